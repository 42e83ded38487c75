"""Pins a release's calibrator, its fit file and its block. `record.py` calls this. All data is simulated."""

import contextlib
import io
import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from tests.released import observe_c
from tests.released import observe_calibrator as observe
from tests.released.archives import unpacked

# A prime, so that no two recordings are alike.
ROUND, RUN_IN = 20_011, 1024
# The RMS of a wanted signal 30 dB over the noise. Under it, one recording is too little and a fit file helps.
WANTED = 500
ONE_RECORDING = 65_000


def one_round():
    """The port codes of a stream that repeats without a seam."""
    signal = ofdm(0, ROUND)
    air = on_air(np.r_[signal[-RUN_IN:], signal, signal[:RUN_IN]], [(0, Setting())])
    return np.array(air.codes())[:, RUN_IN:-RUN_IN]


def start_under_a_wanted_signal(program, codes, flags=""):
    """How many recordings the first fit knows, and what it leaves of the interference and the noise, in dB."""
    tx, rx = observe.looped(codes, ONE_RECORDING)
    rx[:8192] = observe.looped(codes, 8192, WANTED)[1]
    _, line, output_db = program((tx, rx), f"auto --json {flags}")
    return {"recordings": line["recordings"], "output_db": output_db}


def record_calibrator(release):
    """`release` is the folder that holds its `radio.tar.xz`."""
    (folder := release / "calibrator").mkdir()
    np.savez_compressed(folder / "round.npz", codes=(codes := one_round()))
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()) as printed:
        work = Path(scratch)
        run = unpacked(release / "radio.tar.xz", work / "radio").run.path
        header = (run / "software/fdsic_calibrator.h").read_text()
        actions, limits = (
            re.findall(r"FDSIC_\w+", re.search(rf"enum fdsic_{name} {{([^}}]*)}}", header)[1])
            for name in ("action", "limit")
        )
        program = observe.ControlProgram(run, work)
        program(observe.looped(codes), "auto --fit radio.fit")
        shutil.copy(work / "radio.fit", folder)

        def capture():
            text = printed.getvalue()
            printed.seek(printed.truncate(0))
            return text

        seen = {
            "shapes": {each: observe.first_shape(each, work / each) for each in observe.FIRST_SHAPES},
            "c": observe.c_interface(run / "software"),
            "actions": actions,
            "limits": limits,
            "described": observe.described(run / "software", actions, limits),
            "control": observe.control_calls(program, codes),
            "cold start": start_under_a_wanted_signal(program, codes),
            "warm start": start_under_a_wanted_signal(program, codes, "--fit radio.fit"),
            "cancel": observe.cancel_figures(run, codes, work, capture),
            "block files": observe_c.software_interface(work / "gnuradio"),
            "block": observe.block_messages(work / "gnuradio", codes, work),
        }
    (folder / "seen.json").write_text(json.dumps(seen, indent=1) + "\n")

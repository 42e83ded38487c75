"""A wide radio and its control program, together in Verilator."""

import json
import re
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from fdsic import Source
from fdsic.capture.io.streams import open_streams
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import narrow_band, ofdm
from fdsic.common.dsp import as_complex
from fdsic.interface.manifest import load_manifest
from fdsic.sim.radio.checks import check_radio, clock_cases, restart
from fdsic.sim.radio.process import Clocks, built_radio, running
from tests.designs import codes, random_design
from tests.hdl.test_emitted_verilog import lint
from tests.marks import thorough
from tests.radio.test_radio import seen_by_core, switch_of_a_load

pytestmark = pytest.mark.slow

LANES = 4
TX, RX = codes(3, 2400), codes(4, 2400)
# As on an RFSoC: one clock, and a beat in each.
CLOCKS = Clocks(122.88, 122.88, 122.88)


def test_the_output_is_the_models_and_the_registers_count_pairs(emit_radio, tmp_path):
    """One test, since the build takes most of the time."""
    design = random_design("linear", taps=2, delay=-6)
    manifest = emit_radio(tmp_path / "rtl", design, 1, samples_per_clock=LANES, recorder=52, tx_bits=14, rx_bits=12)
    with built_radio(tmp_path / "rtl") as program, running(program) as radio:
        for check in (check_recording, check_load, check_overruns):
            radio.set_clocks(CLOCKS)
            restart(radio, CLOCKS, core_first=True)
            check(radio, manifest, tmp_path)


def check_recording(radio, manifest, folder):
    radio.play(TX, RX)
    radio.run(50)
    assert radio.control("record", folder / "r.csv") == (0, f"Recorded 52 pairs to {folder / 'r.csv'}.\n")
    streams, (tx, rx) = open_streams(Source(folder / "r.csv")), map(as_complex, seen_by_core(manifest, TX, RX))
    (start,) = (n for n in range(0, len(tx), LANES) if np.array_equal(tx[n : n + 52], streams.tx[0:52]))
    assert np.array_equal(rx[start : start + 52], streams.rx[0:52])


def check_load(radio, manifest, folder):
    switch = switch_of_a_load(radio, manifest, folder, TX, RX, 1000)
    assert switch > 100 and switch % LANES == 0


def check_overruns(radio, *_):
    radio.set_clocks(replace(CLOCKS, aclk=100.0))
    radio.play(TX, RX)
    radio.run(1000)
    dropped = re.search(r"overruns +(\d+)\n.* at least 1/4 of the sample rate", radio.control("status")[1], re.S)
    assert int(dropped[1]) == len(RX) - len(radio.outputs()) > 100


@pytest.mark.thorough
@pytest.mark.parametrize(("lanes", "rx_delay", "channels"), [(2, 1, (1, 1)), (8, 16, (1, 1)), (2, 5, (2, 2))])
def test_it_is_exact_on_unrelated_clocks_with_any_delay_of_rx(emit_radio, tmp_path, lanes, rx_delay, channels):
    design = random_design("linear", taps=1, adapt=True, lanes=lanes, channels=channels)
    options = {"samples_per_clock": lanes, "recorder": 16, "rx_delay": rx_delay, "rx_bits": 14, "out_scale": "adc"}
    emit_radio(tmp_path / "rtl", design, 1, True, **options)
    tx, rx = (codes(seed, 6001, count) for seed, count in enumerate(channels))
    assert check_radio(tmp_path / "rtl", tx, rx) == (list(clock_cases(1)), [])
    assert lint("-Wall", "--default-language", "1364-2005", tmp_path / "rtl" / "fdsic_radio.v") == (0, "")


@pytest.mark.parametrize(
    ("lanes", "shape", "waveform"),
    [
        thorough(2, (), ofdm),
        thorough(4, (), partial(narrow_band, centre=0.1, width=1 / 8)),
        thorough(8, (), ofdm),
        thorough(2, ("--profile", "sdr", "--no-phase-tracker"), ofdm),
    ],
)
def test_a_first_radio_calibrates_from_cold(cli, tmp_path, lanes, shape, waveform):
    flags = "--adapt", "--samples-per-clock", lanes, "--tx-bits", 12, "--rx-bits", 12, *shape
    status, printed, _ = cli("radio", "-o", tmp_path, *flags)
    assert status == 0 and f"at {lanes} samples a clock" in printed
    spec = load_manifest(tmp_path / "rtl").radio
    # The program reads each pair over the bus, while the radio takes so many in each clock.
    loaded = lanes * (300_000 if "sdr" in shape else 200_000)
    air = on_air(waveform(0, loaded + 40_000), [(0, Setting(delay=150))])
    tx, rx = (port.halves(each) for port, each in zip((spec.tx, spec.rx), air.codes(), strict=True))
    with built_radio(tmp_path / "rtl") as program, running(program) as radio:
        radio.set_clocks(CLOCKS)
        restart(radio, CLOCKS, core_first=True)
        radio.play(tx, rx)
        radio.signal_at(20_000)
        status, log = radio.control("auto", "--json")
        radio.run(len(rx) // lanes)
        output = radio.outputs()[spec.rx_delay :]
    assert status == 0 and "warning:" not in log and json.loads(log.splitlines()[0])["action"] == "loaded"
    assert np.array_equal(output[:4096], rx[:4096]) and air.score_db(output, slice(loaded, loaded + 30_000)) < 1.5


def test_the_guides_module_interleaves_the_streams_of_a_dual_tile_adc(tmp_path, icarus):
    guide = (Path(__file__).parents[2] / "docs/guides/rfsoc.md").read_text()
    bench = """module tb; wire [63:0] rx; interleave_iq #(2) joined(32'h1111_0000, 32'hBBBB_AAAA, rx);
        initial #1 $display("%h", rx); endmodule"""
    (tmp_path / "tb.v").write_text(re.search(r"```verilog(.*?)```", guide, re.S)[1] + bench)
    printed = subprocess.run("iverilog tb.v && vvp a.out", shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert printed.stdout.split() == [b"bbbb1111aaaa0000"]

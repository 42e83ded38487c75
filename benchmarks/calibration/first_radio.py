"""A first radio that calibrates itself, bit-true: through the scenes, for long, on measured captures, and its cost."""

import tempfile
import time
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.calibration.looped import calibrated_db
from benchmarks.calibration.ordinary_scenes import LOOKED_AHEAD, TWO_SYNTHESIZERS
from benchmarks.calibration.played import played
from benchmarks.calibration.scenes import BEFORE, COLD, SCENES, Scene
from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, processor, table
from benchmarks.runs import FIRST_RADIO, PAPER, SDR_RADIO, SEEDS, WIDE_BAND, Case, each
from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.apply.compiled import FastCanceller
from fdsic.capture.ordinary import ORDINARY, outdoors
from fdsic.capture.physical import Air, Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.host import fdsic_model
from fdsic.host.fdsic_calibrating import PERIOD
from fdsic.host.fdsic_calibrator import PAIRS
from fdsic.interface.manifest import Manifest, load_manifest
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.design import Design

WINDOW = 4096
NEAR_DB = 3.0
TRAINING_SAMPLES = 20_480
STEADY_SAMPLES = 10**7
TIMED_RECORDINGS = 30
# At this rate, an x86 processor keeps the timetable.
RATE = 1e6
SDR_CYCLES = 10
PROFILES = {"`basic`": FIRST_RADIO, "`sdr`": SDR_RADIO}


def first_radio_case(recipe: str = FIRST_RADIO) -> Case:
    """With `--adapt`. Its converters' bits change nothing between its ports."""
    return replace(ADAPTIVE, recipe=recipe, cycles=5 if recipe == FIRST_RADIO else SDR_CYCLES, radio=True)


def first_radio_run() -> Run:
    return first_radio_case().emitted()


@cache
def first_manifest(recipe: str = FIRST_RADIO) -> Manifest:
    return load_manifest(first_radio_case(recipe).emitted().path / "rtl")


def first_radio() -> RegisterMap:
    return first_manifest().register_map


def before_the_end(part: slice) -> slice:
    """A late radio's last outputs have seen the stream end."""
    return slice(part.start, part.stop - LOOKED_AHEAD)


def windows_db(air: Air, output: np.ndarray, start: int) -> np.ndarray:
    """Whole windows from `start` to the end, so the last may overlap the one before."""
    starts = np.minimum(np.arange(start, len(output), WINDOW), len(output) - WINDOW)
    return np.array([air.excess_db(output, slice(at, at + WINDOW)) for at in starts])


def trained_design(air: Air, start: int) -> Design:
    """An adaptive Hammerstein core that a person has trained, on a recording from just after `start`."""
    part = slice(start + WINDOW, start + WINDOW + TRAINING_SAMPLES)
    with tempfile.TemporaryDirectory() as folder:
        run = Run(Path(folder) / "run")
        run.train(Source.from_arrays(air.tx[part], air.rx[part]), TrainOptions(only="hammerstein"))
        run.quantize(QuantizeOptions("hammerstein", bits=16, adapt=True, tx_scale=1, rx_scale=1))
        return run.canceller().design


def _scene_row(name: str) -> list[str]:
    scene = SCENES[name]
    figures, of_profile, times = [], [], []
    for seed in SEEDS:
        air = scene.air(seed)
        output = CalibratingCanceller(first_radio()).process(*air.codes())
        figures.append(air.excess_db(output, scene.measured(seed)))
        output_of_profile = played(first_manifest(SDR_RADIO), *air.codes()).output
        of_profile.append(air.excess_db(output_of_profile, before_the_end(scene.measured(seed))))
        above = np.flatnonzero(windows_db(air, output, scene.start(seed)) > figures[-1] + NEAR_DB)
        times.append(WINDOW * (int(above[-1]) + 1 if len(above) else 0))
    settled = f"{max(times):,} ({max(times) / RATE:.2f})"
    return [name, f"{scene.within:,}", f"**{max(figures):.2f}**", settled, f"{max(of_profile):z.2f}", *_by_hand(scene)]


def _by_hand(scene: Scene) -> list[str]:
    if scene.change is None or scene.before != BEFORE:
        return ["", ""]
    air = scene.air(0)
    outputs = (FastCanceller(trained_design(air, start)).process(*air.codes()) for start in (0, BEFORE))
    return [f"{air.excess_db(output, scene.measured(0)):.1f}" for output in outputs]


def _steady_rows(seed: int) -> list[list[object]]:
    air, rows = Scene(COLD + STEADY_SAMPLES).air(seed), []
    part = before_the_end(slice(COLD, len(air.rx)))
    for profile, recipe in PROFILES.items():
        done = played(first_manifest(recipe), *air.codes())
        loads = sum(event.outcome["action"] != "kept" for event in done.events if event.sample > COLD)
        # Every run of that length, and not only those that start at a multiple of it.
        left, ideal = (np.cumsum(np.abs(each[part]) ** 2) for each in (done.output @ [1, 1j], air.ideal))
        worst = np.max((left[WINDOW:] - left[:-WINDOW]) / (ideal[WINDOW:] - ideal[:-WINDOW]))
        rows.append(
            [seed, profile, f"{air.excess_db(done.output, part):.2f}", f"**{10 * np.log10(worst):.2f}**", loads]
        )
    return rows


def _capture_rows(capture: str) -> list[list[str]]:
    rows = []
    for (profile, recipe), trained in zip(PROFILES.items(), (ADAPTIVE.recipe, "--profile sdr"), strict=True):
        case = replace(ADAPTIVE, capture=capture, recipe=trained)
        trained_db = case.quantized().results["quantize"]["cancellation_db"]
        calibrated = calibrated_db(first_manifest(recipe), case.stored().dataset)
        rows.append([capture, profile, f"**{calibrated:.2f}**", f"{trained_db:.2f}"])
    return rows


def calibration() -> Blocks:
    each("radios", first_manifest, PROFILES.values())
    settled = f"settled by sample (s at {RATE / 1e6:g} MS/s)"
    scenes = [
        "scene",
        "from sample",
        "calibrated (dB)",
        settled,
        "`--profile sdr` (dB)",
        "trained before (dB)",
        "retrained (dB)",
    ]
    steady = ["seed", "profile", "whole (dB)", f"worst {WINDOW:,} samples (dB)", "loads"]
    captures = ["capture", "profile", "calibrated (dB)", "trained, with adaptation (dB)"]
    return {
        "calibration": table(scenes, each("scenes", _scene_row, SCENES).values()),
        "calibration-steady": table(steady, chain(*each("steady", _steady_rows, range(3)).values())),
        "calibration-captures": table(captures, chain(*each("captures", _capture_rows, [PAPER, WIDE_BAND]).values())),
    }


def _cost_row(profile: str, name: str, flags: tuple[str, ...], tuning: tuple[str, ...]) -> list[str]:
    with mock.patch.multiple(fdsic_model, FLAGS=(*flags, "-fPIC", "-shared"), TUNINGS=(tuning,)):
        calibrator = CalibratingCanceller(first_manifest(PROFILES[profile]).register_map).calibration.calibrator
    # Every other recording meets another image of tx, and so starts afresh.
    radio = replace(ORDINARY, room=outdoors(0), **TWO_SYNTHESIZERS) if PROFILES[profile] == SDR_RADIO else Setting()
    schedule = [
        (index * PERIOD, replace(radio, tx_image=0.05j * (index // 2 % 2))) for index in range(TIMED_RECORDINGS)
    ]
    tx, rx = on_air(ofdm(0, TIMED_RECORDINGS * PERIOD), schedule).codes()
    times = []
    for index, (start, _) in enumerate(schedule):
        began = time.process_time()
        calibrator.fit(tx[start : start + PAIRS], rx[start : start + PAIRS])
        outcome = calibrator.apply()
        times.append(1e3 * (time.process_time() - began))
        assert outcome.recordings == 1 + index % 2
    return [
        profile,
        name,
        *(f"{np.median(times[first::2]):.1f}" for first in (1, 0)),
        f"{calibrator.memory_bytes / 1e6:.2f}",
    ]


def calibration_cost() -> Blocks:
    builds = ("`-O2`", ("-O2",), ()), ("`-O3 -march=native`", ("-O3",), ("-march=native",))
    rows = [_cost_row(profile, *build) for profile in PROFILES for build in builds]
    header = ["profile", "built with", "a fit (ms)", "one that starts afresh (ms)", "state (MB)"]
    return {"calibration-cost": f"Measured on {processor()}.\n\n{table(header, rows)}"}

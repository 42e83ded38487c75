"""A first radio that calibrates itself, bit-true: through the scenes, for long, on measured captures, and its cost."""

import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.calibration.looped import calibrated_db
from benchmarks.calibration.scenes import BEFORE, COLD, SCENES, Scene
from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, table
from benchmarks.runs import FIRST_RADIO, PAPER, SEEDS, WIDE_BAND, each
from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.physical import Air, Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.interface.manifest import load_manifest
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.design import Design
from fdsic.software import fdsic_model
from fdsic.software.calibrating import CalibratingCanceller
from fdsic.software.compiled import FastCanceller
from fdsic.software.fdsic_calibrating import PERIOD
from fdsic.software.fdsic_calibrator import PAIRS

WINDOW = 4096
NEAR_DB = 3.0
TRAINING_SAMPLES = 20_480
STEADY_SAMPLES = 10**7
TIMED_RECORDINGS = 30


@cache
def first_radio() -> RegisterMap:
    """`fdsic radio --adapt`. Its converters' bits change nothing between its ports."""
    case = replace(ADAPTIVE, recipe=FIRST_RADIO, cycles=5, radio=True)
    return load_manifest(case.emitted().path / "rtl").register_map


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
    figures, times = [], []
    for seed in SEEDS:
        air = scene.air(seed)
        output = CalibratingCanceller(first_radio()).process(*air.codes())
        figures.append(air.excess_db(output, scene.measured(seed)))
        above = np.flatnonzero(windows_db(air, output, scene.start(seed)) > figures[-1] + NEAR_DB)
        times.append(WINDOW * (int(above[-1]) + 1 if len(above) else 0))
    return [name, f"{scene.within:,}", f"**{max(figures):.2f}**", f"{max(times):,}", *_by_hand(scene)]


def _by_hand(scene: Scene) -> list[str]:
    if scene.change is None or scene.before != BEFORE:
        return ["", ""]
    air = scene.air(0)
    outputs = (FastCanceller(trained_design(air, start)).process(*air.codes()) for start in (0, BEFORE))
    return [f"{air.excess_db(output, scene.measured(0)):.1f}" for output in outputs]


def _steady_row(seed: int) -> list[object]:
    air = Scene(COLD + STEADY_SAMPLES).air(seed)
    canceller = CalibratingCanceller(first_radio())
    output = canceller.process(*air.codes())
    loads = sum(event.outcome["action"] != "kept" for event in canceller.events if event.sample > COLD)
    # Every run of that length, and not only those that start at a multiple of it.
    left, ideal = (np.cumsum(np.abs(each[COLD:]) ** 2) for each in (output @ [1, 1j], air.ideal))
    worst = np.max((left[WINDOW:] - left[:-WINDOW]) / (ideal[WINDOW:] - ideal[:-WINDOW]))
    return [seed, f"{air.excess_db(output, slice(COLD, None)):.2f}", f"**{10 * np.log10(worst):.2f}**", loads]


def _capture_row(capture: str) -> list[str]:
    case = replace(ADAPTIVE, capture=capture)
    trained_db = case.quantized().results["quantize"]["cancellation_db"]
    return [capture, f"**{calibrated_db(first_radio(), case.stored().dataset):.2f}**", f"{trained_db:.2f}"]


def calibration() -> Blocks:
    first_radio()
    scenes = ["scene", "from sample", "calibrated (dB)", "settled by sample", "trained before (dB)", "retrained (dB)"]
    steady = ["seed", "whole (dB)", f"worst {WINDOW:,} samples (dB)", "loads"]
    captures = ["capture", "calibrated (dB)", "trained, with adaptation (dB)"]
    return {
        "calibration": table(scenes, each("scenes", _scene_row, SCENES).values()),
        "calibration-steady": table(steady, each("steady", _steady_row, range(3)).values()),
        "calibration-captures": table(captures, each("captures", _capture_row, [PAPER, WIDE_BAND]).values()),
    }


def _cost_row(name: str, flags: tuple[str, ...], tuning: tuple[str, ...]) -> list[str]:
    with mock.patch.multiple(fdsic_model, FLAGS=(*flags, "-fPIC", "-shared"), TUNINGS=(tuning,)):
        calibrator = CalibratingCanceller(first_radio()).calibration.calibrator
    # Every other recording meets another phase, and so starts afresh.
    schedule = [(index * PERIOD, Setting(degrees=90 * (index // 2))) for index in range(TIMED_RECORDINGS)]
    tx, rx = on_air(ofdm(0, TIMED_RECORDINGS * PERIOD), schedule).codes()
    times = []
    for start, _ in schedule:
        began = time.process_time()
        calibrator.fit(tx[start : start + PAIRS], rx[start : start + PAIRS])
        calibrator.apply()
        times.append(1e3 * (time.process_time() - began))
    return [name, *(f"{np.median(times[first::2]):.1f}" for first in (1, 0)), f"{calibrator.memory_bytes / 1e6:.2f}"]


def calibration_cost() -> Blocks:
    rows = [_cost_row("`-O2`", ("-O2",), ()), _cost_row("`-O3 -march=native`", ("-O3",), ("-march=native",))]
    header = ["built with", "a fit (ms)", "one that starts afresh (ms)", "state (MB)"]
    return {"calibration-cost": table(header, rows)}

"""What each of the calibrator's rules is worth: its C is built with one rule turned off, and plays every scene."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.calibration.first_radio import WINDOW, first_radio, windows_db
from benchmarks.calibration.scenes import HARD_SCENES, SCENES
from benchmarks.pages import Blocks, table
from benchmarks.runs import each
from fdsic.software.calibrating import CalibratingCanceller
from fdsic.software.emit import CALIBRATOR_FILES, write_calibrator
from fdsic.software.fdsic_calibrator import Calibrator
from fdsic.software.fdsic_model import Model

SEEDS = range(2)
NOTABLE_DB = 0.1
EVERY_RULE = "every rule"
# A piece of the source, and what takes its place.
WITHOUT = {
    "adding up recordings": ("FORGETTING = 0.95", "FORGETTING = 0"),
    "forgetting": ("FORGETTING = 0.95", "FORGETTING = 1"),
    "starting afresh on a change": ("OVER_CHANCE = 4", "OVER_CHANCE = 1e30"),
    "starting afresh on a larger tx": ("BEYOND_SHARE = 1e-3", "BEYOND_SHARE = 2"),
    "the residual's colour": ("1 / colour_of(recording)", "1"),
    "a weight for each block": (
        "!is_held_out(block) / recording->left.of[block]",
        "!is_held_out(block) / mean_over(&recording->left, blocks)",
    ),
    "smooth tables": ("BEND = 0.01", "BEND = 1e3"),
    "tables with no mean": ("MEAN_GAIN = 1e-5", "MEAN_GAIN = 1e3"),
    "the ridge on the taps": ("RIDGE = 1e-6", "RIDGE = 1e-12"),
    "a third step from nothing": ("FIRST_STEPS = 2", "FIRST_STEPS = 1"),
    "keeping a delay that is nearly as good": ("WORTH_A_MOVE = 0.85", "WORTH_A_MOVE = 1"),
    "skipping a step": ("STEP_SHARE = 0.25", "STEP_SHARE = 0"),
    "the bound on the noise": ("NOISE_AT_MOST = 1.0 / (1 << 17)", "NOISE_AT_MOST = 1"),
    "judging on held-out blocks": ("WORTH_A_REFRESH = 0.02", "WORTH_A_REFRESH = -1e30"),
    "a whole load for a lost loop": ("LOOP_IS_LOST = 1.26", "LOOP_IS_LOST = 1e30"),
    "grace for a running loop": ("LOOP_IS_LOST = 1.26", "LOOP_IS_LOST = 0"),
    "new settings for the loop": ("if (do_settings_differ(", "if (0 && do_settings_differ("),
}


def _canceller(rule: str) -> CalibratingCanceller:
    canceller = CalibratingCanceller(first_radio())
    if rule != EVERY_RULE:
        assert isinstance(canceller.model, Model)
        with tempfile.TemporaryDirectory() as folder:
            write_calibrator(Path(folder), first_radio(), 0)
            source, (old, new) = Path(folder) / CALIBRATOR_FILES[0], WITHOUT[rule]
            if old not in source.read_text():
                raise AssertionError(f"the calibrator has no {old}")
            source.write_text(source.read_text().replace(old, new))
            canceller.calibration.calibrator = Calibrator(canceller.model, Path(folder))
    return canceller


def _played(name: str) -> dict[str, np.ndarray]:
    """For each rule, the scene's figure and its worst window."""
    scene = (SCENES | HARD_SCENES)[name]
    figures = {rule: np.zeros(2) for rule in (EVERY_RULE, *WITHOUT)}
    for seed in SEEDS:
        air, part = scene.air(seed), scene.measured(seed)
        codes = air.codes()
        for rule in figures:
            output = _canceller(rule).process(*codes)
            worst = windows_db(air, output, part.start).max()
            figures[rule] += np.array([air.excess_db(output, part), worst]) / len(SEEDS)
    return figures


def calibrator_rules() -> Blocks:
    played = each("the calibrator's rules", _played, SCENES | HARD_SCENES)

    def largest_loss(rule: str, column: int) -> list[str]:
        name = max(played, key=lambda scene: played[scene][rule][column] - played[scene][EVERY_RULE][column])
        before, after = (played[name][key][column] for key in (EVERY_RULE, rule))
        return [name, f"{before:z.1f} → {after:z.1f}"] if after - before >= NOTABLE_DB else ["**none**", ""]

    header = ["without", "the largest loss is in", "dB", f"in the worst {WINDOW:,} samples, in", "dB"]
    return {
        "calibrator-rules": table(header, [[rule, *largest_loss(rule, 0), *largest_loss(rule, 1)] for rule in WITHOUT]),
        "hard-scenes": table(["scene", "dB"], [[name, f"{played[name][EVERY_RULE][0]:z.1f}"] for name in HARD_SCENES]),
    }

"""What each of the calibrator's rules is worth: its C is built with one rule turned off, and plays every scene."""

import numpy as np

from benchmarks.calibration.first_radio import WINDOW, before_the_end, first_manifest, windows_db
from benchmarks.calibration.played import played
from benchmarks.calibration.scenes import HARD_SCENES, SCENES
from benchmarks.pages import Blocks, table
from benchmarks.runs import SDR_RADIO, each

SEEDS = range(2)
NOTABLE_DB = 0.1
EVERY_RULE = "every rule"
# What is set in `c/fit/rules.h` to turn each off.
WITHOUT: dict[str, dict[str, float]] = {
    "adding up recordings": {"forgetting": 0},
    "forgetting": {"forgetting": 1},
    "starting afresh on a change": {"change_threshold": 1e30},
    "starting afresh on a larger tx": {"outgrown_share": 2},
    "variance inflation": {"most_inflation": 1},
    "a weight for each block": {"block_weighting": 0},
    "smooth tables": {"curvature_deviation": 1e3},
    "tables with no mean": {"mean_deviation": 1e3},
    "the ridge on the taps": {"ridge": 1e-12},
    "a third step from nothing": {"first_steps": 1},
    "keeping a delay that is nearly as good": {"worth_a_move": 1},
    "skipping a step": {"step_share": 0},
    "the bound on the noise": {"noise_bound": 1},
    "judging on held-out blocks": {"worth_a_refresh": -1e30},
    "a whole load for a lost loop": {"loop_is_lost": 1e30},
    "grace for a running loop": {"loop_is_lost": 0},
    "earlier blocks of a sweep": {"joined_loss": 0},
    "a slower loop for a sweep": {"sweep_slowing": 1},
    "new settings for the loop": {"other_tx": 1e30, "other_floor_bits": 64},
}


def _played(name: str) -> dict[str, np.ndarray]:
    """For each rule, the scene's figure and its worst window."""
    scene = (SCENES | HARD_SCENES)[name]
    figures = {rule: np.zeros(2) for rule in (EVERY_RULE, *WITHOUT)}
    for seed in SEEDS:
        air, part = scene.air(seed), scene.measured(seed)
        codes = air.codes()
        for rule in figures:
            output = played(first_manifest(), *codes, WITHOUT.get(rule)).output
            worst = windows_db(air, output, part.start).max()
            figures[rule] += np.array([air.excess_db(output, part), worst]) / len(SEEDS)
    return figures


def _of_the_profile(name: str) -> float:
    scene, figures = HARD_SCENES[name], []
    for seed in SEEDS:
        air = scene.air(seed)
        output = played(first_manifest(SDR_RADIO), *air.codes()).output
        figures.append(air.excess_db(output, before_the_end(scene.measured(seed))))
    return float(np.mean(figures))


def calibrator_rules() -> Blocks:
    of_profile = each("the profile", _of_the_profile, HARD_SCENES)
    figures = each("the calibrator's rules", _played, SCENES | HARD_SCENES)

    def largest_loss(rule: str, column: int) -> list[str]:
        name = max(figures, key=lambda scene: figures[scene][rule][column] - figures[scene][EVERY_RULE][column])
        before, after = (figures[name][key][column] for key in (EVERY_RULE, rule))
        return [name, f"{before:z.1f} → {after:z.1f}"] if after - before >= NOTABLE_DB else ["**none**", ""]

    header = ["without", "the largest loss is in", "dB", f"in the worst {WINDOW:,} samples, in", "dB"]
    return {
        "calibrator-rules": table(header, [[rule, *largest_loss(rule, 0), *largest_loss(rule, 1)] for rule in WITHOUT]),
        "hard-scenes": table(
            ["scene", "`basic` (dB)", "`sdr` (dB)"],
            [[name, f"{figures[name][EVERY_RULE][0]:z.1f}", f"{of_profile[name]:z.1f}"] for name in HARD_SCENES],
        ),
    }

"""The changes of the adaptive core's table, made where they happen in a radio: static, adaptive and calibrated."""

from dataclasses import replace
from typing import Any

from benchmarks.calibration.first_radio import first_radio, trained_design
from benchmarks.calibration.scenes import CHANGED, Scene
from benchmarks.pages import Blocks, table
from benchmarks.runs import each
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.apply.compiled import FastCanceller

TURNED = Scene(CHANGED, {"degrees": 90})


def _scenes(name: str, *values: Any) -> list[Scene]:
    return [Scene(CHANGED, {name: value}) for value in values]


CHANGES = {
    "none": [Scene(CHANGED, {})],
    "any phase, in steps of 45°": _scenes("degrees", 45, 90, 135, 180),
    "90°, with no rx image": [replace(TURNED, setting={"rx_image": 0})],
    "90°, with an rx image 30 dB down": [replace(TURNED, setting={"rx_image": 10 ** (-30 / 20)})],
    "rx gain of 0.5 or 1.5": _scenes("rx_gain_db", -6, 3.5),
    "a slip of one sample": _scenes("delay", -1, 1),
    "an echo 10 dB down, lag 1 to 3": [Scene(CHANGED, {"echo_db": -10}, setting={"echo_lag": n}) for n in (1, 2, 3)],
}


def _row(name: str) -> list[str]:
    figures = []
    design = trained_design(CHANGES[name][0].air(0), 0)
    for scene in CHANGES[name]:
        air = scene.air(0)
        cores = FastCanceller(design.static), FastCanceller(design), CalibratingCanceller(first_radio())
        figures.append([air.excess_db(core.process(*air.codes()), scene.measured(0)) for core in cores])
    return [name, *(f"{max(column):z.1f}" for column in zip(*figures, strict=True))]


def physical_changes() -> Blocks:
    first_radio()
    header = ["change", "static (dB)", "adaptive (dB)", "adaptive and calibrated (dB)"]
    return {"physical-changes": table(header, each("changes", _row, CHANGES).values())}

"""What the adaptive loop removes of a moving target's echo, and what the settings that keep it cost."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.calibration.first_radio import trained_design
from benchmarks.pages import Blocks, table
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.apply.compiled import FastCanceller
from fdsic.capture.physical import Setting, at_the_adc, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.dsp import Samples, as_complex
from fdsic.host.fdsic_model import Model
from fdsic.interface.options import CoreOptions
from fdsic.interface.registers import RegisterMap

RATE = 1_000_000
# tx repeats after a round, so that the slow analog simulation runs only once. The noise does not repeat.
ROUND, RUN_IN = 250_000, 1000
# The core settles on its automatic step. Then the setting is written, and the target appears or the phase turns.
START = 2 * ROUND
# The measured time holds whole periods of each Doppler shift, so what stands still does not count as the target.
LENGTH, MEASURED = START + 4 * RATE, slice(START + 2 * RATE, None)
DOPPLERS = (1, 4, 10, 40, 100, 400, 1000, 10_000)
DEGREES_A_SECOND = (0, 1, 10)


@dataclass(frozen=True)
class Target:
    level_db: float = -30.0  # against the strongest path
    lag: float = 2.4


@dataclass(frozen=True)
class Control:
    step: int = 0
    is_frozen: bool = False
    is_calibrating: bool = False

    def __str__(self) -> str:
        name = "frozen" if self.is_frozen else f"`ADAPT_STEP` {self.step}" if self.step else "automatic"
        return name + ", calibrator running" * self.is_calibrating


NEAR, FAR = Target(), Target(lag=30.4)
AUTOMATIC, SLOW, FROZEN = Control(), Control(15), Control(is_frozen=True)
CONTROLS = (
    AUTOMATIC,
    Control(12),
    SLOW,
    Control(18),
    FROZEN,
    replace(SLOW, is_calibrating=True),
    replace(FROZEN, is_calibrating=True),
)
TARGETS = {
    "outside the taps": (FAR, (AUTOMATIC,)),
    "inside, 50 dB down": (Target(-50), (AUTOMATIC,)),
    "inside, 10 dB down": (Target(-10), (AUTOMATIC, SLOW)),
    "inside": (NEAR, CONTROLS),
}


def removed_db(target: Target, hertz: float, controls: Iterable[Control]) -> list[float]:
    """By how much each control lowers the target's peak in a matched filter."""
    tx, still = _one_round(None)
    echo = _received(np.resize(_one_round(target)[1] - still, LENGTH) * _turning(hertz))
    echo[:START] = 0
    air = at_the_adc(np.resize(tx, LENGTH), np.resize(_received(still), LENGTH) + echo, 0, None)
    codes, matched = air.codes(), echo[MEASURED]
    peaks = (np.vdot(matched, as_complex(_output(codes, control)[MEASURED])) for control in controls)
    return [float(20 * np.log10(abs(np.vdot(matched, matched) / peak))) for peak in peaks]


def over_noise_db(degrees_a_second: float, controls: Iterable[Control]) -> list[float]:
    """With no target, while the phase between the oscillators turns."""
    tx, still = (np.resize(each, LENGTH) for each in _one_round(None))
    air = at_the_adc(tx, _received(still * _turning(degrees_a_second / 360)), 0, None)
    codes = air.codes()
    return [air.excess_db(_output(codes, control), MEASURED) for control in controls]


def radar() -> Blocks:
    removed = []
    for name, (target, controls) in TARGETS.items():
        removed += _rows([removed_db(target, hertz, controls) for hertz in DOPPLERS], controls, name)
    costs = _rows([over_noise_db(degrees, CONTROLS) for degrees in DEGREES_A_SECOND], CONTROLS)
    turns = (f"{degrees}° a second (dB)" if degrees else "still (dB)" for degrees in DEGREES_A_SECOND)
    return {
        "radar": table(["target", "setting", *(f"{hertz:,} Hz" for hertz in DOPPLERS)], removed),
        "radar-cost": table(["setting", *turns], costs),
    }


def _rows(columns: list[list[float]], controls: Iterable[Control], *names: str) -> list[list[object]]:
    rows = zip(controls, *columns, strict=True)
    return [[*names, control, *(f"{figure:z.1f}" for figure in figures)] for control, *figures in rows]


@cache
def _one_round(target: Target | None) -> tuple[Samples, Samples]:
    """tx, and the interference without the receiver's image, which must follow any turn."""
    setting = Setting(rx_image=0)
    if target:
        setting = replace(setting, echo_db=target.level_db, echo_lag=target.lag)
    air = on_air(np.pad(ofdm(0, ROUND), RUN_IN, mode="wrap"), [(0, setting)])
    return air.tx[RUN_IN:-RUN_IN], air.heard[RUN_IN:-RUN_IN]


def _received(signal: Samples) -> Samples:
    return signal + Setting().rx_image * signal.conj()


def _turning(hertz: float) -> Samples:
    return np.exp(2j * np.pi * hertz / RATE * np.maximum(np.arange(LENGTH) - START, 0))


@cache
def _core() -> RegisterMap:
    tx, still = _one_round(None)
    design = trained_design(at_the_adc(tx, _received(still), 1, None), 0)
    return RegisterMap(design, CoreOptions().delay_bits(design.tx_delay))


def _output(codes: tuple[np.ndarray, np.ndarray], control: Control) -> np.ndarray:
    core = CalibratingCanceller(_core()) if control.is_calibrating else FastCanceller(_core().design, _core())
    assert isinstance(core.model, Model)
    settling = core.process(*(port[:START] for port in codes))
    settings = {"ADAPT_STEP": control.step, "ADAPT_FREEZE": int(control.is_frozen)}
    for register, value in settings.items():
        core.model.write(register, value)
    output = np.concatenate([settling, core.process(*(port[START:] for port in codes))])
    assert settings == {register: core.model.read(register) for register in settings}
    return output

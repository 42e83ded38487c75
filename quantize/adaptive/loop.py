"""The adaptive FIR, bit-true or in float: block LMS, whitened by a matrix from training.

    taps += 2^-step * matrix @ (sum over a block of conj(inputs) * residual)

The inputs are the FIR's taps, a constant for DC and, if there is one, the non-linear branch's estimate. Blocks are
counted from reset, and each stage takes one, so the bits depend on neither folding nor stalls:

    block    g           g + 1                g + 2                 g + 3    g + 4
             gradient    direction, lesson    step, and new taps             the FIR runs on them

All values are complex floats. Whole numbers of up to 53 bits are exact in them, and no sum here is longer.
"""

from collections import deque
from typing import SupportsInt

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.quantize.adaptive import formats, rules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, Flags, limits
from fdsic.quantize.design import Design


def change_shift(design: Design) -> int:
    """The right shift from a direction to a change of the taps, before the step is added and the level taken off."""
    assert design.adaptation is not None
    adapted, regressor = len(design.adaptation.matrix), design.adaptation.regressor
    per_residual = design.fir_layer.output.shift + GUARD_BITS - regressor.shift + formats.HIDDEN_BITS
    per_direction = formats.gradient_shift(adapted) + formats.DIRECTION_SHIFT - formats.MATRIX_SCALE_BITS
    return formats.CHANGE_LEAD_BITS - per_residual - per_direction + formats.PEAK_BITS


class AdaptiveFir:
    """The loop as the core runs it. With `is_exact` off nothing is rounded, and it is the float model.

    `fixed_step`, `frozen`, `holding` and `clear` mirror the control registers, and `step`, `recoveries` and
    `shown_taps` the others.
    """

    def __init__(self, design: Design, is_exact: bool = True) -> None:
        self._is_exact = is_exact
        self.load(design)
        adapted = len(self._stored)
        self.block = 2 ** formats.block_bits(adapted)
        self.fixed_step, self.frozen, self.holding = rules.AUTOMATIC, False, False
        self._rule, self._caution, self._guard = rules.StepRule(adapted), rules.Caution(), rules.Guard()
        self._is_sharp, self._probes = True, deque([False] * 3, 3)
        self.step, self.recoveries = self._rule.restart(), 0
        self.shown_taps = self._state = self._gradient = np.zeros(adapted, complex)
        self._tap_sets = deque([self._state] * 3, 3)
        self._directions = deque([self._state] * (rules.LOOP_BLOCKS + 1), rules.LOOP_BLOCKS + 1)
        self._levels = deque([0] * 3, 3)
        self._position = self._age = self._peak = 0
        self._energies, self._loudness = np.zeros(2), 0.0
        self._lesson = 0, 0, 0

    def load(self, design: Design) -> None:
        """As a commit: the next sample restarts the loop, from this design's taps."""
        assert design.adaptation is not None
        self._layer, self._regressor = design.fir_layer, design.adaptation.regressor
        self._truncates = design.rounding == "truncate"
        self._stored = np.array([1, 1j]) @ np.array(self._layer.weights)
        self._matrices = np.array([design.adaptation.matrix, design.adaptation.cautious_matrix], complex)
        self._change_shift, self._calm_bits = change_shift(design), design.adaptation.calm_bits
        self.clear()

    @property
    def is_cautious(self) -> bool:
        return self._caution.is_on

    def clear(self) -> None:
        self._restarts = True

    def process(
        self, inputs: Samples, rx: Samples, freeze: Flags, bypass: bool = False
    ) -> tuple[Samples, dict[str, Flags]]:
        """The residual, and where it saturated. `inputs` has a row for each sample; `rx` has the guard bits."""
        regressors = self._resized(inputs, self._regressor.shift, formats.REGRESSOR_BITS).conj()
        heard = _powers(self._scaled(rx, GUARD_BITS, truncates=True))
        allowed = heard + np.floor(heard / 2**rules.LOUD_MARGIN_BITS)
        is_live = ~(freeze | self.frozen)
        estimate, wide, residual = (np.zeros_like(rx) for _ in range(3))
        start = 0
        while start < len(rx):
            part = slice(start, min(start + self.block - self._position, len(rx)))
            self._enter(bypass)
            if not bypass:
                taps = self._stored if self._age < rules.SETTLING_BLOCKS else self._tap_sets[0]
                estimate[part] = self._scaled(inputs[part] @ taps, self._layer.output.shift, self._truncates)
            wide[part] = self._scaled(rx[part] - _clipped(estimate[part], ESTIMATE_BITS), GUARD_BITS, self._truncates)
            residual[part] = _clipped(wide[part], PORT_BITS)
            self._learn(regressors[part], residual[part] * is_live[part], allowed[part] @ is_live[part])
            start = part.stop
        saturated = {"fir layer 1": estimate != _clipped(estimate, ESTIMATE_BITS), "residual": wide != residual}
        return residual, {name: flags[:, None] for name, flags in saturated.items()}

    def _enter(self, bypass: bool) -> None:
        """What happens at the first of a run of samples within one block."""
        if self._restarts or bypass:
            self._age = 0
        elif self._position == 0:
            self._age = min(self._age + 1, rules.SETTLING_BLOCKS)
        self._restarts = bypass
        if self._position == 0:
            self._levels.append(self._peak.bit_length() or self._levels[-1])
            # The core knows the lesson too late for this block's matrix and probe to follow it.
            self._probes.append(self._caution.wants_probe)
            was_sharp, self._is_sharp = self._is_sharp, self._probes[1] or not self._caution.is_on
            self._update_taps(was_sharp)
            self._whiten(self._matrices[0 if self._is_sharp else 1])
            self._gradient, self._peak, self._energies = np.zeros_like(self._gradient), 0, np.zeros(2)
            self._loudness = -rules.LOUD_FLOOR * self.block

    def _update_taps(self, was_sharp: bool) -> None:
        level = self._levels[0]
        if self._age < rules.SETTLING_BLOCKS:
            self._guard.restart()
            self._caution.restart()
            self.step, self._state = self._rule.restart(), self._stored * 2**formats.HIDDEN_BITS
        else:
            self.recoveries += self._guard.recovers(bool(self._loudness >= 0))
            lesson = rules.Lesson(*self._lesson, level)
            self.step = self._rule.step(lesson, self._calm_bits, self.fixed_step)
            is_taken = not self._caution.drops(self._rule.slowing(lesson), was_sharp, self._probes[0])
            shift = min(max(self._change_shift + self.step - level, 0), formats.LONGEST_SHIFT)
            moved = self._state + is_taken * self._scaled(self._directions[-1], shift - formats.CHANGE_LEAD_BITS)
            self._state = _clipped(moved, self._layer.weight_bits + formats.HIDDEN_BITS) * (not self._guard.is_muting)
        self._tap_sets.append(self._scaled(self._state, formats.HIDDEN_BITS, truncates=True))

    def _whiten(self, matrix: Samples) -> None:
        gradient = self._scaled(self._gradient, formats.gradient_shift(len(matrix)))
        self._directions.append(self._resized(matrix @ gradient, formats.DIRECTION_SHIFT, formats.DIRECTION_BITS))
        descent, agreement = (np.vdot(gradient, self._directions[index]).real for index in (-1, 0))
        # The core sums I and Q apart. Their sum is a bit longer if they are equally long.
        of_i, of_q = map(_bit_length, self._energies)
        self._lesson = _bit_length(descent), _bit_length(agreement), max(of_i, of_q) + (of_i == of_q)

    def _learn(self, regressors: Samples, residual: Samples, allowed_energy: float) -> None:
        error = self._resized(residual, self._levels[-1] - formats.PEAK_BITS, formats.ERROR_BITS)
        if self._probes[-1]:
            error = rules.PROBE_ERROR * (self._position + np.arange(len(error)) == 0).astype(complex)
        self._gradient += error @ regressors
        self._energies += error.real @ error.real, error.imag @ error.imag
        self._loudness += np.vdot(residual, residual).real - allowed_energy
        # The core takes a magnitude by inverting the bits, which leaves a negative value one short.
        parts = residual.view(float)
        self._peak = max(self._peak, int(parts.max()), -1 - int(parts.min()))
        self._position = (self._position + len(residual)) % self.block
        if self._position == 0 and self._age and not self.holding:
            self.shown_taps = self._tap_sets[-1]

    def _scaled(self, values: Samples, shift: int, truncates: bool = False) -> Samples:
        """The loop itself always rounds to nearest: the bias of truncation would make the taps creep."""
        scaled = np.ascontiguousarray(values).view(float) * 2.0**-shift
        if self._is_exact:
            scaled = np.floor(scaled if truncates else scaled + 0.5)
        return scaled.view(complex)

    def _resized(self, values: Samples, shift: int, bits: int) -> Samples:
        return _clipped(self._scaled(values, shift), bits)


def _clipped(values: Samples, bits: int) -> Samples:
    low, high = limits(bits)
    return np.minimum(np.maximum(values.view(float), low), high).view(complex)


def _powers(values: Samples) -> np.ndarray:
    return values.real**2 + values.imag**2


def _bit_length(value: SupportsInt) -> int:
    return max(int(value), 0).bit_length()

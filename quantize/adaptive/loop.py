"""The adaptive FIR, bit-true or in float: delayed block LMS with a preconditioner from training.

    gradient  = sum over a block of conj(regressors) * error
    direction = preconditioner @ gradient
    taps     += step size * direction

The regressors are the FIR's inputs, narrowed, and the error is the residual, scaled and clipped. The preconditioner is
the inverse of the regressors' covariance, which makes this LMS-Newton. `step_size.py`, `fallback.py` and
`guard.py` hold the rules, and docs/how-it-works/loop.md the equations and terms.

Blocks are counted from reset, and each stage takes one, so the bits depend on neither folding nor stalls:

    block    b           b + 1                    b + 2                      b + 3    b + 4
             gradient    direction, statistics    step size, and new taps             the FIR runs on them

All values are complex floats. Whole numbers of up to 53 bits are exact in them, and no sum here is longer.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import SupportsInt

import numpy as np

from fdsic.common.dsp import Reals, Samples
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.fallback import Fallback
from fdsic.quantize.adaptive.guard import DivergenceGuard
from fdsic.quantize.adaptive.preconditioner import unpacked
from fdsic.quantize.adaptive.step_size import AUTOMATIC, Statistics, StepSize
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, Flags, limits
from fdsic.quantize.design import Design
from fdsic.quantize.fir import with_rx_image
from fdsic.quantize.parts import RX_IMAGE_SHIFT

# New taps wait while the hardware writes them, so the FIR runs on the oldest of so many sets.
TAP_SETS = 3


def update_shift(design: Design) -> int:
    """The right shift from a direction to a tap's change. Add the step, and take off the exponent and FIR_SHIFT."""
    adaptation = design.adaptation
    assert adaptation is not None
    per_residual = design.fir_layer.min_shift + GUARD_BITS - adaptation.regressor.shift + formats.FRACTION_BITS
    per_direction = (
        formats.gradient_shift(adaptation.adapted) + formats.DIRECTION_SHIFT - formats.PRECONDITIONER_SCALE_BITS
    )
    return formats.UPDATE_LEAD_BITS - per_residual - per_direction + adaptation.rules.peak_bits


@dataclass
class _Block:
    """What the loop knows of one block. It gathers sums while it runs, and gets a direction in the next block."""

    gradient: Samples
    direction: Samples
    exponent: int = 0
    is_test: bool = False
    peak: int = 0
    error_energies: Reals = field(default_factory=lambda: np.zeros(2))  # of I and of Q
    excess_energy: float = 0  # the output's, over what the guard allows
    took_fallback: bool = False
    statistics: Statistics = field(default_factory=Statistics)


class AdaptiveFir:
    """The loop as the core runs it. With `is_exact` off nothing is rounded, and it is the float model.

    `fixed_step`, `frozen`, `holding` and `clear` mirror the control registers, and `step`, `recoveries` and
    `shown_taps` the others.
    """

    def __init__(self, design: Design, is_exact: bool = True) -> None:
        assert design.adaptation is not None
        adapted = design.adaptation.adapted
        self._is_exact = is_exact
        self._rules = design.adaptation.rules
        self.block = 2**design.adaptation.block_bits
        self._step_size = StepSize(self._rules, adapted, design.adaptation.block_factor)
        self.fallback = Fallback(self._rules)
        self._guard = DivergenceGuard(self._rules, self.block)

        self.fixed_step = AUTOMATIC
        self.frozen = self.holding = False
        self.step = self._step_size.slowest
        self.recoveries = 0
        self.shown_taps = self._accumulators = zeros = np.zeros(adapted, complex)
        self._tap_sets = deque([zeros] * TAP_SETS, TAP_SETS)
        # The running block is the last. The one before it is correlated with the first.
        remembered = formats.DELAY_BLOCKS + 2
        self._blocks = deque([_Block(zeros, zeros) for _ in range(remembered)], remembered)
        self._position = 0
        self._blocks_since_restart = 0
        self.load(design)

    def load(self, design: Design) -> None:
        """As a commit: the next sample restarts the loop, from this design's taps."""
        assert design.adaptation is not None
        self._adaptation = design.adaptation
        self._layer = design.fir_layer
        self.rx_image = design.rx_image
        self._truncates = design.rounding == "truncate"
        self._stored_taps = np.array([1, 1j]) @ np.array(self._layer.weights)
        tables = design.adaptation.preconditioner, design.adaptation.fallback_preconditioner
        self._trained, self._fallback = (
            unpacked(table) if design.adaptation.is_complex else np.array(table, complex) for table in tables
        )
        self._update_shift = update_shift(design) - (self._layer.output.shift - self._layer.min_shift)
        self.clear()

    def clear(self) -> None:
        self._restarts = True

    def process(
        self, inputs: Samples, rx: Samples, freeze: Flags, bypass: bool = False
    ) -> tuple[Samples, Samples, dict[str, Flags]]:
        """The residual, the estimate, and what saturated. `inputs` has a row for each sample; `rx` has guard bits."""
        regressors = self._resized(inputs, self._adaptation.regressor.shift, formats.REGRESSOR_BITS).conj()
        allowed = self._guard.allowed_powers(_powers(self._scaled(rx, GUARD_BITS, truncates=True)))
        is_live = ~(freeze | self.frozen)
        summed, mirrored, estimate, wide, residual = (np.zeros_like(rx) for _ in range(5))
        start = 0
        while start < len(rx):
            part = slice(start, min(start + self.block - self._position, len(rx)))
            self._begin_run(bypass)
            if not bypass:
                taps = self._stored_taps if self._is_settling else self._tap_sets[0]
                summed[part] = self._scaled(inputs[part] @ taps, self._layer.output.shift, self._truncates)
                estimate[part] = _clipped(summed[part], ESTIMATE_BITS)
            if self.rx_image:
                exact = with_rx_image(estimate[part], self.rx_image)
                mirrored[part] = self._scaled(exact, RX_IMAGE_SHIFT, self._truncates)
                estimate[part] = _clipped(mirrored[part], ESTIMATE_BITS)
            wide[part] = self._scaled(rx[part] - estimate[part], GUARD_BITS, self._truncates)
            residual[part] = _clipped(wide[part], PORT_BITS)
            self._gather(regressors[part], residual[part] * is_live[part], allowed[part] * is_live[part])
            start = part.stop
        estimates = {"fir layer 1": summed, "rx image": mirrored}
        saturated = {name: each != _clipped(each, ESTIMATE_BITS) for name, each in estimates.items()}
        saturated["residual"] = wide != residual
        return residual, estimate, {name: flags[:, None] for name, flags in saturated.items()}

    @property
    def _is_settling(self) -> bool:
        return self._blocks_since_restart < formats.SETTLING_BLOCKS

    def _begin_run(self, bypass: bool) -> None:
        """A run is the samples of one call that lie in one block. A restart may come at the first of any."""
        if self._restarts or bypass:
            self._blocks_since_restart = 0
        elif self._position == 0 and self._is_settling:
            self._blocks_since_restart += 1
        self._restarts = bypass
        if self._position == 0:
            self._begin_block()

    def _begin_block(self) -> None:
        """Each stage moves on by one block."""
        applied, ended = self._blocks[-2], self._blocks[-1]
        # The hardware needs these two before it has judged `applied`, so they follow the fallback's earlier state.
        ended.took_fallback = self.fallback.is_on and not ended.is_test
        is_test = self.fallback.wants_test

        if self._is_settling:
            self._restart()
        else:
            self.recoveries += self._guard.trips(ended.excess_energy)
            self._update_taps(applied)
        self._tap_sets.append(self._scaled(self._accumulators, formats.FRACTION_BITS, truncates=True))

        # A silent block says nothing of the residual's size, so the exponent stays.
        exponent = ended.peak.bit_length() or ended.exponent
        self._blocks.append(_Block(np.zeros_like(ended.gradient), ended.direction, exponent, is_test))
        self._precondition(ended, earlier=self._blocks[0])

    def _restart(self) -> None:
        for rule in (self._step_size, self.fallback, self._guard):
            rule.restart()
        self.step = self._step_size.slowest
        self._accumulators = self._stored_taps * 2**formats.FRACTION_BITS

    def _update_taps(self, block: _Block) -> None:
        self.step = self._step_size.choose(block.statistics, self._adaptation.error_floor_bits, self.fixed_step)
        mismatch = self._step_size.mismatch(block.statistics)
        is_dropped = self.fallback.drops_update(mismatch, block.took_fallback, block.is_test)
        if self._guard.is_holding:
            self._accumulators = np.zeros_like(self._accumulators)
        elif not is_dropped:
            shift = min(max(self._update_shift + self.step - block.exponent, 0), formats.LONGEST_SHIFT)
            moved = self._accumulators + self._scaled(block.direction, shift - formats.UPDATE_LEAD_BITS)
            self._accumulators = _clipped(moved, self._layer.weight_bits + formats.FRACTION_BITS)

    def _precondition(self, block: _Block, earlier: _Block) -> None:
        """Give the block its direction and its statistics."""
        preconditioner = self._fallback if block.took_fallback else self._trained
        gradient = self._scaled(block.gradient, formats.gradient_shift(len(preconditioner)))
        block.direction = self._resized(preconditioner @ gradient, formats.DIRECTION_SHIFT, formats.DIRECTION_BITS)
        # The core sums I and Q apart. Their sum is a bit longer if they are equally long.
        of_i, of_q = map(_bit_length, block.error_energies)
        block.statistics = Statistics(
            descent=_bit_length(np.vdot(gradient, block.direction).real),
            correlation=_bit_length(np.vdot(gradient, earlier.direction).real),
            energy=of_i + 1 if of_i == of_q else max(of_i, of_q),
            exponent=block.exponent,
        )

    def _gather(self, regressors: Samples, residual: Samples, allowed_powers: Reals) -> None:
        """Add a run to its block's sums. A frozen sample has a residual of zero here."""
        block = self._blocks[-1]
        error = self._resized(residual, block.exponent - self._rules.peak_bits, formats.ERROR_BITS)
        if block.is_test:
            error[:] = 0
            error[0] = formats.TEST_IMPULSE if self._position == 0 else 0
        block.gradient += error @ regressors
        block.error_energies += error.real @ error.real, error.imag @ error.imag
        block.excess_energy += np.vdot(residual, residual).real - allowed_powers.sum()
        # The core takes a magnitude by inverting the bits, which leaves a negative value one short.
        parts = residual.view(float)
        block.peak = max(block.peak, int(parts.max()), -1 - int(parts.min()))
        self._position = (self._position + len(residual)) % self.block
        if self._position == 0 and self._blocks_since_restart and not self.holding:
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


def _powers(values: Samples) -> Reals:
    return values.real**2 + values.imag**2


def _bit_length(value: SupportsInt) -> int:
    return max(int(value), 0).bit_length()

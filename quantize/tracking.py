"""The two LMS loops that follow the estimate's gain and the DC offset: float and bit-true models.

    residual = rx - (1 + gain) * estimate - offset

Both adapt once per block of BLOCK samples, and block b runs on the gradients of blocks 0 to b-2. The spare
block covers the hardware's pipeline at any folding, so the bits depend on neither folding nor stalls.
"""

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, RESIDUAL, Codes, Flags, Resize, limits
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Tracking

BLOCK = 32
# The applied gain is an 18-bit fraction: within one half either way, in I and in Q.
GAIN_BITS = 18
# Each loop integrates in 32 bits and applies the top 18, so that small steps still add up.
STATE_BITS = 32
HIDDEN_BITS = STATE_BITS - GAIN_BITS
CORRECTION = Resize(shift=GAIN_BITS, bits=ESTIMATE_BITS)
MULTIPLICATIONS = 8


def tracking_for(estimate_power: float, gain_step: int, dc_step: int) -> Tracking:
    """`estimate_power` is in the estimate's codes."""
    return Tracking(gain_step=gain_step, dc_step=dc_step, power_log2=round(np.log2(max(estimate_power, 1))))


def gain_update(tracking: Tracking, step: int) -> Resize:
    """From a block's sum of residual * conj(estimate) to a change of the gain's state."""
    return Resize(shift=tracking.power_log2 + step - GUARD_BITS - STATE_BITS, bits=STATE_BITS)


def dc_update(step: int) -> Resize:
    """From a block's sum of residuals to a change of the offset's state."""
    return Resize(shift=step - GUARD_BITS - HIDDEN_BITS, bits=STATE_BITS)


def track_float(rx: Samples, estimate: Samples, tracking: Tracking, rx_scale: float) -> Samples:
    """The residual that unquantized loops leave. `rx` and `estimate` are without the trained DC offset."""
    nominal_power = 2.0**tracking.power_log2 / (rx_scale * 2**GUARD_BITS) ** 2
    steps = np.array([2.0**-tracking.gain_step / nominal_power, 2.0**-tracking.dc_step])
    residual = np.empty_like(rx)
    applied = state = np.zeros(2, complex)
    for start in range(0, len(rx), BLOCK):
        block = slice(start, start + BLOCK)
        residual[block] = rx[block] - (1 + applied[0]) * estimate[block] - applied[1]
        gradient = np.array([np.vdot(estimate[block], residual[block]), residual[block].sum()])
        applied = state
        state = state + steps * gradient
    return residual


class BitTrueTracker:
    """The loops as the core runs them. `gain_step`, `dc_step`, `frozen` and `clear` mirror its registers."""

    def __init__(self, tracking: Tracking, rounding: Rounding) -> None:
        self._tracking = tracking
        self._rounding: Rounding = rounding
        self.gain_step = tracking.gain_step
        self.dc_step = tracking.dc_step
        self.frozen = False
        self.clear()

    def clear(self) -> None:
        # Row 0 is the gain and row 1 the offset, each as I and Q.
        self.state = np.zeros((2, 2), np.int64)
        self.applied = np.zeros((2, 2), np.int64)
        self._sums = np.zeros((2, 2), np.int64)
        self._position = 0

    def process(self, error: Codes, estimate: Codes) -> tuple[Codes, dict[str, Flags]]:
        """Correct `error`, which is rx less DC and estimate; return the residual and its saturations."""
        residual = np.empty_like(error)
        flags = {name: np.empty(error.shape, bool) for name in ("tracking", "residual")}
        turned = np.stack([-estimate[:, 1], estimate[:, 0]], axis=1)
        updates = gain_update(self._tracking, self.gain_step), dc_update(self.dc_step)
        start = 0
        while start < len(error):
            part = slice(start, min(start + BLOCK - self._position, len(error)))
            gain, offset = self.applied
            product = gain[0] * estimate[part] + gain[1] * turned[part]
            correction, flags["tracking"][part] = CORRECTION.apply(product, self._rounding)
            left, flags["residual"][part] = RESIDUAL.apply(error[part] - correction - offset, self._rounding)
            residual[part] = left
            self._sums[0] += np.vdot(left, estimate[part]), np.vdot(left, turned[part])
            self._sums[1] += left.sum(axis=0)
            self._position += len(left)
            if self._position == BLOCK:
                self._end_block(updates)
            start = part.stop
        return residual, flags

    def _end_block(self, updates: tuple[Resize, Resize]) -> None:
        self.applied = self.state >> HIDDEN_BITS
        if not self.frozen:
            changes = [u.apply(sums, self._rounding)[0] for u, sums in zip(updates, self._sums, strict=True)]
            self.state = np.clip(self.state + changes, *limits(STATE_BITS))
        self._sums[:] = 0
        self._position = 0

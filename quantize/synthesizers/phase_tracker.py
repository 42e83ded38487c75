"""The phase tracker: a smoother that reads the synthesizers' phase off the residual, and takes it out.

A phase error of a few degrees leaves j angle * estimate in the residual. So with r and e for those two:

    across[n] = Im(r[n] conj(e[n]))          along[n] = Re(r[n] conj(e[n]))          weight[n] = |e[n]|^2
    angle[n]  = shrink * (the sum of across) / (the sum of weight)       over a triangle of `window` samples each way
    output[n] = r[n] - j angle[n] e[n]

Noise and a wanted signal lie as much along the estimate as across it, and phase noise does not. So the mean of |along|
over that of `weight`, set against the size of the phase noise, gives the speed: a window and a shrink. Nothing is fed
back, and the output is LATENCY samples late. docs/how-it-works/synthesizers.md has the reasons.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.branches import TapLine
from fdsic.quantize.synthesizers import formats
from fdsic.quantize.synthesizers.formats import ANGLE, LATENCY, LOG_BITS, OUTPUT, PhaseTracking


def logarithm(values: Codes) -> Codes:
    """The place of the highest bit, and the four bits below it as the fraction. It is 0 for 0."""
    mantissas, exponents = np.frexp(np.maximum(values, 1))
    return ((exponents - 2) << LOG_BITS) + (mantissas * 2 ** (LOG_BITS + 1)).astype(np.int64)


class PhaseTracker:
    """From reset. Neither a commit nor a mode clears it."""

    def __init__(self, tracking: PhaseTracking) -> None:
        self.tracking = tracking
        self._count = self._peak = self._exponent = self._speed = 0
        self._means = np.zeros(2, np.int64)  # of |along| and of the weight
        self._sums = np.zeros((2, 2), np.int64)  # of across and of the weight: summed once, and twice
        self._twice_summed = np.zeros((2 * LATENCY, 2), np.int64)
        self._waiting = TapLine(LATENCY, 4)

    def process(self, residual: Codes, estimate: Codes) -> Codes:
        across, along, weight = self._products(residual, estimate)
        speeds = self._speeds(np.c_[along ^ along >> 63, weight])
        sums = self._triangles(np.c_[across, weight], np.array(self.tracking.windows)[speeds])
        self._count += len(residual)

        half = 1 << formats.ACROSS_SUM_BITS - 1
        divisor = logarithm(sums[:, 1] % 2**formats.WEIGHT_SUM_BITS) + np.array(self.tracking.shrinks)[speeds]
        octaves, fraction = np.divmod(divisor, 2**LOG_BITS)
        product = ((sums[:, 0] + half) % (2 * half) - half) * (formats.RECIPROCAL_START - fraction) << -ANGLE.shift
        angle = np.clip(product + (1 << octaves >> 1) >> octaves, *ANGLE.limits)

        self._waiting.push(np.c_[residual, estimate])
        r_i, r_q, e_i, e_q = self._waiting[LATENCY].T
        exact = np.c_[(r_i << OUTPUT.shift) + angle * e_q, (r_q << OUTPUT.shift) - angle * e_i]
        return OUTPUT.apply(exact, "nearest")[0]

    def _runs(self, count: int, period_bits: int) -> Iterator[tuple[slice, bool]]:
        """The samples that lie in one period, and whether they begin it."""
        period = 1 << period_bits
        edges = sorted({0, *range(-self._count % period, count, period), count})
        return ((slice(start, stop), (self._count + start) % period == 0) for start, stop in pairwise(edges))

    def _products(self, residual: Codes, estimate: Codes) -> Codes:
        """Both are narrowed by one exponent, which the angle therefore does not depend on."""
        magnitudes = (estimate ^ estimate >> 63).max(axis=1)
        exponents = np.empty((len(estimate), 1), np.int64)
        for run, is_first in self._runs(len(estimate), formats.SCALE_PERIOD_BITS):
            if is_first:
                # Each change weighs the samples on its two sides unequally, so the exponent falls only when it must.
                length, self._peak = self._peak.bit_length(), 0
                self._exponent = min(max(self._exponent, length), length + 1)
            self._peak |= int(magnitudes[run].max())
            exponents[run] = self._exponent
        (r_i, r_q), (e_i, e_q) = (
            np.clip(signal << -narrow.shift >> exponents, *narrow.limits).T >> dropped
            for signal, narrow, dropped in (
                (residual, formats.NARROW_RESIDUAL, 0),
                (estimate, formats.NARROW_ESTIMATE, formats.NARROW_BITS - formats.REFERENCE_BITS),
            )
        )
        exact = np.array([r_q * e_i - r_i * e_q, r_i * e_i + r_q * e_q, e_i * e_i + e_q * e_q])
        return exact + (1 << formats.PRODUCT_SHIFT - 1) >> formats.PRODUCT_SHIFT

    def _speeds(self, terms: Codes) -> Codes:
        speeds = np.empty(len(terms), np.int64)
        for run, is_first in self._runs(len(terms), formats.SPEED_PERIOD_BITS):
            if is_first:
                of_along, of_weight = logarithm(self._means).tolist()
                disturbance = of_along - of_weight + self.tracking.phase_noise - formats.SPEED_ORIGIN
                self._speed = min(max(disturbance >> formats.SPEED_BITS, 0), formats.SPEEDS - 1)
                self._means -= self._means >> formats.FORGETTING_BITS
            self._means += terms[run].sum(axis=0)
            speeds[run] = self._speed
        return speeds

    def _triangles(self, terms: Codes, windows: Codes) -> Codes:
        """A triangle of any width is the second difference of the terms summed twice. The sums may wrap."""
        once = self._sums[0] + terms.cumsum(axis=0)
        twice = self._sums[1] + (once - terms).cumsum(axis=0)
        self._sums = np.array([once[-1], twice[-1]]) % 2**formats.ACROSS_SUM_BITS
        line = np.concatenate([self._twice_summed, twice])
        self._twice_summed = line[len(terms) :]
        centres = LATENCY + np.arange(len(terms))
        return line[centres + windows] - 2 * line[centres] + line[centres - windows]

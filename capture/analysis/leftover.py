"""How much of a fit's residual is noise, phase noise and distortion, from the capture alone.

A receiver's noise is white, as strong between tx's peaks as on them, as strong along the estimate as across it, no
function of tx, and new in each period of a tx that repeats. Each of these gives an upper bound on it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsic.capture.analysis.dropouts import period_of
from fdsic.capture.analysis.quick_fit import distortion_share, spread_rows
from fdsic.capture.analysis.spectrum import BINS, FEWEST_FRAMES, density
from fdsic.capture.analysis.survey import WORTHWHILE_DB, Survey
from fdsic.common.dsp import Reals, Samples, power, ratio_db

ENVELOPE_SAMPLES = 5
# Quantiles of the estimate's envelope, and of the residual's spectrum.
QUIET, BELOW_PEAKS, FLOOR = 0.15, 0.7, 0.25
# A cause is named if it makes up this share of the residual, which is 3 dB.
MAIN_SHARE = 0.5
DRIFT_PARTS = 8


@dataclass(frozen=True, eq=False)
class Leftover:
    """Powers are in the units of rx."""

    seen: Survey

    @cached_property
    def power(self) -> float:
        return power(self._residual)

    @cached_property
    def noise(self) -> float:
        """At most this much is noise."""
        # The dearest bound is spared where the others show nothing.
        if not self.is_more_than_noise:
            return self._plain_bound
        return min(self._plain_bound, self.power * self._distortion_share)

    @cached_property
    def is_distortion(self) -> bool:
        """Whether a far richer model of the transmitter removes most of what is not noise."""
        return (
            self.is_more_than_noise
            and self._distortion_share < MAIN_SHARE
            and self.is_mostly_gone(self.power * self._distortion_share)
        )

    @cached_property
    def phase_noise_degrees(self) -> float | None:
        """The RMS of the phase between tx and rx, if that is most of the residual.

        A phase error lies across the estimate, and noise as much along it. The amplifier turns the phase too, but only
        on peaks. A step or an offset turns it too, but holds still within most parts of the capture.
        """
        weights, turned = np.abs(self._estimate) ** 2, self._turned
        excess = turned.imag**2 - turned.real**2
        if excess.mean() <= MAIN_SHARE * self.power:
            return None
        variance = excess.sum() / weights.sum()
        is_low = self._envelope <= np.quantile(self._envelope, BELOW_PEAKS)
        parts = zip(
            np.array_split(turned.imag * np.sqrt(weights), DRIFT_PARTS),
            np.array_split(weights, DRIFT_PARTS),
            strict=True,
        )
        of_drift = sum(turns.sum() ** 2 / (weight.sum() or 1.0) for turns, weight in parts) / weights.sum()
        if excess[is_low].sum() < MAIN_SHARE * variance * weights[is_low].sum() or of_drift > MAIN_SHARE * variance:
            return None
        return math.degrees(math.sqrt(variance))

    @cached_property
    def without_phase_noise(self) -> float:
        """Twice what is left of rx's magnitude, which no phase changes."""
        return 2 * power(np.abs(self._estimate + self._residual) - np.abs(self._estimate))

    def is_mostly_gone(self, left: float) -> bool:
        """Whether a trial that leaves so much has come half of the way to the noise, in decibels."""
        return left**2 < self.power * self.noise

    def limit_db(self, left: float) -> float:
        """The cancellation on the test part, if only so much were left."""
        dataset = self.seen.dataset
        return ratio_db(power(dataset.rx[dataset.test]), left)

    @property
    def is_more_than_noise(self) -> bool:
        return ratio_db(self.power, self._plain_bound) > WORTHWHILE_DB

    @cached_property
    def _plain_bound(self) -> float:
        is_quiet = self._envelope <= np.quantile(self._envelope, QUIET)
        bounds = [self.power, power(self._residual[is_quiet]), self.without_phase_noise]
        if len(self._residual) >= FEWEST_FRAMES * BINS:
            bounds.append(float(np.quantile(density(self._residual), FLOOR)))
        if (period := period_of(self.seen.dataset.tx[self.seen.dataset.taps :])) is not None:
            bounds.append(power(self._residual[period:] - self._residual[:-period]) / 2)
        return min(bounds)

    @cached_property
    def _distortion_share(self) -> float:
        seen = self.seen
        return distortion_share(seen.dataset, seen.residual, seen.strongest_tap, spread_rows(seen.dataset))

    @cached_property
    def _residual(self) -> Samples:
        return self.seen.residual[self.seen.dataset.taps :]

    @cached_property
    def _estimate(self) -> Samples:
        dataset = self.seen.dataset
        return dataset.rx[dataset.taps :] - self._residual

    @cached_property
    def _envelope(self) -> Reals:
        return np.convolve(np.abs(self._estimate) ** 2, np.ones(ENVELOPE_SAMPLES), "same")

    @cached_property
    def _turned(self) -> Samples:
        """The residual, with its real part along the estimate."""
        return self._residual * np.exp(-1j * np.angle(self._estimate))

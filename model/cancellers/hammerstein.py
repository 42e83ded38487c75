"""The Hammerstein canceller: the transmitter's distortion first, then one FIR for the channel.

    v[n] = x[n] + sum of image[k] conj(x[n-k])                          the mixer's image
    u[n] = v[n] + sum over the tables of v[n-c] gain(|v[n-e]|)          the amplifier; (c, e) are a table's lags
    estimate = FIR(u) + offset

After the augmented Hammerstein canceller of Anttila et al., "Full-Duplexing with SDR Devices: Algorithms, FPGA
Implementation and Real-Time Results", and the model-based network of Kristensen et al., arXiv:2001.09877.
"""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Reals, Samples, filtered, lagged
from fdsic.model.cancellers.canceller import Canceller, ComplexArray, Counts
from fdsic.model.options import MAX_TABLES, MULTIPLICATIONS_PER_COMPLEX_PRODUCT

Lags = tuple[int, int]  # of a table's carrier and of its envelope; negative ones look ahead
MAIN: Lags = (0, 0)
MAX_LAG = 3
SPLINE_ORDER = 4
ENVELOPE_MULTIPLICATIONS = 2
# Both factors are signals, so the form with three products would need adders for each.
CARRIER_MULTIPLICATIONS = 4
# Row k holds the shares of f^k that the four cubic B-splines have at the fraction f of an interval.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def spline(points: np.ndarray, level: Reals) -> np.ndarray:
    """The uniform cubic B-spline with these control points, from level 0 to 1. It keeps its last value beyond."""
    intervals = len(points) - SPLINE_ORDER + 1
    position = np.minimum(level, 1) * intervals
    interval = np.minimum(position.astype(int), intervals - 1)
    fraction = (position - interval).reshape(-1, *[1] * (points.ndim - 1))
    powers = np.moveaxis(np.lib.stride_tricks.sliding_window_view(points, SPLINE_ORDER, axis=0) @ CUBIC.T, -1, 0)
    value = powers[-1][interval]
    for coefficient in powers[-2::-1]:
        value = value * fraction + coefficient[interval]
    return value


@dataclass(frozen=True, eq=False)
class Hammerstein(Canceller):
    """Each of `tables` holds a spline's control points, for envelopes from 0 to `peak`, the largest in training.

    A table's mean is zero, weighted by the signal's power. So `fir` alone is a good linear canceller.
    """

    canceller = "hammerstein"

    image_lags: tuple[int, ...]
    image: ComplexArray
    lags: tuple[Lags, ...]
    tables: tuple[ComplexArray, ...]
    peak: float

    @property
    def reach(self) -> tuple[int, int]:
        lags = [lag for pair in self.lags for lag in pair]
        return len(self.fir) + max(self.image_lags) + max(lags), -min(self.image_lags) - min(lags)

    def mixed(self, tx: Samples) -> Samples:
        """v: tx with the mixer's image."""
        return tx + sum(
            weight * lagged(tx.conj(), lag) for lag, weight in zip(self.image_lags, self.image, strict=True)
        )

    def gains(self, envelope: Reals) -> list[Samples]:
        """What each table adds to the gain at these values of |v|."""
        return [spline(points, envelope / self.peak) for points in self.tables]

    def amplified(self, tx: Samples) -> Samples:
        """u: what the amplifier puts out."""
        mixed = self.mixed(tx)
        tables = zip(self.lags, self.gains(np.abs(mixed)), strict=True)
        return mixed + sum(lagged(mixed, carrier) * lagged(gain, envelope) for (carrier, envelope), gain in tables)

    def fir_input(self, tx: Samples) -> Samples:
        return self.amplified(tx)

    def nonlinear(self, tx: Samples) -> Samples:
        return filtered(self.amplified(tx) - tx, self.fir)

    def counts(self) -> Counts:
        """The core looks its gains up, so tables on one carrier share their only product."""
        carriers, image = len({carrier for carrier, _ in self.lags}), len(self.image)
        return Counts(
            parameters=2 * (len(self.fir) + image + sum(map(len, self.tables))),
            additions=2 * image + 1 + 2 * len(self.tables) + 2 * carriers,
            multiplications=MULTIPLICATIONS_PER_COMPLEX_PRODUCT * image
            + ENVELOPE_MULTIPLICATIONS
            + CARRIER_MULTIPLICATIONS * carriers,
        )

    def check(self) -> None:
        super().check()
        if self.image.shape != (len(self.image_lags),) or 0 not in self.image_lags:
            raise ValueError("the image filter does not match its lags")
        if not len(self.tables) == len(self.lags) <= MAX_TABLES or self.lags[:1] != (MAIN,):
            raise ValueError("the gain tables do not match their lags")
        if any(points.ndim != 1 or len(points) < SPLINE_ORDER for points in self.tables):
            raise ValueError("a gain table is not a list of control points")
        if max(abs(lag) for lags in (self.image_lags, *self.lags) for lag in lags) > MAX_LAG:
            raise ValueError(f"a lag is longer than {MAX_LAG} samples")
        if not 0 < self.peak < np.inf:
            raise ValueError("the peak envelope is not a positive number")

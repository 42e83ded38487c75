"""The Hammerstein canceller: the transmitter's distortion first, then one FIR for the channel.

    v[n] = x[n] + sum of image[k] conj(x[n-k])                          the mixer's image
    u[n] = v[n] + sum over the tables of v[n-c] gain(|v[n-e]|)          the amplifier; (c, e) are a table's lags
    estimate = FIR(u) + offset

For an SDR it has three more stages:

    u[n] gains H(b half(|b|)), where b = H(v)          the amplifier between two samples; H moves by half a sample
    y[n] = FIR(u)[n] exp(j 2 pi carrier_offset n)      two synthesizers
    estimate = y + rx_image conj(y) + offset           the receiver's mixer

With several antennas each tx has its own v and u, which all receivers share. Each rx has its own FIR on every u, its
offset and its image.

After the augmented Hammerstein canceller of Anttila et al., "Full-Duplexing with SDR Devices: Algorithms, FPGA
Implementation and Real-Time Results", and the model-based network of Kristensen et al., arXiv:2001.09877.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdsic.common.channels import channels_of, side_by_side
from fdsic.common.dsp import Reals, Samples, lagged
from fdsic.model.cancellers.canceller import Canceller, Complex, ComplexArray, Counts
from fdsic.model.options import MAX_TABLES, MULTIPLICATIONS_PER_COMPLEX_PRODUCT
from fdsic.model.profiles import Stages

Lags = tuple[int, int]  # of a table's carrier and of its envelope; negative ones look ahead
MAIN: Lags = (0, 0)
MAX_LAG = 3
SPLINE_ORDER = 4
ENVELOPE_MULTIPLICATIONS = 2
# Both factors are signals, so the form with three products would need adders for each.
CARRIER_MULTIPLICATIONS = 4
# Row k holds the shares of f^k that the four cubic B-splines have at the fraction f of an interval.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# H, in steps of 2^-HALF_FILTER_SHIFT: the least-squares fit of half a sample's delay, up to 0.42 of the sample rate.
HALF_FILTER, HALF_FILTER_SHIFT = (13, -26, 49, -99, 322, 322, -99, 49, -26, 13), 9


def half_later(signal: Samples) -> Samples:
    """Element n is the signal at n + 1/2."""
    return np.convolve(signal, np.array(HALF_FILTER) / 2**HALF_FILTER_SHIFT)[len(HALF_FILTER) // 2 :][: len(signal)]


def half_earlier(signal: Samples) -> Samples:
    return half_later(signal[::-1])[::-1]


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
class Transmitter:
    """The fields of a `Hammerstein` that each tx has of its own."""

    image: ComplexArray
    tables: tuple[ComplexArray, ...]
    peak: float
    half: ComplexArray | None = None


@dataclass(frozen=True, eq=False)
class Hammerstein(Canceller):
    """Each of `tables` holds a spline's control points, for envelopes from 0 to `peak`, the largest in training.

    A table's mean is zero, weighted by the signal's power. So `fir` alone is a good linear canceller.
    `mixed` and `gains` are those of tx 0.
    """

    canceller = "hammerstein"

    image_lags: tuple[int, ...]
    image: ComplexArray
    lags: tuple[Lags, ...]
    tables: tuple[ComplexArray, ...]
    peak: float
    half: ComplexArray | None = None
    rx_image: Complex | None = None
    carrier_offset: float | None = None  # in cycles per sample
    phase_noise: float | None = None  # in radians RMS. It is no part of the estimate, but sets the tracker's speed
    more_transmitters: tuple[Transmitter, ...] = ()

    @property
    def front_ends(self) -> tuple[Transmitter, ...]:
        return Transmitter(self.image, self.tables, self.peak, self.half), *self.more_transmitters

    def with_front_ends(self, front_ends: Sequence[Transmitter]) -> Self:
        return replace(self, more_transmitters=tuple(front_ends[1:]), **vars(front_ends[0]))

    @property
    def transmitters(self) -> tuple[Self, ...]:
        return tuple(
            path.with_front_ends([front]) for path, front in zip(super().transmitters, self.front_ends, strict=True)
        )

    @property
    def stages(self) -> Stages:
        present = (stage is not None for stage in (self.half, self.rx_image, self.carrier_offset))
        return Stages(super().stages.echo_taps, *present)

    @property
    def reach(self) -> tuple[int, int]:
        lags = [lag for pair in self.lags for lag in pair]
        lags += [] if self.half is None else [1 - len(HALF_FILTER), len(HALF_FILTER) - 1]
        history, future = super().reach
        return history + max(self.image_lags) + max(lags), future - min(self.image_lags) - min(lags)

    @property
    def table_look_ahead(self) -> int:
        """The half sample's two filters need more than any table."""
        return -min(lag for lags in self.lags for lag in lags) if self.half is None else len(HALF_FILTER) - 1

    @property
    def look_ahead(self) -> int:
        return self.table_look_ahead - min(self.image_lags)

    def mixed(self, tx: Samples) -> Samples:
        """v: tx with the mixer's image."""
        return tx + sum(
            weight * lagged(tx.conj(), lag) for lag, weight in zip(self.image_lags, self.image, strict=True)
        )

    def gains(self, envelope: Reals) -> list[Samples]:
        """What each table adds to the gain at these values of |v|."""
        return [spline(points, envelope / self.peak) for points in self.tables]

    def amplified(self, tx: Samples) -> Samples:
        """u: what each amplifier puts out."""
        both = zip(self.transmitters, channels_of(tx), strict=True)
        return side_by_side([transmitter._amplified(sent) for transmitter, sent in both])

    def _amplified(self, tx: Samples) -> Samples:
        mixed = self.mixed(tx)
        tables = zip(self.lags, self.gains(np.abs(mixed)), strict=True)
        whole = mixed + sum(lagged(mixed, carrier) * lagged(gain, envelope) for (carrier, envelope), gain in tables)
        if self.half is None:
            return whole
        between = half_later(mixed)
        return whole + half_earlier(between * spline(self.half, np.abs(between) / self.peak))

    def turn(self, times: np.ndarray) -> Samples | float:
        return np.exp(2j * np.pi * self.carrier_offset * times) if self.carrier_offset else 1.0

    def received(self, heard: Samples, times: np.ndarray) -> Samples:
        """From the FIR's output to the estimate."""
        turned = heard * self.turn(times)
        return self.offset + turned + (self.rx_image or 0) * turned.conj()

    def before_the_receiver(self, rx: Samples, times: np.ndarray) -> Samples:
        """What `received` would make this of, but with the DC offset."""
        if not (self.rx_image or self.carrier_offset):
            return rx
        image, centred = self.rx_image or 0, rx - self.offset
        return self.offset + (centred - image * centred.conj()) / (1 - abs(image) ** 2) / self.turn(times)

    def estimate(self, tx: Samples, times: np.ndarray | None = None) -> Samples:
        amplified = self.amplified(tx)
        if not self.stages:
            return side_by_side([each.offset + each.heard(tx) + each.heard(amplified - tx) for each in self.receivers])
        times = np.arange(len(tx)) if times is None else times
        return side_by_side([each.received(each.heard(amplified), times) for each in self.receivers])

    def fir_input(self, tx: Samples) -> Samples:
        return self.amplified(tx)

    def nonlinear(self, tx: Samples) -> Samples:
        return self.heard(self.amplified(tx) - tx)

    def counts(self) -> Counts:
        """The core looks its gains up, so tables on one carrier share their only product."""
        carriers, image = len({carrier for carrier, _ in self.lags}), len(self.image)
        halves = [] if self.half is None else [self.half]
        products = carriers + len(halves)
        of_filters = 4 * len(HALF_FILTER) * len(halves)
        of_tx = Counts(
            parameters=2 * (image + sum(map(len, [*self.tables, *halves]))),
            additions=2 * image + 1 + 2 * len(self.tables) + 2 * products + of_filters,
            multiplications=MULTIPLICATIONS_PER_COMPLEX_PRODUCT * image
            + ENVELOPE_MULTIPLICATIONS * (1 + len(halves))
            + CARRIER_MULTIPLICATIONS * products
            + of_filters,
        )
        # The core turns each tx, by one offset that all share.
        turns, images = self.stages.phase_tracker, self.stages.rx_image
        of_tx += Counts(0, 2, CARRIER_MULTIPLICATIONS) * turns
        of_rx = Counts(2 * len(self.fir), 0, 0) + Counts(2, 2, CARRIER_MULTIPLICATIONS) * images
        return of_tx * self.tx_channels + of_rx * self.channels.rx + Counts(2 * turns, 0, 0)

    def check(self) -> None:
        super().check()
        if len(self.front_ends) != self.tx_channels or len({each.half is None for each in self.front_ends}) > 1:
            raise ValueError("the front ends do not match the channels")
        for transmitter in self.transmitters:
            transmitter._check_front_end()
        images = [each.rx_image for each in self.receivers]
        if len({image is None for image in images}) > 1:
            raise ValueError("only some receivers have an image")
        if not max(abs(image or 0) for image in images) < 1 or not abs(self.carrier_offset or 0) <= 1 / 2:
            raise ValueError("the receiver's image or the carrier offset is out of range")

    def _check_front_end(self) -> None:
        if self.image.shape != (len(self.image_lags),) or 0 not in self.image_lags:
            raise ValueError("the image filter does not match its lags")
        if not len(self.tables) == len(self.lags) <= MAX_TABLES or self.lags[:1] != (MAIN,):
            raise ValueError("the gain tables do not match their lags")
        splines = self.tables if self.half is None else (*self.tables, self.half)
        if any(points.ndim != 1 or len(points) < SPLINE_ORDER for points in splines):
            raise ValueError("a gain table is not a list of control points")
        if max(abs(lag) for lags in (self.image_lags, *self.lags) for lag in lags) > MAX_LAG:
            raise ValueError(f"a lag is longer than {MAX_LAG} samples")
        if not 0 < self.peak < np.inf:
            raise ValueError("the peak envelope is not a positive number")

"""Keeps the tx that has been sent, and finds the part of it that a recording of rx has heard. It needs only numpy.

fdsic emits this file beside the C.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

FFT_SIZE = 2**15
# A match that explains less of rx than this is none. The preambles that all packets share come close to it.
LEAST_SHARE = 0.1
# A tx that repeats matches equally well in many places. Each sample of distance costs this share, so the nearest wins.
DISTANCE_COST = 1e-9
# So many lags on each side of the strongest path show the channel's shape.
SKIRT = 8


class Sent(Protocol):
    """tx by its sample numbers, as complex64 or as int16 rows of I and Q."""

    def span(self, start: int, count: int) -> np.ndarray:
        """With zeros for what it does not have."""

    def around(self, place: int, reach: int) -> range:
        """The places that are worth a search, for one that is expected here."""

    def frozen(self, places: range) -> "Sent":
        """The same in these places, for as long as a search may take."""


class TxRing:
    """The latest `kept` samples. Another thread may read while one adds, and then at worst finds no match."""

    def __init__(self, kept: int, samples: np.dtype) -> None:
        # Filled now, so that the memory is level from the start.
        self._ring = np.full(kept, 0, samples)
        self.restart(0)

    def restart(self, count: int) -> None:
        self.count = self._first = count

    @property
    def oldest(self) -> int:
        return max(self.count - len(self._ring), self._first)

    def add(self, tx: np.ndarray) -> None:
        while len(tx):
            place = self.count % len(self._ring)
            count = min(len(tx), len(self._ring) - place)
            self._ring[place : place + count] = tx[:count]
            tx, self.count = tx[count:], self.count + count

    def span(self, start: int, count: int) -> np.ndarray:
        first, end = max(start, self.oldest), min(start + count, self.count)
        known = max(end - first, 0)
        earlier = self._ring[first % len(self._ring) :][:known]
        if len(earlier) == count:
            return earlier
        whole = np.zeros((count, *self._ring.shape[1:]), self._ring.dtype)
        whole[first - start :][:known] = np.concatenate([earlier, self._ring[: known - len(earlier)]])
        return whole

    def around(self, place: int, reach: int) -> range:
        """A place that the ring has left behind is no guide. A live radio then hears the newest."""
        place = min(place, self.count) if place >= self.oldest - reach else self.count
        return range(max(place - reach, self.oldest - FFT_SIZE), min(place + reach + 1, self.count))

    def frozen(self, places: range) -> "TxRing":
        first, end = max(places.start, self.oldest), min(places.stop, self.count)
        copy = TxRing(max(end - first, 1), np.dtype((self._ring.dtype, self._ring.shape[1:])))
        copy.restart(first)
        for start in range(first, end, FFT_SIZE):
            copy.add(self.span(start, min(FFT_SIZE, end - start)))
        return copy


@dataclass(frozen=True, eq=False)
class Match:
    place: int  # the tx sample that the recording's first one hears, by the strongest path
    share: float  # of rx, that this path explains
    shape: np.ndarray  # the correlation around it


def as_signal(samples: np.ndarray) -> np.ndarray:
    if samples.ndim == 2:
        return samples.astype(float).view(complex)[:, 0]
    return np.where(np.isfinite(samples), samples, 0).astype(complex)


def _powers(signal: np.ndarray) -> np.ndarray:
    return signal.real**2 + signal.imag**2


def best_match(sent: Sent, rx: np.ndarray, places: range, expected: int) -> "Match | None":
    heard = as_signal(rx)
    heard -= heard.mean()
    spectrum = np.fft.fft(heard / (np.linalg.norm(heard) or 1), FFT_SIZE).conj()
    step = FFT_SIZE - len(rx) - 2 * SKIRT
    best = None
    for first in range(places.start, places.stop, step):
        tx = sent.span(first - SKIRT, FFT_SIZE)
        if not tx.any():
            continue
        tx, count = as_signal(tx), min(step, places.stop - first)
        sums = np.cumsum(_powers(tx))[SKIRT - 1 :]
        correlation = np.fft.ifft(np.fft.fft(tx) * spectrum)
        # The last term keeps the FFT's rounding from counting in a silence.
        shares = _powers(correlation[SKIRT:][:count]) / (sums[len(rx) :][:count] - sums[:count] + 1e-9 * sums[-1])
        if not shares.max() > (best.share if best else LEAST_SHARE):
            continue
        shares *= 1 - DISTANCE_COST * np.minimum(np.abs(first - expected + np.arange(count)), 2**24)
        peak = int(shares.argmax())
        if shares[peak] > (best.share if best else LEAST_SHARE):
            best = Match(first + peak, float(shares[peak]), correlation[peak : peak + 2 * SKIRT + 1].copy())
    return best


def shift_between(earlier: Match, later: Match) -> int:
    """How far the channel's shape has moved against its peak. Two paths of equal strength take turns as the peak."""
    return int(np.abs(np.correlate(later.shape, earlier.shape, "full")).argmax()) - 2 * SKIRT

"""The tx that has been sent."""

from typing import Protocol

import numpy as np

# A search reads so many samples at a time, and a match may begin so far before the first one.
PIECE = 2**15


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
        return range(max(place - reach, self.oldest - PIECE), min(place + reach + 1, self.count))

    def frozen(self, places: range) -> "TxRing":
        first, end = max(places.start, self.oldest), min(places.stop, self.count)
        copy = TxRing(max(end - first, 1), np.dtype((self._ring.dtype, self._ring.shape[1:])))
        copy.restart(first)
        for start in range(first, end, PIECE):
            copy.add(self.span(start, min(PIECE, end - start)))
        return copy

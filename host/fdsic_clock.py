"""The gaps in rx that its source's time tags show."""

import math
from typing import TypeGuard


class RxClock:
    """A source gives its time after an overflow, but also after a retune. A gap is a time that the count misses."""

    def __init__(self) -> None:
        self._rate = 0.0
        self._latest: tuple[int, float, float] | None = None

    def lost_before(self, sample: int, rx_time: object, rx_rate: object) -> int:
        """The samples that were lost between the last time and this one. A malformed tag counts as none.

        `rx_time` is a pair of whole seconds and their fraction.
        """
        if _is_number(rx_rate) and rx_rate != self._rate:
            self._rate, self._latest = rx_rate, None
        if not (isinstance(rx_time, tuple) and len(rx_time) == 2 and all(map(_is_number, rx_time))):
            return 0
        earlier, self._latest = self._latest, (sample, *rx_time)
        if not earlier or self._rate <= 0:
            return 0
        samples, seconds, fraction = (now - then for now, then in zip(self._latest, earlier, strict=True))
        lost = (seconds + fraction) * self._rate - samples
        return round(lost) if math.isfinite(lost) else 0


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and math.isfinite(value)

"""How a recording's samples, the pairs that train a canceller and the beats at the core's ports line up.

delay = 2                           delay = -2
beat   0    1    2    3             beat   0    1    2    3
tx     t0   t1   t2   t3            tx     t0   t1   t2   t3
rx     r0   r1   r2   r3            rx     0    0    r0   r1      delayed ahead of the core
pair             t0   t1            pair             t2   t3
                 r2   r3                             r0   r1
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fdsic.common.dsp import Samples


class Signal(Protocol):
    """Samples in memory, or in a file."""

    def __getitem__(self, part: slice, /) -> Samples: ...


@dataclass(frozen=True)
class Alignment:
    delay: int  # of the first tap: rx[n + delay] is the first sample to hear tx[n]

    @property
    def tx_delay(self) -> int:
        """How far the core delays tx. So many rx samples come before the first pair."""
        return max(self.delay, 0)

    @property
    def rx_delay(self) -> int:
        """How far the user must delay rx ahead of the core. So many tx samples come before the first pair."""
        return max(-self.delay, 0)

    @property
    def first_beat(self) -> int:
        """The beat at which the core puts out the first pair's residual."""
        return abs(self.delay)

    def pairs(self, tx: Samples, rx: Samples) -> tuple[Samples, Samples]:
        """The equally long parts of tx and rx in which rx[n] meets tx[n] at the first tap."""
        tx, rx = tx[self.rx_delay :], rx[self.tx_delay :]
        return tx[: len(rx)], rx[: len(tx)]

    def at_ports(self, tx: Signal, rx: Signal, beats: slice) -> tuple[Samples, Samples]:
        """What the core's two inputs get in these beats."""
        return excerpt(tx, beats.start, beats.stop), excerpt(
            rx, beats.start - self.rx_delay, beats.stop - self.rx_delay
        )


def excerpt(signal: Signal, start: int, stop: int) -> Samples:
    """Samples `start` up to `stop`, with zeros where that is before the signal's start or past its end."""
    known = signal[max(start, 0) : max(stop, 0)]
    before = min(max(-start, 0), stop - start)
    if len(known) == stop - start:
        return known
    return np.pad(known, [(before, stop - start - before - len(known))] + [(0, 0)] * (known.ndim - 1))

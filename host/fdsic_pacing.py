"""How much to take of two live streams. Files need each to wait for the other, and a radio lets neither wait.

So each waits, but not for ever.
"""

import sys
import time
from collections.abc import Callable

import numpy as np

from fdsic.host.fdsic_calibrating import SelfCalibration
from fdsic.host.fdsic_history import TxRing
from fdsic.host.fdsic_pairing import NEAR

# In seconds. Once tx has stayed away for so long, it comes in bursts, and rx waits only for a moment.
PATIENCE, MOMENT = 0.5, 0.002
# After so many times its lead without a fit, tx may lead by twice as much: rx may have lost more than the lead. It is
# not let go altogether, since a file would run out of the ring.
UNPAIRED_LEADS = 8


def lead_for(max_delay: int) -> int:
    """How far tx may run ahead of the sample that rx is paired with."""
    return max_delay + NEAR


def ring_for(max_delay: int, samples: np.dtype) -> TxRing:
    """It holds the lead, as much behind, and as much again for what comes during a search."""
    return TxRing(3 * lead_for(max_delay), samples)


class Pacing:
    def __init__(self, calibration: SelfCalibration, ring: TxRing, clock: Callable[[], float] = time.monotonic) -> None:
        self._calibration, self._ring, self._clock = calibration, ring, clock
        self._rx_patience = PATIENCE
        self._waiting_since: float | None = None
        self._tx_freed_at = -1

    def resume(self) -> None:
        """The time for which the flowgraph stood still is no waiting."""
        self._waiting_since = None

    @property
    def _lead(self) -> int:
        return self._ring.count - (self._calibration.done - self._calibration.lag)

    @property
    def tx_room(self) -> int:
        """How much tx it would take without waiting."""
        calibration = self._calibration
        most = lead_for(calibration.max_delay)
        most *= 2 if calibration.done - calibration.fitted_at > UNPAIRED_LEADS * most else 1
        return sys.maxsize if calibration.fitted_at <= self._tx_freed_at else max(most - self._lead, 0)

    def counts(self, tx_offered: int, rx_offered: int) -> tuple[int, int]:
        """How many of each to take now."""
        tx = min(tx_offered, self.tx_room)
        rx = max(min(rx_offered, self._lead + tx), 0)
        if tx or rx:
            self._waiting_since = None
            return tx, rx
        now = self._clock()
        self._waiting_since = now if self._waiting_since is None else self._waiting_since
        if now - self._waiting_since < (self._rx_patience if rx_offered else PATIENCE):
            return 0, 0
        if rx_offered:
            self._rx_patience = MOMENT
            return 0, rx_offered
        self._tx_freed_at = self._calibration.done
        return tx_offered, 0

"""How much to take of two live streams. Files need each to wait for the other, and a radio lets neither wait.

So each waits, but not for ever. fdsic emits this file beside the C.
"""

import time
from collections.abc import Callable

import numpy as np

from fdsic.software.fdsic_calibrating import SelfCalibration
from fdsic.software.fdsic_history import TxRing
from fdsic.software.fdsic_pairing import NEAR

# In seconds. Once tx has stayed away for so long, it comes in bursts, and rx waits only for a moment.
PATIENCE, MOMENT = 0.5, 0.002
# After so many times its lead without a fit, tx is let through: a radio may have lost any amount of rx meanwhile.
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

    def counts(self, tx_offered: int, rx_offered: int) -> tuple[int, int]:
        """How many of each to take now."""
        calibration = self._calibration
        lead, most = self._ring.count - (calibration.done - calibration.lag), lead_for(calibration.max_delay)
        is_unpaired = calibration.done - calibration.fitted_at > UNPAIRED_LEADS * most
        is_tx_free = is_unpaired or calibration.fitted_at <= self._tx_freed_at
        tx = tx_offered if is_tx_free else max(min(tx_offered, most - lead), 0)
        rx = max(min(rx_offered, lead + tx), 0)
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
        self._tx_freed_at = calibration.done
        return tx_offered, 0

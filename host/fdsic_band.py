"""When to record a tx that sweeps or hops: as far in frequency as can be from what has been recorded."""

from collections import deque
from itertools import cycle

import numpy as np

from fdsic.host.fdsic_samples import as_signals

# tx's frequency is taken over so many samples.
GLANCE = 512
# So many recordings count as seen.
REMEMBERED = 12
# A frequency is seen if a recorded one lies within so many radians.
SEEN_WITHIN = 0.1
# A recording begins at this share of the largest distance, so that it runs through the farthest place.
FAR_ENOUGH = 0.7
# If tx stays far, a recording begins after so many glances. They vary, so that no sweep keeps step with them.
PATIENCE = 4, 23, 13
# A glance whose centroid is shorter than this share of the usual one holds a jump or a pause.
STEADY_SHARE = 0.9


def _centroids(tx: np.ndarray) -> np.ndarray:
    """For each glance, over all channels. Its angle is the mean frequency, and its length is 1 for a tone."""
    signals = as_signals(tx[: len(tx) // GLANCE * GLANCE])
    glances = signals.reshape(len(signals), -1, GLANCE)
    turns = np.sum(glances[..., 1:] * glances[..., :-1].conj(), axis=(0, 2))
    return turns / (np.sum(np.abs(glances) ** 2, axis=(0, 2)) + 1e-30)


class BandSurvey:
    def __init__(self) -> None:
        self._seen: deque[np.ndarray] = deque(maxlen=REMEMBERED)
        self._steady, self._wanted = 0.0, 0.0
        self._patience, self._glances_to_go = cycle(PATIENCE), 0

    def note_recorded(self, tx: np.ndarray) -> None:
        self._seen.append(centroids := _centroids(tx))
        self._steady = STEADY_SHARE * float(np.abs(centroids).max())

    def aim(self, recent_tx: np.ndarray) -> None:
        """tx is taken to come back to where it has been. Once all of that is seen, the oldest recordings lapse."""
        while len(self._seen) > 1 and self._distance(recent_tx) < SEEN_WITHIN:
            self._seen.popleft()
        self._wanted = FAR_ENOUGH * self._distance(recent_tx)
        self._glances_to_go = next(self._patience)

    def is_due(self, tx: np.ndarray) -> bool:
        """Give it each glance. A recording is due when tx becomes far. If it is far already, it may soon jump back."""
        is_far = self._distance(tx) >= self._wanted
        self._glances_to_go = self._glances_to_go - 1 if is_far else 0
        return is_far and self._glances_to_go < 0

    def _distance(self, tx: np.ndarray) -> float:
        centroids = _centroids(tx)
        distances = np.abs(centroids[np.abs(centroids) >= self._steady, None] - np.concatenate(self._seen))
        return float(distances.min(axis=1).max(initial=0))

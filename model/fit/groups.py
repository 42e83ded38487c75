"""Places further groups of taps where they remove the most: on far echoes, or next to the first group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, lagged, power
from fdsic.model.cancellers.canceller import Groups, lags_of
from fdsic.model.fit.least_squares import RIDGES
from fdsic.model.options import MAX_GROUP_DELAY

# So many samples show any echo that is worth a group.
TRIED_SAMPLES = 8192
# The fit loses as many samples as the latest group is late, so that is at most this share of them.
REACH_SHARE = 4


def placed_groups(dataset: Dataset, tx: Samples, echo_taps: Sequence[int], placed: Groups = ()) -> Groups:
    """`placed`, or the dataset's own taps, and a group of each of these sizes. `tx` is what they will filter."""
    if not echo_taps:
        return placed
    trial = _Trial(dataset, tx)
    groups = placed or ((0, dataset.taps),)
    for taps in echo_taps:
        groups = trial.best([(*groups, (lag, taps)) for lag in trial.candidates(groups, taps)])
    return groups


def share_left_by_one_more(dataset: Dataset, tx: Samples, groups: Groups) -> float:
    """Of the residual that these groups leave."""
    trial = _Trial(dataset, tx)
    more = placed_groups(dataset, tx, [groups[-1][1]], groups)
    return power(trial.residual(more)) / power(trial.residual(groups))


def with_history(dataset: Dataset, groups: Groups) -> Dataset:
    """Its training part starts where every group has tx."""
    return replace(dataset, history=max(lags_of(groups), default=0) + 1)


class _Trial:
    def __init__(self, dataset: Dataset, tx: Samples) -> None:
        stop = dataset.fitting.stop
        self._reach = min(MAX_GROUP_DELAY, stop // REACH_SHARE)
        # No path comes before tx itself.
        self._earliest = -min(max(dataset.delay, 0) + dataset.taps // 2, self._reach)
        first = max(stop - TRIED_SAMPLES - self._reach, 0)
        self._tx, self._rx = tx[first:stop], dataset.rx[first:stop]
        self._rows = slice(self._reach + dataset.taps, len(self._rx) + self._earliest)

    def candidates(self, groups: Groups, taps: int) -> list[int]:
        """The first lags that lie beside a group, or around the strongest echo that is left."""
        held, firsts = set(lags_of(groups)), [lag for lag, _ in groups]
        allowed = range(max(self._earliest, max(firsts) - self._reach), min(firsts) + self._reach + 1)
        residual = np.zeros_like(self._rx)
        residual[self._rows] = self.residual(groups)
        match = correlate(self._tx, residual, self._reach)
        is_free = np.isin(match.delays, [lag for lag in allowed if lag not in held])
        echo = int(match.delays[np.argmax(match.coherence * is_free)])
        beside = [place for lag, count in groups for place in (lag - taps, lag + count)]
        wanted = {*beside, *range(echo - taps // 2 - 1, echo - taps // 2 + 3)}
        free = [lag for lag in sorted(wanted) if lag in allowed and held.isdisjoint(range(lag, lag + taps))]
        return free or [firsts[0]]

    def best(self, layouts: list[Groups]) -> Groups:
        return min(layouts, key=lambda groups: power(self.residual(groups)))

    def residual(self, groups: Groups) -> Samples:
        columns = np.array([*(lagged(self._tx, lag)[self._rows] for lag in lags_of(groups))])
        columns -= columns.mean(axis=1, keepdims=True)
        target = self._rx[self._rows] - self._rx[self._rows].mean()
        gram = columns.conj() @ columns.T
        gram += np.eye(len(gram)) * (RIDGES[0] * gram[0, 0].real or 1)
        return target - np.linalg.solve(gram, columns.conj() @ target) @ columns

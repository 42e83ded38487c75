"""Places groups of taps where they remove the most: on far echoes, or next to the first group.

With several antennas, the first group of each path is placed too. All tx are fitted together, since one that is like
another explains much of that one's path.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, lagged
from fdsic.model.cancellers.canceller import Groups, lags_of
from fdsic.model.fit.least_squares import RIDGES
from fdsic.model.options import MAX_GROUP_DELAY

# So many samples show any echo that is worth a group.
TRIED_SAMPLES = 8192
# The fit loses as many samples as the latest group is late, so that is at most this share of them.
REACH_SHARE = 4
# A path's first group stays at the dataset's delay, which suits the distortion, unless it gains this share (0.1 dB).
WORTH_A_MOVE = 0.023
NEAR_MOVES = (-4, -2, -1, 1, 2, 4)

Layout = tuple[Groups, ...]  # those of each tx


def placed_groups(dataset: Dataset, echo_taps: Sequence[int], look_ahead: int = 0) -> list[Groups]:
    """For each rx, those of each tx in turn: the dataset's taps, and a group of each of these sizes.

    One path with no further group has none at all. A first group leaves room for a front end's `look_ahead`.
    """
    if not (echo_taps or dataset.channels.are_several):
        return [()]
    trials = [Trial(receiver) for receiver in dataset.receivers]
    layouts: list[Layout] = [(((0, dataset.taps),),) * dataset.channels.tx] * len(trials)
    # One delay line serves all receivers, so each must stay within reach of the others' groups.
    for rx, trial in enumerate(trials if dataset.channels.are_several else ()):
        layouts[rx] = trial.on_the_paths(layouts[rx], _firsts(layouts), look_ahead)
    for rx, trial in enumerate(trials):
        for taps in echo_taps:
            layouts[rx] = trial.with_more(layouts[rx], taps, _firsts(layouts))
    return [tuple(chain(*layout)) for layout in layouts]


def share_left_by_one_more(dataset: Dataset, layout: Layout, taps: int) -> float:
    """Of the residual that these groups leave of one rx, if each tx had one more."""
    trial = Trial(dataset)
    return trial.left(trial.with_more(layout, taps)) / trial.left(layout)


def with_history(dataset: Dataset, groups: Groups) -> Dataset:
    """Its training part starts where every group has tx."""
    return replace(dataset, history=max(lags_of(groups), default=0) + 1)


def _firsts(layouts: Sequence[Layout]) -> list[int]:
    return [lag for layout in layouts for groups in layout for lag, _ in groups]


def _with_groups(layout: Layout, tx: int, groups: Groups) -> Layout:
    return (*layout[:tx], groups, *layout[tx + 1 :])


class Trial:
    """Fits layouts to one rx. The products of each two taps are summed once, however many layouts hold them."""

    def __init__(self, dataset: Dataset) -> None:
        stop = dataset.fitting.stop
        self._reach = min(MAX_GROUP_DELAY, stop // REACH_SHARE)
        # No path comes before tx itself.
        self._earliest = -min(max(dataset.delay, 0) + dataset.taps // 2, self._reach)
        self._delay = dataset.delay
        first = max(stop - TRIED_SAMPLES - self._reach, 0)
        self._tx, self._rx = channels_of(dataset.tx[first:stop]), dataset.rx[first:stop]
        self._rows = slice(self._reach + dataset.taps, len(self._rx) + self._earliest)
        self._target = self._rx[self._rows] - self._rx[self._rows].mean()
        self._places: dict[tuple[int, int], int] = {}
        self._columns = np.zeros((0, len(self._target)), complex)
        self._gram, self._cross = np.zeros((0, 0), complex), np.zeros(0, complex)

    def on_the_paths(self, layout: Layout, beside: Sequence[int] = (), look_ahead: int = 0) -> Layout:
        """Of one group for each tx, moves the one that gains most, for as long as that pays."""
        # A group that starts ahead of tx would make the user delay rx.
        earliest = min(look_ahead - self._delay, 0) if self._delay >= 0 else self._earliest
        for _ in range(2 * len(layout)):
            allowed, moved = self._allowed(layout, beside), []
            for tx, (((lag, taps),), echo) in enumerate(zip(layout, self._echoes(layout, allowed), strict=True)):
                wanted = {*(lag + move for move in NEAR_MOVES), *_around(echo, taps)}
                firsts = sorted({max(first, earliest) for first in wanted})
                moved += [_with_groups(layout, tx, ((first, taps),)) for first in firsts if first in allowed]
            best = self._best([layout, *moved])
            if self.left(best) >= self.left(layout) * (1 - WORTH_A_MOVE):
                break
            layout = best
        return layout

    def with_more(self, layout: Layout, taps: int, beside: Sequence[int] = ()) -> Layout:
        """With one more group for each tx. The one that gains most is placed first."""
        count = len(layout[0])
        for _ in range(len(layout)):
            allowed = self._allowed(layout, beside)
            layout = self._best(
                [
                    _with_groups(layout, tx, (*groups, (lag, taps)))
                    for tx, (groups, echo) in enumerate(zip(layout, self._echoes(layout, allowed), strict=True))
                    if len(groups) == count
                    for lag in _free_lags(groups, taps, echo, allowed)
                ]
            )
        return layout

    def left(self, layout: Layout) -> float:
        """The residual's energy."""
        places, weights = self._solved(layout)
        energy = np.vdot(self._target, self._target).real
        explained = np.vdot(weights, 2 * self._cross[places] - self._gram[np.ix_(places, places)] @ weights).real
        return float(max(energy - explained, np.finfo(float).eps * energy, np.finfo(float).tiny))

    def _best(self, layouts: list[Layout]) -> Layout:
        self._include(layouts)
        return min(layouts, key=self.left)

    def _allowed(self, layout: Layout, beside: Sequence[int]) -> range:
        firsts = [0, *beside, *_firsts([layout])]
        return range(max(self._earliest, max(firsts) - self._reach), min(firsts) + self._reach + 1)

    def _echoes(self, layout: Layout, allowed: range) -> list[int]:
        """For each tx, the lag of the strongest echo that is left beside its groups."""
        places, weights = self._solved(layout)
        residual = np.zeros_like(self._rx)
        residual[self._rows] = self._target - weights @ self._columns[places]
        echoes = []
        for sent, groups in zip(self._tx, layout, strict=True):
            match = correlate(sent, residual, self._reach)
            is_free = np.isin(match.delays, allowed) & ~np.isin(match.delays, lags_of(groups))
            echoes.append(int(match.delays[np.argmax(match.coherence * is_free)]))
        return echoes

    def _solved(self, layout: Layout) -> tuple[list[int], Samples]:
        self._include([layout])
        places = [self._places[tap] for tap in _taps_of(layout)]
        gram = self._gram[np.ix_(places, places)]
        gram += np.eye(len(gram)) * (RIDGES[0] * gram.diagonal().real.max() or 1)
        return places, np.linalg.solve(gram, self._cross[places]).astype(complex)

    def _include(self, layouts: list[Layout]) -> None:
        if not (taps := sorted({tap for layout in layouts for tap in _taps_of(layout)} - self._places.keys())):
            return
        known = len(self._places)
        self._places |= {tap: place for place, tap in enumerate(taps, known)}
        new = np.array([lagged(self._tx[tx], lag)[self._rows] for tx, lag in taps])
        new -= new.mean(axis=1, keepdims=True)
        self._columns = np.vstack([self._columns, new])
        products = new.conj() @ self._columns.T
        self._gram = np.vstack([np.hstack([self._gram, products[:, :known].conj().T]), products])
        self._cross = np.append(self._cross, new.conj() @ self._target)


def _taps_of(layout: Layout) -> list[tuple[int, int]]:
    return [(tx, lag) for tx, groups in enumerate(layout) for lag in lags_of(groups)]


def _around(echo: int, taps: int) -> range:
    return range(echo - taps // 2 - 1, echo - taps // 2 + 3)


def _free_lags(groups: Groups, taps: int, echo: int, allowed: range) -> list[int]:
    """The first lags that lie beside a group, or around the echo."""
    held = set(lags_of(groups))
    beside = [place for lag, count in groups for place in (lag - taps, lag + count)]
    wanted = sorted({*beside, *_around(echo, taps)})
    return [lag for lag in wanted if lag in allowed and held.isdisjoint(range(lag, lag + taps))] or [groups[0][0]]

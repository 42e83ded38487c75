"""Finding the samples at which the radio changed, from the residual of a fit to the whole capture.

Each block of the residual gets a small fit of its own. Where one fit serves the blocks on both sides of a block far
worse than a fit for each, something changed within it: a gain, a phase, an echo or the DC offset.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.quick_fit import NONLINEAR_TAPS, taps_around
from fdsic.capture.analysis.survey import Survey
from fdsic.common.dsp import Reals, Samples, power, ratio_db, runs

BLOCK = 128
BLOCKS_AT_ONCE = 1024
REACH = 2  # in blocks
RIDGE = 1e-7
LEAST_LEFT = 1e-7  # of rx: a fit to samples without noise leaves only what the ridge does
# Noise alone scores about 1. A drift or phase noise adds to the score of every block, and varies far more.
OVER_NOISE = 6
OVER_WANDER = 30
# A block that its own fit leaves more of does not follow tx at all.
UNEXPLAINED_SHARE = 0.1
QUIETER = 0.25  # a quantile, below that of the blocks which hold a step


class Change(NamedTuple):
    pair: int  # the first after it
    gain: complex | None  # by which rx is multiplied from there on, if that is most of the change


def changes(seen: Survey) -> list[Change]:
    starts = _block_starts(seen)
    if len(starts) <= 2 * REACH:
        return []
    # Each part overlaps the next, so that every block but the outermost is scored.
    parts = (starts[at : at + BLOCKS_AT_ONCE + 2 * REACH] for at in range(0, len(starts) - 2 * REACH, BLOCKS_AT_ONCE))
    scores = np.concatenate([_scores(seen, part) for part in parts])
    wander = max(float(np.median(scores)) - 1, 0)
    peaks = runs(scores > OVER_NOISE + OVER_WANDER * wander)
    return [_located(seen, int(starts[REACH + first + scores[first:stop].argmax()]) - BLOCK) for first, stop in peaks]


def quiet_blocks_db(seen: Survey) -> tuple[float, float]:
    """The cancellation in the quieter blocks: by the whole capture's fit, and by that to the block before each."""
    pairs = _block_starts(seen)[-BLOCKS_AT_ONCE:, None] + np.arange(BLOCK)
    columns, residual = _columns(seen, pairs), seen.residual[pairs]
    weights = _weights(*_normal_equations(columns[:-1], residual[:-1]))
    followed = residual[1:] - (columns[1:] @ weights[..., None])[..., 0]
    of_whole, of_last = (np.quantile(np.mean(np.abs(left) ** 2, axis=1), QUIETER) for left in (residual, followed))
    rx_power = power(seen.dataset.rx[pairs.ravel()])
    return ratio_db(rx_power, float(of_whole)), ratio_db(rx_power, float(of_last))


def _block_starts(seen: Survey) -> NDArray[np.int64]:
    """The blocks end with the capture, where a change does the most harm."""
    return np.arange(len(seen.dataset.rx) - BLOCK, seen.dataset.taps - 1, -BLOCK)[::-1]


def _scores(seen: Survey, starts: NDArray[np.int64]) -> Reals:
    """For each inner block, the F statistic of its neighbours having different fits.

    A change lasts and a glitch does not, so the lesser counts: that of the nearest neighbours, or that of the next.
    """
    pairs = starts[:, None] + np.arange(BLOCK)
    columns, residual = _columns(seen, pairs), seen.residual[pairs]
    gram, cross = _normal_equations(columns, residual)
    own = _explained(gram, cross)
    rx_energy = BLOCK * np.var(seen.dataset.rx[pairs], axis=1)
    left = np.maximum(np.sum(np.abs(residual) ** 2, axis=1) - own, LEAST_LEFT * rx_energy.mean())
    follows = left < UNEXPLAINED_SHARE * rx_energy
    terms = columns.shape[-1]
    inner = np.arange(REACH, len(starts) - REACH)

    def score(a: NDArray[np.int64], b: NDArray[np.int64]) -> Reals:
        gained = own[a] + own[b] - _explained(gram[a] + gram[b], cross[a] + cross[b])
        noise = (left[a] + left[b]) / (2 * (BLOCK - terms))
        return gained / (terms * noise) * (follows[a] & follows[b])

    return np.min([score(inner - distance, inner + distance) for distance in range(1, REACH + 1)], axis=0)


def _located(seen: Survey, start: int) -> Change:
    """In the three blocks from `start`: where the first one's fit gives way to the last one's."""
    pairs = start + np.arange(3 * BLOCK)
    columns, residual = _columns(seen, pairs), seen.residual[pairs]
    before, after = (
        residual - columns @ _weights(*_normal_equations(columns[part], residual[part]))
        for part in (slice(BLOCK), slice(-BLOCK, None))
    )
    # Each sample has a bounded vote, since a small fit misses an unusual one by far.
    votes = np.arctan2(np.abs(before), np.abs(after)) - np.pi / 4
    at = int(np.cumsum(votes)[:-1].argmin()) + 1
    missed = before[-BLOCK:]
    expected = seen.dataset.rx[pairs[-BLOCK:]] - missed
    expected -= expected.mean()
    excess = np.vdot(expected, missed) / np.vdot(expected, expected)
    is_gain = power(missed - excess * expected) < power(missed) / 2
    return Change(start + at, complex(1 + excess) if is_gain else None)


def _columns(seen: Survey, pairs: NDArray[np.int64]) -> Samples:
    """For each pair, at about unit power: the taps around the strongest, the whole estimate, and a constant."""
    dataset = seen.dataset
    taps = dataset.tx[pairs[..., None] - np.array(taps_around(seen.strongest_tap, NONLINEAR_TAPS, dataset.taps))]
    estimate = (dataset.rx[pairs] - seen.residual[pairs])[..., None]
    scaled = [each / (np.sqrt(np.mean(np.abs(each) ** 2)) or 1.0) for each in (taps, estimate)]
    return np.concatenate([*scaled, np.ones_like(estimate)], axis=-1)


def _normal_equations(columns: Samples, target: Samples) -> tuple[Samples, Samples]:
    adjoint = columns.conj().swapaxes(-1, -2)
    return adjoint @ columns, (adjoint @ target[..., None])[..., 0]


def _weights(gram: Samples, cross: Samples) -> Samples:
    return np.linalg.solve(gram + RIDGE * BLOCK * np.eye(gram.shape[-1]), cross[..., None])[..., 0].astype(complex)


def _explained(gram: Samples, cross: Samples) -> Reals:
    return np.vecdot(cross, _weights(gram, cross)).real

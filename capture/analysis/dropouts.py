"""Finding the places where samples went missing, so that the delay steps in mid-capture."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.alignment import excerpt
from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.quick_fit import FirFit, fit_fir
from fdsic.capture.dataset import Dataset
from fdsic.capture.limits import MAX_DELAY
from fdsic.common.dsp import Reals, Samples, runs

BLOCK = 128
REFERENCE_STRETCHES = 24
REFERENCE_RIDGE = 1e-6
SEARCHES = 12
LEAST_FIT_DB = 8.0
STEP_DB = 6.0  # how much better another delay must explain a block
SHORTEST_GAP = 16


class Step(NamedTuple):
    sample: int  # of rx
    change: int  # in the delay: negative when rx lost samples


def delay_steps(dataset: Dataset) -> list[Step]:
    """Model the channel where it fits best, and seek other delays for the blocks that this model misses."""
    reference = _reference(dataset)
    fit_db = reference.cancellation_db
    rx = dataset.capture.rx - dataset.dc
    blocks = rx[: len(rx) // BLOCK * BLOCK].reshape(-1, BLOCK)
    if fit_db < LEAST_FIT_DB or len(blocks) < 8:
        return []
    estimate = reference.estimate(dataset.capture.tx)
    energy = np.sum(np.abs(blocks) ** 2, axis=1)
    pair = np.arange(len(blocks)) * BLOCK - dataset.alignment.tx_delay
    # What rx holds before tx starts or after it ends is not trained on, and is no fault.
    audible = (energy > energy.mean() / 16) & (pair >= 0) & (pair + BLOCK <= dataset.positions[-1] + 1)

    explained = {dataset.delay: _explained_db(blocks, estimate, dataset.delay)}
    open_blocks = audible & (explained[dataset.delay] < min(fit_db, 30) - STEP_DB)
    for _ in range(SEARCHES):
        start, stop = _longest_run(open_blocks)
        if stop - start < 2:
            break
        middle = (start + stop) // 2
        delay = _delay_of(blocks[middle], middle * BLOCK, estimate, dataset.delay)
        trial = _explained_db(blocks, estimate, delay)
        gained = trial > np.max([*explained.values()], axis=0).clip(min=LEAST_FIT_DB - STEP_DB) + STEP_DB
        if (gained & open_blocks).sum() >= 2:
            explained[delay] = trial
            open_blocks &= ~gained
        else:
            open_blocks[max(start, middle - (stop - start) // 4 - 1) : middle + (stop - start) // 4 + 1] = False
    if len(explained) == 1:
        return []

    delays = list(explained)
    scores = np.array([*explained.values()])
    ranked = np.sort(scores, axis=0)
    clear = np.flatnonzero(audible & (ranked[-1] > np.maximum(ranked[-2] + STEP_DB / 2, LEAST_FIT_DB)))
    owners = [(int(block), delays[int(scores[:, block].argmax())]) for block in clear]
    return [
        Step(_crossing(rx, estimate, old, new, slice(before * BLOCK, (after + 1) * BLOCK)), new - old)
        for (before, old), (after, new) in pairwise(owners)
        if old != new
    ]


def zero_filled_gap(dataset: Dataset, estimate: Samples) -> tuple[int, int] | None:
    """The longest stretch inside rx that is exactly zero although tx should be heard there."""
    samples = dataset.alignment.tx_delay + dataset.positions
    silent = dataset.capture.rx[samples] == 0
    start, stop = _longest_run(silent)
    if stop - start < SHORTEST_GAP or start == 0 or stop == len(silent):
        return None
    level = np.abs(estimate)
    return (int(samples[start]), int(samples[stop - 1]) + 1) if level[start:stop].mean() > level.mean() / 2 else None


def _longest_run(flags: NDArray[np.bool_]) -> tuple[int, int]:
    edges = runs(flags)
    start, stop = edges[np.diff(edges).argmax()] if len(edges) else (0, 0)
    return int(start), int(stop)


def _reference(dataset: Dataset) -> FirFit:
    taps = dataset.taps
    pairs = len(dataset.rx)
    size = max(pairs // REFERENCE_STRETCHES, 8 * taps, 2 * BLOCK)
    fits = [
        fit_fir(dataset.tx, dataset.rx, taps, slice(start, min(start + size, pairs)), REFERENCE_RIDGE)
        for start in range(taps, max(pairs - size, taps) + 1, size)
    ]
    return max(fits, key=lambda fit: fit.cancellation_db)


def _explained_db(blocks: Samples, estimate: Samples, delay: int) -> Reals:
    """Each block has its own gain, so that drift and frequency offsets do not pass for a step."""
    expected = excerpt(estimate, -delay, blocks.size - delay).reshape(blocks.shape)
    common = np.abs(np.sum(blocks * expected.conj(), axis=1)) ** 2
    energies = np.sum(np.abs(blocks) ** 2, axis=1) * np.sum(np.abs(expected) ** 2, axis=1)
    return -10 * np.log10(np.maximum(1 - common / np.maximum(energies, np.finfo(float).tiny), 1e-6))


def _delay_of(block: Samples, position: int, estimate: Samples, usual: int) -> int:
    origin = max(position - usual - MAX_DELAY, 0)
    nearby = estimate[origin : max(position - usual + MAX_DELAY, 0)]
    if len(nearby) < BLOCK:
        return usual
    match = correlate(block, nearby, reach=len(nearby))
    coherence = np.where(match.overlaps == BLOCK, match.coherence, 0)
    # A periodic tx matches in every period; the smallest step is the likeliest.
    delays = position - origin - match.delays[1 - coherence <= 2 * abs(1 - coherence.max())]
    return int(delays[np.abs(delays - usual).argmin()])


def _crossing(rx: Samples, estimate: Samples, old: int, new: int, span: slice) -> int:
    misses = [np.abs(rx[span] - excerpt(estimate, span.start - d, span.stop - d)) ** 2 for d in (old, new)]
    return int(span.start + np.cumsum(misses[0] - misses[1]).argmin() + 1)

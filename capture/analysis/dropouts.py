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
SEARCHES = 32
LEAST_FIT_DB = 8.0
STEP_DB = 6.0  # how much better another delay must explain a block
SHORTEST_GAP = 16


class Step(NamedTuple):
    sample: int  # of rx
    before: int  # the delay
    change: int  # in it: negative when rx lost samples


def delay_steps(dataset: Dataset) -> list[Step]:
    """Model the channel where it fits best, and seek other delays for the blocks that this model misses."""
    reference = _reference(dataset)
    rx = dataset.capture.rx - dataset.dc
    blocks = rx[: len(rx) // BLOCK * BLOCK].reshape(-1, BLOCK)
    if reference.cancellation_db < LEAST_FIT_DB or len(blocks) < 8:
        return []
    estimate = reference.estimate(dataset.capture.tx)
    period = period_of(dataset.capture.tx)
    explained = _explaining_delays(dataset, blocks, estimate, period, min(reference.cancellation_db, 30) - STEP_DB)
    if len(explained) == 1:
        return []

    delays = list(explained)
    scores = np.array([*explained.values()])
    ranked = np.sort(scores, axis=0)
    clear = np.flatnonzero(ranked[-1] > np.maximum(ranked[-2] + STEP_DB / 2, LEAST_FIT_DB))
    owners = [(int(block), delays[int(scores[:, block].argmax())]) for block in clear]
    return [
        _step(rx, estimate, old, new, period, slice(before * BLOCK, (after + 1) * BLOCK))
        for (before, old), (after, new) in pairwise(owners)
        if old != new
    ]


def period_of(tx: Samples) -> int | None:
    """The shortest after which tx repeats exactly. One shorter than a block is that of a tone, and does not count."""
    half = len(tx) // 2
    if half < 2 * BLOCK:
        return None
    loudest = int(np.abs(tx[: half - BLOCK]).argmax())
    shifts = np.arange(1, half + 1)
    for at in range(loudest, loudest + BLOCK):
        shifts = shifts[tx[at + shifts] == tx[at]]
    period = next((int(shift) for shift in shifts[:SEARCHES] if np.array_equal(tx[shift:], tx[:-shift])), 0)
    return period if period >= BLOCK else None


def _explaining_delays(
    dataset: Dataset, blocks: Samples, estimate: Samples, period: int | None, least_db: float
) -> dict[int, Reals]:
    """How well each delay explains each block. They are sought from the start on, since the first is the radio's."""
    energy = np.sum(np.abs(blocks) ** 2, axis=1)
    pair = np.arange(len(blocks)) * BLOCK - dataset.alignment.tx_delay
    # What rx holds after tx ends is not trained on, and is no fault.
    audible = (energy > energy.mean() / 16) & (pair + BLOCK <= dataset.positions[-1] + 1)

    def explained_db(delay: int) -> Reals:
        # Ahead of the pairs, a negative delay finds the end of a looped tx.
        return _explained_db(blocks, estimate, delay) * (audible & ((pair >= 0) | (delay >= -dataset.taps)))

    def earliest(delay: int) -> int:
        return (delay + dataset.taps) % period - dataset.taps if period else delay

    explained = {earliest(dataset.delay): explained_db(earliest(dataset.delay))}
    open_blocks = audible & (explained[earliest(dataset.delay)] < least_db)
    passed_over = 2
    for _ in range(SEARCHES):
        starts = np.flatnonzero(open_blocks[:-1] & open_blocks[1:])
        if not len(starts):
            break
        # The first block may hold the step itself.
        probed = int(starts[0]) + 1
        delay = earliest(_delay_of(blocks[probed], probed * BLOCK, estimate, dataset.delay))
        trial = explained_db(delay)
        known = np.max([*explained.values()], axis=0)
        gained = trial > known.clip(min=LEAST_FIT_DB - STEP_DB) + STEP_DB
        # A tx that nearly repeats has delays which explain the same blocks, and are no step.
        is_alias = 2 * np.sum((trial > least_db) & ~gained) > np.sum(trial > least_db)
        if (gained & open_blocks).sum() >= 2 and not is_alias:
            explained[delay] = trial
            open_blocks &= ~gained
            passed_over = 2
        else:
            open_blocks[: probed - 1 + passed_over] = False
            passed_over *= 2
    return explained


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


def _step(rx: Samples, estimate: Samples, old: int, new: int, period: int | None, span: slice) -> Step:
    """The place that leaves the least of rx. Where the delay grows, nothing explains so many samples of it."""
    heard = rx[span]
    of_old, of_new, of_none = (
        np.cumsum(np.abs(np.pad(heard - expected, (1, 0))) ** 2)
        for expected in (*(excerpt(estimate, span.start - d, span.stop - d) for d in (old, new)), 0 * heard)
    )
    # A looped tx leaves open whether samples were lost or gained.
    changes = [(new - old) % period - period, (new - old) % period] if period else [new - old]
    trials = []
    for change in changes:
        gap = min(max(change, 0), len(heard))
        starts = np.arange(len(heard) - gap + 1)
        left = of_old[starts] + of_none[starts + gap] - of_none[starts] + of_new[-1] - of_new[starts + gap]
        trials.append((float(left.min()), Step(span.start + int(left.argmin()), old, change)))
    return min(trials)[1]

"""Proposes how many channels a run of samples holds, and in blocks of what length they take turns.

One channel echoes another, so the samples resemble themselves at one lag, and do so only in some blocks of each round.
Where tx is in a file of its own, its delay instead grows with each round.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.correlation import correlate
from fdsic.common.dsp import Reals, Samples

COUNTS = range(2, 9)
# These leave no clear lag, and are few enough to try them all.
SHORT_LENGTHS = range(2, 33)
LONGEST_DIVISOR = 2**14
# The longest delay of the radio for which long blocks are found.
LONGEST_DELAY = 1024
# Nearer lags only show the signal's own bandwidth.
SHORTEST_LAG = 12
LAGS, SCORED_BLOCKS, BEST_OF_A_LAG = 3, 64, 3
FEWEST_PROBED, PROBED_BLOCKS = 2048, 3
LEAST_COHERENCE = 0.2
PROPOSALS = 24

Blocks = tuple[int, int]  # the number of channels, and the samples in a block


def likely_blocks(samples: Samples, tx: Samples | None, total: int) -> list[Blocks]:
    """Those under which a channel best follows tx, which is the first channel unless it is given.

    `samples` are the first of `total`. No signal has DC.
    """
    guesses = {*product(COUNTS, SHORT_LENGTHS), *_dividing(total), *_by_own_echo(samples)}
    guesses.update(() if tx is None else _by_steps(tx, samples))
    powers = np.abs(samples) ** 2
    first_active = int(np.argmax(powers >= powers.mean()))
    coherence = {blocks: _coherence(samples, tx, blocks, first_active) for blocks in sorted(guesses)}
    best = sorted(coherence, key=coherence.__getitem__, reverse=True)[:PROPOSALS]
    return [blocks for blocks in best if coherence[blocks] >= max(coherence[best[0]] / 2, LEAST_COHERENCE)]


def _coherence(samples: Samples, tx: Samples | None, blocks: Blocks, first_active: int) -> float:
    count, length = blocks
    first = first_active // (count * length)
    rounds = min(max(FEWEST_PROBED // length, PROBED_BLOCKS), len(samples) // (count * length) - first)
    if rounds < 1:
        return 0.0
    part = samples[first * count * length :][: rounds * count * length]
    channels = part.reshape(rounds, count, length).swapaxes(0, 1).reshape(count, -1)
    sent, heard = (channels[0], channels[1:]) if tx is None else (tx[first * length :][: rounds * length], channels)
    size = 1 << (2 * rounds * length - 1).bit_length()
    spectra = np.fft.fft(heard, size) * np.fft.fft(sent, size).conj()
    peaks = np.abs(np.fft.ifft(spectra)).max(axis=1) ** 2
    energies = (np.abs(heard) ** 2).sum(axis=1) * (np.abs(sent) ** 2).sum()
    return float((peaks / np.maximum(energies, np.finfo(float).tiny)).max())


def _dividing(total: int) -> Iterator[Blocks]:
    """A file mostly ends with a whole round. That also serves a tx that repeats, and so echoes itself at many lags."""
    lengths = np.arange(SHORT_LENGTHS.start, LONGEST_DIVISOR + 1)
    return ((count, int(length)) for count in COUNTS for length in lengths[total % (count * lengths) == 0])


def _by_own_echo(samples: Samples) -> Iterator[Blocks]:
    # Only phases count, so that a weak channel is not lost beside a strong one.
    samples = np.exp(1j * np.angle(samples))
    for lag in _peaks(samples, samples, len(samples) // 2, SHORTEST_LAG):
        products = samples[lag:] * samples[:-lag].conj()
        sums = np.concatenate([[0], np.cumsum(products - products.mean())])
        near = [(lag + np.arange(-LONGEST_DELAY, LONGEST_DELAY + 1)) // apart for apart in range(1, COUNTS[-1])]
        lengths = np.unique(np.concatenate(near))
        lengths = lengths[lengths > SHORT_LENGTHS[-1]]
        scores = _gating(sums, lag, lengths)
        for row, column in zip(*np.unravel_index(np.argsort(-scores, None)[:BEST_OF_A_LAG], scores.shape), strict=True):
            # Finer cuts of a round, and several rounds taken as one, score as well as the true blocks.
            span = COUNTS[row] * int(lengths[column])
            rounds = [span // parts for parts in range(1, COUNTS.stop) if span % parts == 0]
            yield from ((count, each // count) for count, each in product(COUNTS, rounds) if each % count == 0)


def _gating(sums: Samples, lag: int, lengths: NDArray[np.int64]) -> Reals:
    """For each number of channels and block length, how much of the products at `lag` their place in a round explains.

    `sums` are their running sums. A block has two parts, whose partners lie in two neighbouring blocks.
    """
    starts = np.arange(SCORED_BLOCKS)[:, None] * lengths
    cuts = np.stack([starts, starts + -lag % lengths, starts + lengths], axis=1).clip(max=len(sums) - 1)
    parts, sizes = np.diff(sums[cuts], axis=1), np.diff(cuts, axis=1)
    scores = np.zeros((len(COUNTS), len(lengths)))
    for row, count in enumerate(COUNTS):
        for channel in range(count):
            part, size = (each[channel::count].sum(axis=0) for each in (parts, sizes))
            scores[row] += (np.abs(part) ** 2 / np.maximum(size, 1)).sum(axis=0)
    return scores


def _by_steps(tx: Samples, samples: Samples) -> Iterator[Blocks]:
    """Each round adds the blocks of all other channels to the delay. A span of tx must hold a few rounds."""
    for span in (2**9, 2**12, 2**15, 2**18):
        reach = COUNTS[-1] * span
        for step in np.diff(sorted(_peaks(tx[:span], samples[:reach], reach, -LONGEST_DELAY))).tolist():
            yield from ((count, step // (count - 1)) for count in COUNTS if step % (count - 1) == 0)
        if span >= len(tx):
            return


def _peaks(tx: Samples, rx: Samples, reach: int, earliest: int) -> list[int]:
    correlation = correlate(tx, rx, reach)
    later = replace(correlation, coherence=correlation.coherence * (correlation.delays >= earliest))
    return later.peaks(LAGS, SHORTEST_LAG)

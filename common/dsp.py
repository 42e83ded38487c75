"""The few signal operations that every layer uses."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]
Reals = NDArray[np.float64]

# Keeps the logarithm of zero finite.
SMALLEST_RATIO = 1e-30
# No converter resolves more. A perfect fit to noise-free data is reported as this.
CEILING_DB = 120.0


def decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, SMALLEST_RATIO)))


def power(signal: NDArray[np.number]) -> float:
    # Not through BLAS, whose sums depend on the thread count.
    return float(np.sum(np.abs(signal) ** 2)) / max(len(signal), 1)


def filtered(signal: Samples, fir: Samples) -> Samples:
    return np.convolve(signal, fir)[: len(signal)]


def lagged(signal: NDArray, lag: int) -> NDArray:
    """Row n holds signal[n - lag], or zeros where there is none. A negative lag looks ahead."""
    shifted = np.roll(signal, lag, axis=0)
    shifted[slice(0, lag) if lag >= 0 else slice(lag, None)] = 0
    return shifted


def tapped(columns: NDArray, taps: Sequence[int]) -> NDArray:
    """Row n holds columns[n - tap] for each tap in turn, with zeros before the first sample."""
    columns = columns.reshape(len(columns), -1)
    depth = max(taps)
    padded = np.concatenate([np.zeros((depth, columns.shape[1]), columns.dtype), columns])
    return padded.take(np.arange(depth, len(padded))[:, None] - np.array(taps), axis=0).reshape(len(columns), -1)


def as_pairs(samples: Samples) -> Reals:
    """A row for each sample, with I and Q of each channel in turn."""
    return np.stack([samples.real, samples.imag], axis=-1).reshape(len(samples), 2 * math.prod(samples.shape[1:]))


def as_complex(pairs: NDArray) -> Samples:
    """The inverse of `as_pairs`."""
    return pairs[:, 0] + 1j * pairs[:, 1] if pairs.shape[1] == 2 else pairs[:, ::2] + 1j * pairs[:, 1::2]


def zero_padded(array: NDArray, *shape: int) -> NDArray:
    """`array`, with zeros added at the end of each axis until it has this shape."""
    return np.pad(array, [(0, wanted - size) for wanted, size in zip(shape, array.shape, strict=True)])


def runs(flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A row for each run of True: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def ratio_db(whole: float, part: float, ceiling_db: float = CEILING_DB) -> float:
    """One power over another, finite whatever they are."""
    least = 10 ** (-ceiling_db / 10)
    return decibels(max(whole, part * least) / max(part, whole * least)) if whole or part else 0.0

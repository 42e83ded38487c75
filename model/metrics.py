"""Power and cancellation, as every figure in the project defines them."""

import numpy as np
from numpy.typing import NDArray

# Keeps a perfect fit finite, so that it can be stored and compared.
SMALLEST_RATIO = 1e-30


def power(samples: NDArray[np.number]) -> float:
    return float(np.mean(np.abs(samples) ** 2))


def decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, SMALLEST_RATIO)))


def cancellation_db(rx: NDArray[np.number], residual: NDArray[np.number]) -> float:
    """The power of rx, taken without its DC offset, over the power of the residual."""
    return -decibels(power(residual) / power(rx))

"""Least squares by block-wise QR, in memory that does not grow with the number of samples."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.progress import progress

BLOCK = 4096
# A ridge fits as if each column carried noise, of this share of its power. The core sees tx rounded, so there always
# is some: the least stands for about 13 bits. With none, a fit to a clean, oversampled tx grows huge coefficients in
# the modes that tx hardly excites, and fixed point cannot hold them.
RIDGES = np.logspace(-7, -1, 13)
# Smaller coefficients need shorter words, which is worth this share of the residual (0.001 dB).
RIDGE_TOLERANCE = 2e-4

Columns = Callable[[slice], NDArray]


def blocks(part: slice, size: int = BLOCK) -> Iterator[slice]:
    return (slice(start, min(start + size, part.stop)) for start in range(part.start, part.stop, size))


def r_factor(columns: Columns, target: NDArray, part: slice) -> NDArray:
    """The R of [columns, target] over a part. Any fit leaves the same residual on R as on the samples."""
    factor = np.empty((0, columns(slice(part.start, part.start + 1)).shape[1] + 1))
    for block in progress("least squares", list(blocks(part)), unit="block"):
        rows = np.column_stack([columns(block), target[block]])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
    return factor


def residual_energy(factor: NDArray, coefficients: NDArray) -> NDArray:
    """What each row of `coefficients` leaves of the target."""
    return np.sum(np.abs(coefficients @ factor[:, :-1].T - factor[:, -1]) ** 2, axis=-1)


def solve(factor: NDArray, ridges: NDArray, alike: bool = False) -> NDArray:
    """One row of coefficients for each ridge. With `alike`, every column carries the noise of the strongest."""
    norms = np.linalg.norm(factor[:, :-1], axis=0)
    if alike:
        norms[:] = norms.max()
    norms[norms == 0] = 1
    left, singular, right = np.linalg.svd(factor[:, :-1] / norms, full_matrices=False)
    gains = singular / (singular**2 + ridges[:, None])
    return (gains * (left.conj().T @ factor[:, -1])) @ right.conj() / norms


def fit_ordinary(columns: Columns, dataset: Dataset) -> NDArray:
    """Ordinary least squares over the training part."""
    factor = r_factor(columns, dataset.rx, dataset.training)
    return np.linalg.lstsq(factor[:, :-1], factor[:, -1], rcond=1e-12)[0]


def fit_ridge(columns: Columns, dataset: Dataset) -> NDArray:
    """Ridge regression over the training part, with the largest ridge that validation finds harmless."""
    # All tx are rounded to the same steps, so a weak one must not get large coefficients.
    alike = dataset.channels.tx > 1
    fitting = r_factor(columns, dataset.rx, dataset.fitting)
    validation = r_factor(columns, dataset.rx, dataset.validation)
    errors = residual_energy(validation, solve(fitting, RIDGES, alike))
    harmless = RIDGES[errors <= errors.min() * (1 + RIDGE_TOLERANCE)]
    return solve(np.vstack([fitting, validation]), harmless[-1:], alike)[0]

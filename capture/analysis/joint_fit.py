"""A quick fit of several tx to one rx, which tells what each of them contributes.

Fitted one at a time, each tx would take the others for noise, and would claim whatever they have in common with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.analysis.quick_fit import NONLINEAR_TAPS, odd_bases, spread_rows, training_fit
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples

RIDGE = 1e-8
# There are at least so many rows for each tap of the distortion of one tx.
ROWS_PER_TAP = 64

Term = tuple[int, Samples, int]  # a tx, a function of it, and a lag


class PathFit(NamedTuple):
    parts: list[Samples]  # what each tx contributes, for every sample of rx
    constant: complex

    @property
    def estimate(self) -> Samples:
        return np.sum(self.parts, axis=0) + self.constant


def fit_paths(
    tx: Samples, rx: Samples, lags: Sequence[Sequence[int]], rows: slice, with_distortion: bool = True
) -> PathFit:
    """On `rows`, an FIR with the `lags` of each tx. Around its strongest tap also an image and odd powers up to 7."""
    bases = [odd_bases(sent) for sent in channels_of(tx)]
    terms = [(source, own[0], lag) for source, own in enumerate(bases) for lag in lags[source]]
    weights = _solved(terms, rx, rows)
    if with_distortion:
        span = min(NONLINEAR_TAPS, max(len(rx[rows]) // (ROWS_PER_TAP * len(bases)), 1))
        firs = np.split(weights, np.cumsum(list(map(len, lags)))[:-1])
        for source, (own, fir) in enumerate(zip(bases, firs, strict=True)):
            distances = np.abs(np.subtract(lags[source], lags[source][int(np.abs(fir).argmax())]))
            near = [lags[source][tap] for tap in np.argsort(distances, kind="stable")[:span]]
            terms += [(source, basis, lag) for basis in own[1:] for lag in near]
        weights = _solved(terms, rx, rows)
    parts = [np.zeros(len(rx), complex) for _ in bases]
    for (source, basis, lag), weight in zip(terms, weights, strict=True):
        parts[source] += weight * excerpt(basis, -lag, len(rx) - lag)
    return PathFit(parts, complex((rx - np.sum(parts, axis=0))[rows].mean()))


def linear_estimate(dataset: Dataset) -> Samples:
    """Of one rx, by the dataset's taps on every tx."""
    if dataset.channels.tx == 1:
        return training_fit(dataset).estimate(dataset.tx)
    lags = [range(dataset.taps)] * dataset.channels.tx
    return fit_paths(dataset.tx, dataset.rx, lags, spread_rows(dataset), with_distortion=False).estimate


def _solved(terms: Sequence[Term], rx: Samples, rows: slice) -> Samples:
    """Each basis has unit power, or none."""
    matrix = np.array([excerpt(basis, rows.start - lag, rows.stop - lag)[:: rows.step] for _, basis, lag in terms])
    matrix -= matrix.mean(axis=1, keepdims=True)
    conjugate = matrix.conj()
    gram = conjugate @ matrix.T + RIDGE * matrix.shape[1] * np.eye(len(matrix))
    return np.linalg.solve(gram, conjugate @ rx[rows]).astype(complex)

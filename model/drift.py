"""Removes the slow drift of gain and DC from the training part, leaving the state at its end."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.joint_fit import fit_paths
from fdsic.capture.analysis.quick_fit import spread_rows
from fdsic.capture.dataset import VALIDATION_SHARE, Dataset
from fdsic.common.channels import side_by_side
from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Groups, lags_of
from fdsic.model.fit.groups import placed_groups, with_history
from fdsic.model.fit.polynomial import fit_terms
from fdsic.model.options import polynomial_terms

REFERENCE_TERMS = polynomial_terms(7, reduced=True)
# Averaging over n samples adds 1/n to the residual, so no memory is shorter than this.
SHORTEST_MEMORY = 128
# Drift counts as real when following it at least halves the error of the forecasts.
REQUIRED_ERROR_SHARE = 0.5
ROUNDS = 2

# For one rx, an estimate of its training part, and the constant in that.
Reference = Callable[[Dataset], tuple[Samples, complex]]


def without_drift(dataset: Dataset) -> Dataset:
    """The dataset as it would be had the radio always been as it is when training ends.

    The test part is neither read nor changed. Where no drift is found, nothing is changed.
    """
    if not dataset.channels.are_several:
        return _steadied(dataset, _polynomial)
    both = zip(dataset.receivers, placed_groups(dataset, ()), strict=True)
    steady = [_steadied(with_history(receiver, groups), partial(_of_paths, groups)) for receiver, groups in both]
    return replace(dataset, rx=side_by_side([receiver.rx for receiver in steady]))


def _polynomial(dataset: Dataset) -> tuple[Samples, complex]:
    reference = fit_terms(dataset, REFERENCE_TERMS)
    return reference.estimate(dataset.tx[: dataset.training.stop])[dataset.training], reference.offset


def _of_paths(groups: Groups, dataset: Dataset) -> tuple[Samples, complex]:
    """The same terms of each tx, on the taps of its own path."""
    seen = slice(0, dataset.training.stop)
    fit = fit_paths(dataset.tx[seen], dataset.rx[seen], [lags_of((group,)) for group in groups], spread_rows(dataset))
    return fit.estimate[dataset.training], fit.constant


def _steadied(dataset: Dataset, reference: Reference) -> Dataset:
    part = dataset.training
    steady = dataset
    gain, dc = np.zeros((2, part.stop - part.start), complex)
    for _ in range(ROUNDS):
        estimate, offset = reference(steady)
        residual, interference = dataset.rx[part] - estimate, estimate - offset
        gain = _drift(residual - dc, interference)
        dc = _drift(residual - gain * interference, np.ones_like(residual))
        if not gain.any() and not dc.any():
            return dataset
        rx = dataset.rx.copy()
        rx[part] -= gain * interference + dc
        steady = replace(dataset, rx=rx)
    return steady


def _drift(residual: Samples, carrier: Samples) -> Samples:
    """The slow c[n] in residual[n] = c[n] carrier[n] + noise, less its last value; zero if c is steady."""
    products, weights = residual * carrier.conj(), np.abs(carrier) ** 2
    memory = _best_memory(products, weights)
    if memory is None:
        return np.zeros_like(residual)
    sums, totals = (_past(x, memory) + _past(x[::-1], memory)[::-1] - x for x in (products, weights))
    smoothed = _ratio(sums, totals)
    return smoothed - smoothed[-1]


def _best_memory(products: Samples, weights: NDArray) -> float | None:
    """The memory that best forecasts the validation slice and its like, all through the later training part.

    One slice alone would often favour a short memory by luck.
    """
    count = len(products)
    horizon = int(VALIDATION_SHARE * count)
    origins = np.arange(count // 3, count - horizon)
    sums, totals = np.cumsum(products), np.cumsum(weights)
    ahead = totals[origins + horizon] - totals[origins]
    outcomes = _ratio(sums[origins + horizon] - sums[origins], ahead)

    def error(memory: float) -> float:
        forecasts = _ratio(_past(products, memory), _past(weights, memory))[origins]
        return float(ahead @ np.abs(forecasts - outcomes) ** 2)

    memories = [count / 2**halvings for halvings in range(1, 9) if count / 2**halvings >= SHORTEST_MEMORY]
    best = min(memories, key=error, default=np.inf)
    return best if error(best) < REQUIRED_ERROR_SHARE * error(np.inf) else None


def _past(values: NDArray, memory: float) -> NDArray:
    """Running sums that forget exponentially. Importing scipy's filters would take as long as a quick training."""
    sums = values.copy()
    span = 1
    # Each pass doubles the number of values that a sum holds.
    while span < len(sums):
        sums[span:] += np.exp(-span / memory) * sums[:-span]
        span *= 2
    return sums


def _ratio(sums: Samples, totals: NDArray) -> Samples:
    return np.divide(sums, totals, out=np.zeros_like(sums), where=totals > 0)

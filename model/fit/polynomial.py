"""The linear and polynomial cancellers, fitted to a dataset as it stands."""

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, power, tapped
from fdsic.model.cancellers import Linear, Polynomial, Term, basis_function
from fdsic.model.fit.least_squares import Columns, fit_plain, fit_ridge


def tx_rms(dataset: Dataset) -> float:
    return power(dataset.tx[dataset.training]) ** 0.5


def basis_columns(dataset: Dataset, terms: tuple[Term, ...], constant: bool) -> Columns:
    """Every tap of tx at unit power, then every tap of each term in turn, then a constant if asked for."""
    unit, taps = tx_rms(dataset), dataset.taps

    def columns(block: slice) -> Samples:
        tx = dataset.tx[block.start - taps : block.stop] / unit
        delayed = [tapped(basis_function(tx, term), range(taps))[taps:] for term in ((1, 1), *terms)]
        return np.hstack([*delayed, np.ones((len(tx) - taps, int(constant)))])

    return columns


def polynomial_fit(dataset: Dataset, terms: tuple[Term, ...], plain: bool = False) -> Polynomial:
    """`plain` is the paper's least squares, with neither an offset nor a ridge."""
    columns = basis_columns(dataset, terms, constant=not plain)
    solution = np.append(fit_plain(columns, dataset), 0) if plain else fit_ridge(columns, dataset)
    firs, unit = solution[:-1].reshape(-1, dataset.taps), tx_rms(dataset)
    return Polynomial(firs[0] / unit, complex(solution[-1]), terms, firs[1:], unit)


def linear_fit(dataset: Dataset, plain: bool = False) -> Linear:
    fitted = polynomial_fit(dataset, (), plain)
    return Linear(fitted.fir, fitted.offset)

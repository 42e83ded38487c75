"""Fits a polynomial canceller, by least squares on every tap of every term."""

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, power, tapped
from fdsic.model.cancellers.polynomial import Polynomial, Term, basis_function
from fdsic.model.fit.least_squares import Columns, fit_ordinary, fit_ridge
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions, polynomial_terms

SIZE_FLAGS = "--order or --taps"


def parameters(kind: Kind, options: TrainOptions) -> int:
    return 2 * options.taps * (1 + len(_terms(kind, options)))


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Polynomial, None]:
    return fit_terms(dataset, _terms(kind, options), ordinary=options.follows_paper), None


def tx_rms(dataset: Dataset) -> float:
    """That of the strongest tx."""
    return max(map(power, channels_of(dataset.tx[dataset.training]))) ** 0.5


def basis_columns(dataset: Dataset, terms: tuple[Term, ...], constant: bool) -> Columns:
    """Every tap of tx at unit power, then every tap of each term in turn, then a constant if asked for.

    At each tap, several tx come in turn.
    """
    unit = tx_rms(dataset)
    taps = dataset.taps

    def columns(block: slice) -> Samples:
        tx = dataset.tx[block.start - taps : block.stop] / unit
        delayed = [tapped(basis_function(tx, term), range(taps))[taps:] for term in ((1, 1), *terms)]
        return np.hstack([*delayed, np.ones((len(tx) - taps, int(constant)))])

    return columns


def fit_terms(dataset: Dataset, terms: tuple[Term, ...], ordinary: bool = False) -> Polynomial:
    """`ordinary` is the paper's least squares, with neither an offset nor a ridge."""
    columns = basis_columns(dataset, terms, constant=not ordinary)
    solution = np.append(fit_ordinary(columns, dataset), 0) if ordinary else fit_ridge(columns, dataset)
    firs = solution[:-1].reshape(-1, dataset.taps)
    unit = tx_rms(dataset)
    return Polynomial(firs[0] / unit, complex(solution[-1]), terms, firs[1:], unit)


def _terms(kind: Kind, options: TrainOptions) -> tuple[Term, ...]:
    return polynomial_terms(options.order, reduced=kind.basis == "reduced")

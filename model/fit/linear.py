"""Fits the linear canceller, which is a polynomial without terms."""

from fdsic.capture.dataset import Dataset
from fdsic.model.cancellers.linear import Linear
from fdsic.model.fit.polynomial import fit_terms
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions

SIZE_FLAGS = "--taps"


def parameters(kind: Kind, options: TrainOptions) -> int:
    return 2 * options.taps


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Linear, None]:
    return fit_linear(dataset, ordinary=options.follows_paper), None


def fit_linear(dataset: Dataset, ordinary: bool = False) -> Linear:
    fitted = fit_terms(dataset, (), ordinary)
    return Linear(fitted.fir, fitted.offset)

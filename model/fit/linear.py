"""Fits the linear canceller, which is a polynomial without terms."""

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Groups, lags_of
from fdsic.model.cancellers.linear import Linear
from fdsic.model.fit.groups import placed_groups, with_history
from fdsic.model.fit.least_squares import fit_ridge
from fdsic.model.fit.polynomial import fit_terms, tx_rms
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions

SIZE_FLAGS = "--taps"


def parameters(kind: Kind, options: TrainOptions) -> int:
    return 2 * (options.taps + sum(options.stages.echo_taps))


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Linear, None]:
    groups = placed_groups(dataset, dataset.tx, options.stages.echo_taps)
    return fit_linear(with_history(dataset, groups), options.follows_paper, groups), None


def fit_linear(dataset: Dataset, ordinary: bool = False, groups: Groups = ()) -> Linear:
    if not groups:
        fitted = fit_terms(dataset, (), ordinary)
        return Linear(fitted.fir, fitted.offset)
    unit, lags = tx_rms(dataset), lags_of(groups)

    def columns(block: slice) -> Samples:
        taps = (excerpt(dataset.tx, block.start - lag, block.stop - lag) / unit for lag in lags)
        return np.column_stack([*taps, np.ones(block.stop - block.start)])

    solution = fit_ridge(columns, dataset)
    return Linear(solution[:-1] / unit, complex(solution[-1]), groups=groups)

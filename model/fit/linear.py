"""Fits the linear canceller, which is a polynomial without terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Groups
from fdsic.model.cancellers.linear import Linear
from fdsic.model.fit.groups import placed_groups, with_history
from fdsic.model.fit.least_squares import fit_ridge
from fdsic.model.fit.polynomial import fit_terms, tx_rms
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions

SIZE_FLAGS = "--taps"


def parameters(kind: Kind, options: TrainOptions) -> int:
    return 2 * options.tx_channels * (options.taps + sum(options.stages.echo_taps))


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Linear, None]:
    return fit_receivers(dataset, placed_groups(dataset, options.stages.echo_taps), options.follows_paper), None


def fit_receivers(dataset: Dataset, groups: Sequence[Groups], ordinary: bool = False) -> Linear:
    """`groups` has those of each rx."""
    both = zip(dataset.receivers, groups, strict=True)
    return Linear.joined([fit_linear(with_history(receiver, own), ordinary, own) for receiver, own in both])


def fit_linear(dataset: Dataset, ordinary: bool = False, groups: Groups = ()) -> Linear:
    """For one rx."""
    sent = channels_of(dataset.tx)
    if not groups and len(sent) == 1:
        fitted = fit_terms(dataset, (), ordinary)
        return Linear(fitted.fir, fitted.offset)
    count = sum(taps for _, taps in groups) or len(sent) * dataset.taps
    unit, blank = tx_rms(dataset), Linear(np.zeros(count, complex), 0j, groups=groups, tx_channels=len(sent))

    def columns(block: slice) -> Samples:
        taps = (excerpt(sent[tx], block.start - lag, block.stop - lag) / unit for tx, lag in blank.tap_sources)
        return np.column_stack([*taps, np.ones(block.stop - block.start)])

    solution = fit_ridge(columns, dataset)
    return replace(blank, fir=solution[:-1] / unit, offset=complex(solution[-1]))

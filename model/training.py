"""From a dataset to the float cancellers.

BLAS and torch get one thread, because the order of a sum, and so the result, depends on the thread count.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channel_label, channels_of
from fdsic.common.errors import FdsicError
from fdsic.common.threads import side_by_side
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.drift import without_drift
from fdsic.model.fit.shapes import plotted_shapes
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions, canceller_parameters
from fdsic.model.synthesizers import carrier_offset
from fdsic.model.trained import History, Trained


class Fitter(Protocol):
    """What a kind's module in `model/fit` provides."""

    SIZE_FLAGS: str  # the options that make it smaller

    def parameters(self, kind: Kind, options: TrainOptions) -> int:
        """How many real numbers it has at least."""

    def fit(self, kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Canceller, History | None]:
        """Fit to the dataset as it stands: `train` has removed the drift already."""


def train(dataset: Dataset, options: TrainOptions, kinds: Sequence[Kind] | None = None) -> Trained:
    """A kind's model does not depend on which others are trained with it."""
    if options.taps != dataset.taps:
        raise FdsicError(f"--taps is {options.taps}, but the capture was split for {dataset.taps}. Make them equal.")
    options = options.for_antennas(dataset.channels)
    fitters: dict[Kind, Fitter] = {kind: kind.module("fdsic.model.fit") for kind in kinds or options.kinds}
    for kind, fitter in fitters.items():
        if (parameters := fitter.parameters(kind, options)) > _fitted_samples(dataset):
            raise FdsicError(
                f"too few samples: the {kind.canceller} canceller has {parameters:,} parameters, and only "
                f"{_fitted_samples(dataset):,} samples to fit them on. Record a longer capture, or lower "
                f"{fitter.SIZE_FLAGS}."
            )
    with _prepared(dataset, options) as prepared:
        results = side_by_side(lambda kind: fitters[kind].fit(kind, prepared, options), list(fitters))
        fits = dict(zip(fitters, results, strict=True))
    history = next((history for _, history in fits.values() if history), None)
    return Trained({kind: model for kind, (model, _) in fits.items()}, history)


def candidate_networks(dataset: Dataset, options: TrainOptions) -> list[TrainOptions]:
    """Networks from small to large, for a plot of cancellation against multiplications.

    They keep the seed and epochs of `options`, and use the default recipe.
    """
    base = replace(options, preset="default", max_multiplications=None)
    sent = dataset.channels.tx
    with _prepared(dataset, base) as prepared:
        shapes = plotted_shapes(prepared.receivers[0])
    return [
        replace(base, network_taps=taps, hidden=hidden)
        for taps, hidden in shapes
        if canceller_parameters(sent * dataset.taps, sent * len(taps), hidden) <= _fitted_samples(dataset)
    ]


@contextmanager
def _prepared(dataset: Dataset, options: TrainOptions) -> Iterator[Dataset]:
    """Pin the threads, and yield the dataset to fit."""
    # One tx of several may be silent, but every rx must hear something.
    heard = channels_of(dataset.rx[dataset.training])
    signals = {"tx": dataset.tx[dataset.training]}
    signals |= {channel_label("rx", rx, len(heard)): samples for rx, samples in enumerate(heard)}
    for name, samples in signals.items():
        if not np.isfinite(samples).all():
            raise FdsicError(f"{name} holds NaN or infinite samples. Remove them, or record again.")
        if (samples == samples[0]).all():
            raise FdsicError(f"{name} is constant all through the training part. Record while transmitting.")
    with threadpool_limits(1, user_api="blas"):
        offset = carrier_offset(dataset) if options.phase_tracker else 0
        if offset:
            # An offset would pass for a drift.
            yield replace(dataset, carrier_offset=offset)
        else:
            yield dataset if options.follows_paper else without_drift(dataset)


def _fitted_samples(dataset: Dataset) -> int:
    return dataset.fitting.stop - dataset.fitting.start

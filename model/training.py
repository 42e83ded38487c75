"""From a dataset to the four float cancellers.

Everything runs on one thread, because the order of a sum, and so the result, depends on the thread count.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.model.cancellers import Linear, Network, Polynomial
from fdsic.model.drift import without_drift
from fdsic.model.fit.polynomial import linear_fit, polynomial_fit
from fdsic.model.fit.problem import Problem
from fdsic.model.fit.shapes import plotted_shapes
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions, canceller_parameters, polynomial_terms
from fdsic.model.trained import History, Trained


def train(dataset: Dataset, options: TrainOptions) -> Trained:
    """Fit every canceller. The test part is read only for `history`."""
    plain = options.preset == "paper"
    _check_polynomial(dataset, options.order, reduced=False)
    _check_network(dataset, options)
    with _prepared(dataset, plain) as steady:
        linear = linear_fit(steady, plain)
        full = polynomial_fit(steady, polynomial_terms(options.order), plain)
        reduced = polynomial_fit(steady, polynomial_terms(options.order, reduced=True), plain)
        return Trained(linear, full, reduced, *_network(steady, linear, options))


def train_network(dataset: Dataset, options: TrainOptions) -> tuple[Network, History]:
    """The network and history that `train` gives, without the polynomials."""
    plain = options.preset == "paper"
    _check_network(dataset, options)
    with _prepared(dataset, plain) as steady:
        return _network(steady, linear_fit(steady, plain), options)


def fit_linear(dataset: Dataset) -> Linear:
    """The linear canceller as the default recipe fits it."""
    with _prepared(dataset, plain=False) as steady:
        return linear_fit(steady, plain=False)


def fit_polynomial(dataset: Dataset, order: int, reduced: bool = False, plain: bool = False) -> Polynomial:
    """One polynomial as `train` fits it; with `plain`, as the paper preset does."""
    TrainOptions(taps=dataset.taps, order=order)  # holds the order to its limits
    _check_polynomial(dataset, order, reduced)
    with _prepared(dataset, plain) as steady:
        return polynomial_fit(steady, polynomial_terms(order, reduced), plain)


def candidate_networks(dataset: Dataset, options: TrainOptions) -> list[TrainOptions]:
    """Networks from small to large, for a plot of cancellation against multiplications.

    They keep the seed and epochs of `options`, and use the default recipe.
    """
    with _prepared(dataset, plain=False) as steady:
        shapes = plotted_shapes(steady)
    base = replace(options, preset="default", max_multiplications=None)
    return [
        replace(base, network_taps=taps, hidden=hidden)
        for taps, hidden in shapes
        if canceller_parameters(dataset.taps, len(taps), hidden) <= _fitted_samples(dataset)
    ]


@contextmanager
def _prepared(dataset: Dataset, plain: bool) -> Iterator[Dataset]:
    """Pin the threads, and yield the dataset to fit."""
    for name, samples in (("tx", dataset.tx[dataset.training]), ("rx", dataset.rx[dataset.training])):
        if not np.isfinite(samples).all():
            raise FdsicError(f"{name} holds NaN or infinite samples. Remove them, or record again.")
        if (samples == samples[0]).all():
            raise FdsicError(f"{name} is constant all through the training part. Record while transmitting.")
    with threadpool_limits(1, user_api="blas"):
        yield dataset if plain else without_drift(dataset)


def _network(dataset: Dataset, linear: Linear, options: TrainOptions) -> tuple[Network, History]:
    from fdsic.model.fit.recipes import default_recipe, paper_recipe  # torch takes seconds to import

    plain = options.preset == "paper"
    problem = Problem(dataset, linear, turned=not plain)
    fits = (paper_recipe if plain else default_recipe)(problem, dataset, options)
    training_db, test_db = [], []
    for fit in progress("measuring", fits, unit="epoch"):
        network = problem.network(fit)
        training_db.append(measure(network, dataset, dataset.training))
        test_db.append(measure(network, dataset, dataset.test))
    return network, History(tuple(training_db), tuple(test_db))


def _check_polynomial(dataset: Dataset, order: int, reduced: bool) -> None:
    parameters = 2 * dataset.taps * (1 + len(polynomial_terms(order, reduced)))
    _check_samples(dataset, parameters, "polynomial", "--order or --taps")


def _check_network(dataset: Dataset, options: TrainOptions) -> None:
    if options.taps != dataset.taps:
        raise FdsicError(f"--taps is {options.taps}, but the capture was split for {dataset.taps}. Make them equal.")
    shape = options.smallest_shape if options.max_multiplications else (options.network_tap_count, options.layers)
    _check_samples(dataset, canceller_parameters(dataset.taps, *shape), "network", "--hidden or --taps")


def _check_samples(dataset: Dataset, parameters: int, canceller: str, flags: str) -> None:
    if _fitted_samples(dataset) < parameters:
        raise FdsicError(
            f"too few samples: the {canceller} has {parameters:,} parameters, and only "
            f"{_fitted_samples(dataset):,} samples to fit them on. Record a longer capture, or lower {flags}."
        )


def _fitted_samples(dataset: Dataset) -> int:
    return dataset.fitting.stop - dataset.fitting.start

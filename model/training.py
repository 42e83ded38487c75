"""From a dataset to the four float cancellers."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.model.baselines import linear_fit, polynomial_fit
from fdsic.model.cancellers import Network, Polynomial
from fdsic.model.drift import steadied
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions, canceller_multiplications, polynomial_terms
from fdsic.model.problem import Problem
from fdsic.model.shapes import PLOTTED_SHAPES, strongest_taps
from fdsic.model.trained import History, Trained


def train(dataset: Dataset, options: TrainOptions) -> Trained:
    plain = options.preset == "paper"
    with threadpool_limits(1):
        steady = dataset if plain else steadied(dataset)
        linear = linear_fit(steady, plain)
    full, reduced = (fit_polynomial(dataset, options.order, flag, plain) for flag in (False, True))
    return Trained(linear, full, reduced, *train_network(dataset, options))


def fit_polynomial(dataset: Dataset, order: int, reduced: bool = False, plain: bool = False) -> Polynomial:
    with threadpool_limits(1):
        return polynomial_fit(
            dataset if plain else steadied(dataset), polynomial_terms(order, reduced), plain
        )


def candidate_networks(dataset: Dataset, options: TrainOptions) -> list[TrainOptions]:
    ranked = strongest_taps(dataset, 5)
    base = replace(options, preset="default", max_multiplications=None)
    return [replace(base, network_taps=tuple(sorted(ranked[:n])), hidden=(w,)) for n, w in PLOTTED_SHAPES]


def train_network(dataset: Dataset, options: TrainOptions) -> tuple[Network, History]:
    from fdsic.model.adam import Schedule, descend

    plain = options.preset == "paper"
    with threadpool_limits(1):
        steady = dataset if plain else steadied(dataset)
        problem = Problem(steady, linear_fit(steady, plain), turned=not plain)
        count, hidden = options.network_tap_count, options.layers
        if options.max_multiplications:
            count = 2
            while canceller_multiplications(options.taps, count, hidden) > options.max_multiplications:
                hidden = (hidden[0] - 1,)
        taps = options.network_taps or tuple(sorted(strongest_taps(steady, count)))
        schedule = Schedule(options.epochs or 100, 256, 0.02, True, 1e-4)
        if plain:
            schedule = Schedule(options.epochs or 20, 32, 0.004)
        course = descend(problem, dataset.training, taps, hidden, schedule, options.seed)[0]
        networks = [problem.network(fit) for fit in course]
        parts = (dataset.training, dataset.test)
        return networks[-1], History(*(tuple(measure(n, steady, part) for n in networks) for part in parts))

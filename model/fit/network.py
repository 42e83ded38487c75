"""Fits the network canceller to what the linear one leaves."""

from dataclasses import replace

from fdsic.capture.dataset import Dataset
from fdsic.common.progress import progress
from fdsic.model.cancellers.network import Network
from fdsic.model.fit.linear import fit_linear
from fdsic.model.fit.problem import Problem
from fdsic.model.kinds import Kind
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions, canceller_parameters
from fdsic.model.trained import History

SIZE_FLAGS = "--hidden or --taps"


def parameters(kind: Kind, options: TrainOptions) -> int:
    taps, hidden = (
        options.smallest_shape if options.max_multiplications else (options.network_tap_count, options.layers)
    )
    return canceller_parameters(options.tx_channels * options.taps, options.tx_channels * taps, hidden)


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Network, History]:
    """One network for each rx, in the shape that the first one takes. The history is that of the worst."""
    first, *others = dataset.receivers
    network, history = _fit_receiver(first, options)
    if others:
        options = replace(options, network_taps=network.input_taps, hidden=network.hidden, max_multiplications=None)
    fits = [(network, history), *(_fit_receiver(receiver, options) for receiver in others)]
    _, worst = min(fits, key=lambda fitted: fitted[1].training_db[-1])
    return Network.joined([network for network, _ in fits]), worst


def _fit_receiver(dataset: Dataset, options: TrainOptions) -> tuple[Network, History]:
    """The test part is read only for the history."""
    from fdsic.model.fit.recipes import default_recipe, paper_recipe  # torch takes seconds to import

    problem = Problem(dataset, fit_linear(dataset, options.follows_paper), turned=not options.follows_paper)
    recipe = paper_recipe if options.follows_paper else default_recipe
    training_db, test_db = [], []
    for epoch in progress("measuring", recipe(problem, dataset, options), unit="epoch"):
        network = problem.network(epoch)
        training_db.append(measure(network, dataset, dataset.training))
        test_db.append(measure(network, dataset, dataset.test))
    return network, History(tuple(training_db), tuple(test_db))

"""Which taps a network should be fed, and which shapes are worth training."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.model.fit.least_squares import r_factor, residual_energy, solve
from fdsic.model.fit.polynomial import basis_columns
from fdsic.model.options import (
    FEW_TAPS,
    TrainOptions,
    canceller_parameters,
    polynomial_terms,
)

RANKING_TERMS = polynomial_terms(5, reduced=True)
RANKING_RIDGE = np.array([1e-6])

# The (taps, layers) that a budget is spent on, each as wide as it allows.
SEARCHED = ((1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (8, 1), (3, 2), (5, 2))
# Past this a larger budget buys training time rather than cancellation.
MAX_SEARCHED_PARAMETERS = 700
PLOTTED = (
    (1, (4,)),
    (1, (8,)),
    (2, (8,)),
    (2, (11,)),
    (2, (16,)),
    (3, (17,)),
    (3, (28,)),
    (4, (47,)),
    (3, (12, 8)),
    (3, (20, 16)),
)


class Shape(NamedTuple):
    taps: tuple[int, ...]
    hidden: tuple[int, ...]


def strongest_taps(dataset: Dataset, count: int, allowed: Sequence[int] | None = None) -> list[int]:
    """Taps in order of merit: each is the one whose non-linear terms remove most of what the others leave."""
    taps, sent = dataset.taps, dataset.channels.tx
    columns = basis_columns(dataset, RANKING_TERMS, constant=True)
    # The FIR's columns come first, so the rest of the R factor is what the FIR cannot explain.
    factor = r_factor(columns, dataset.rx, dataset.training)[sent * taps :, sent * taps :]

    def left_by(chosen: list[int]) -> float:
        nonlinear = [taps * term + tap for term in range(len(RANKING_TERMS)) for tap in chosen]
        kept = factor[:, [*(sent * column + tx for column in nonlinear for tx in range(sent)), -2, -1]]
        return float(residual_energy(kept, solve(kept, RANKING_RIDGE))[0])

    ranked: list[int] = []
    unranked = sorted(allowed or range(taps))
    while unranked and len(ranked) < count:
        ranked.append(min(unranked, key=lambda tap: left_by([*ranked, tap])))
        unranked.remove(ranked[-1])
    return ranked


def requested_shape(dataset: Dataset, options: TrainOptions) -> Shape:
    """The shape that options without a budget ask for."""
    count = options.network_tap_count
    if options.network_taps or count == dataset.taps:
        return Shape(options.network_taps or tuple(range(count)), options.layers)
    return _on(strongest_taps(dataset, count), options.layers)


def starting_shapes(dataset: Dataset, shape: Shape) -> list[Shape]:
    """The shape, and the same layers on fewer of its taps: with fewer inputs, descent finds better minima.

    With several tx, a start from all taps would take most of the time, and is left out.
    """
    counts = [count for count in (FEW_TAPS, FEW_TAPS + 2) if count < len(shape.taps)]
    ranked = strongest_taps(dataset, counts[-1], shape.taps) if counts else []
    fewer = [_on(ranked[:count], shape.hidden) for count in counts]
    return fewer if len(fewer) > 1 and dataset.channels.tx > 1 else [*fewer, shape]


def shapes_within_budget(dataset: Dataset, options: TrainOptions, budget: int) -> list[Shape]:
    """The widest network of each searched kind, keeping the layers or taps that the options fix."""
    ranked = strongest_taps(dataset, max(count for count, _ in SEARCHED))
    most_parameters = min(MAX_SEARCHED_PARAMETERS, dataset.fitting.stop - dataset.fitting.start)
    shapes = []
    for count, layers in SEARCHED:
        taps = options.network_taps or tuple(sorted(ranked[:count]))
        choices = [options.hidden or _tapered(1, layers)]
        if not options.hidden:
            wider = (_tapered(width, layers) for width in range(2, most_parameters))
            choices += [
                h for h in wider if canceller_parameters(0, options.tx_channels * len(taps), h) <= most_parameters
            ]
        affordable = [h for h in choices if options.network_multiplications(len(taps), h) <= budget]
        shapes += [Shape(taps, hidden) for hidden in affordable[-1:]]
    return list(dict.fromkeys(shapes))


def plotted_shapes(dataset: Dataset) -> list[Shape]:
    ranked = strongest_taps(dataset, max(count for count, _ in PLOTTED))
    return list(dict.fromkeys(_on(ranked[:count], hidden) for count, hidden in PLOTTED))


def _on(taps: list[int], hidden: tuple[int, ...]) -> Shape:
    return Shape(tuple(sorted(taps)), hidden)


def _tapered(width: int, layers: int) -> tuple[int, ...]:
    return tuple(round(width * 0.75**depth) for depth in range(layers))

"""Which taps a network should be fed, and which shapes are worth training."""

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.model.baselines import basis_columns
from fdsic.model.least_squares import residual_energy, solve, triangle
from fdsic.model.options import polynomial_terms

RANKING_TERMS = polynomial_terms(5, reduced=True)
RANKING_RIDGE = np.array([1e-6])
TAP_COUNTS = (1, 2, 3, 4, 5, 7, 9, 13)
PLOTTED_SHAPES = ((1, 4), (1, 8), (2, 8), (2, 12), (3, 12), (3, 17), (4, 24), (5, 32))


def strongest_taps(dataset: Dataset, count: int) -> list[int]:
    """Taps in order of merit: each is the one whose non-linear terms remove most of what the others leave."""
    taps = dataset.taps
    factor = triangle(basis_columns(dataset, RANKING_TERMS, constant=True), dataset.rx, dataset.training)

    def left_by(chosen: list[int]) -> float:
        nonlinear = [taps * (1 + term) + tap for term in range(len(RANKING_TERMS)) for tap in chosen]
        kept = factor[:, [*range(taps), *nonlinear, -2, -1]]
        return float(residual_energy(kept, solve(kept, RANKING_RIDGE))[0])

    ranked: list[int] = []
    for _ in range(min(count, taps)):
        ranked.append(min(sorted(set(range(taps)) - set(ranked)), key=lambda tap: left_by([*ranked, tap])))
    return ranked

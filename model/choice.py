"""Which of a run's cancellers to build: the choice behind `--canceller best`."""

from dataclasses import dataclass

from fdsic.capture.dataset import Dataset
from fdsic.model.kinds import Kind
from fdsic.model.metrics import measure
from fdsic.model.trained import Trained

CLOSE_DB = 0.1
MUCH_CHEAPER = 0.5


@dataclass(frozen=True)
class Choice:
    kind: Kind
    reason: str


def choose(trained: Trained, dataset: Dataset) -> Choice:
    """The most cancellation on validation, unless one that comes close needs at most half the multiplications."""
    decibels = {kind: measure(model, dataset, dataset.validation) for kind, model in trained.models.items()}
    costs = {kind: model.multiplications for kind, model in trained.models.items()}
    return choose_among(decibels, costs)


def choose_among(decibels: dict[Kind, float], costs: dict[Kind, int]) -> Choice:
    def figures(kind: Kind) -> str:
        return f"{decibels[kind]:.2f} dB with {costs[kind]} multiplications"

    top = max(decibels, key=lambda kind: (decibels[kind], -costs[kind]))
    close = [kind for kind in decibels if decibels[kind] >= decibels[top] - CLOSE_DB]
    cheapest = min(close, key=lambda kind: (costs[kind], -decibels[kind]))
    if costs[cheapest] <= MUCH_CHEAPER * costs[top]:
        return Choice(
            cheapest,
            f"on validation it cancels {figures(cheapest)}, within {CLOSE_DB} dB of the {top.title} canceller's "
            f"{figures(top)}",
        )
    return Choice(top, f"it cancels the most on validation, {figures(top)}")

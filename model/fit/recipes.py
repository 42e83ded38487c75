"""The two ways to train a network. Each returns its fit after every epoch. Importing this imports torch."""

from dataclasses import dataclass
from itertools import chain
from math import ceil
from threading import Lock

from fdsic.capture.dataset import Dataset
from fdsic.common.progress import progress
from fdsic.common.threads import side_by_side
from fdsic.model.fit.adam import Schedule, descend, one_thread
from fdsic.model.fit.levenberg_marquardt import mean_error, refine
from fdsic.model.fit.problem import Fit, Problem
from fdsic.model.fit.shapes import Shape, requested_shape, shapes_within_budget, starting_shapes
from fdsic.model.options import TrainOptions

PAPER_EPOCHS = 20
PAPER_BATCH = 32
PAPER_RATE = 0.004

EPOCHS = 100
BATCHES_PER_EPOCH = 32
LARGEST_BATCH = 2048
PEAK_RATE = 0.08
DECAY = 5e-5
FEWEST_STEPS = 2
# Enough to tell candidates apart. Only the winner is refined on all of a longer capture.
TRIAL_SAMPLES = 32_768


@dataclass(frozen=True)
class Effort:
    """Restarts of each shape, how many of them are refined, and refining steps at the usual epochs."""

    restarts: int
    refined: int
    trial_steps: int
    final_steps: int


ONE_SHAPE = Effort(restarts=8, refined=4, trial_steps=15, final_steps=25)
FEW_SHAPES = Effort(restarts=3, refined=1, trial_steps=8, final_steps=10)
SEARCH = Effort(restarts=3, refined=1, trial_steps=10, final_steps=30)
DEEP = Effort(restarts=8, refined=4, trial_steps=30, final_steps=60)


def paper_recipe(problem: Problem, dataset: Dataset, options: TrainOptions) -> list[Fit]:
    schedule = Schedule(options.epochs or PAPER_EPOCHS, PAPER_BATCH, PAPER_RATE)
    return descend(problem, dataset.training, requested_shape(dataset, options), schedule, options.seed)[0]


def default_recipe(problem: Problem, dataset: Dataset, options: TrainOptions) -> list[Fit]:
    """Train candidates on the fitting part, pick one on validation, and refine it on both."""
    if options.max_multiplications:
        wanted = None
        effort = SEARCH
        shapes = shapes_within_budget(dataset, options, options.max_multiplications)
    else:
        wanted = requested_shape(dataset, options)
        shapes = starting_shapes(dataset, wanted)
        effort = DEEP if options.preset == "deep" else ONE_SHAPE if len(shapes) == 1 else FEW_SHAPES
    epochs = options.epochs or EPOCHS
    fitting = dataset.fitting
    batch = min(ceil((fitting.stop - fitting.start) / BATCHES_PER_EPOCH), LARGEST_BATCH)
    schedule = Schedule(epochs, batch, PEAK_RATE, annealed=True, decay=DECAY, restarts=effort.restarts)

    def steps(usual: int) -> int:
        return max(usual * min(epochs, 2 * EPOCHS) // EPOCHS, FEWEST_STEPS)

    def validation_error(fits: list[Fit]) -> float:
        return mean_error(problem, fits[-1], dataset.validation)

    trial = slice(max(fitting.start, fitting.stop - TRIAL_SAMPLES), fitting.stop)
    # A descent is mostly Python, so two at once are slower than in turn. It is the refining that runs beside it.
    descending = Lock()

    def candidates_of(shape: Shape) -> list[list[Fit]]:
        with descending:
            restarts = sorted(descend(problem, fitting, shape, schedule, options.seed), key=validation_error)
        return [
            fits + refine(problem, fits[-1], trial, steps(effort.trial_steps)) for fits in restarts[: effort.refined]
        ]

    # The last shapes are the largest, so they start first. Torch's thread count is set once, for all of them.
    with one_thread():
        by_shape = list(
            progress("networks", side_by_side(candidates_of, shapes[::-1]), total=len(shapes), unit="shape")
        )
    best = min(chain(*reversed(by_shape)), key=validation_error)
    if wanted:
        best[-1] = best[-1].fed(wanted.taps)
    return best + refine(problem, best[-1], dataset.training, steps(effort.final_steps), on_all_cores=True)

"""Mini-batch training in torch. Restarts run side by side, as one batch of networks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch.optim.adam import adam

from fdsic.common.progress import progress
from fdsic.model.fit.least_squares import blocks
from fdsic.model.fit.problem import Fit, Problem
from fdsic.model.fit.shapes import Shape
from fdsic.model.options import layer_shapes

WARM_UP_SHARE = 0.15
KERAS_EPSILON = 1e-7


@dataclass(frozen=True)
class Schedule:
    """`annealed` raises the rate from zero to `rate` and lowers it back; otherwise it is constant."""

    epochs: int
    batch: int
    rate: float
    annealed: bool = False
    decay: float = 0.0
    restarts: int = 1

    def rate_at(self, share_done: float) -> float:
        if not self.annealed:
            return self.rate
        return self.rate * min(share_done / WARM_UP_SHARE, (1 - share_done) / (1 - WARM_UP_SHARE))


def descend(
    problem: Problem,
    part: slice,
    shape: Shape,
    schedule: Schedule,
    seed: int,
) -> list[list[Fit]]:
    """Train from Glorot-uniform weights and zero biases. Returns, for each restart, its fit by epoch."""
    random = np.random.default_rng(seed)
    sizes = layer_shapes(problem.tx_channels * len(shape.taps), shape.hidden)
    weights, biases = _initial(sizes, schedule.restarts, random)
    optimiser = _Adam([*weights, *biases], schedule.decay)
    rows = np.arange(part.start, part.stop)
    batches = list(blocks(slice(0, len(rows)), schedule.batch))
    no_correction = np.zeros((problem.tx_channels * problem.taps, 2), np.float32)
    fits_by_restart: list[list[Fit]] = [[] for _ in range(schedule.restarts)]
    with one_thread(), torch.inference_mode():
        for epoch in progress("training", range(schedule.epochs), unit="epoch"):
            random.shuffle(rows)
            for step, batch in enumerate(batches):
                inputs = torch.from_numpy(problem.inputs(rows[batch], shape.taps))
                target = torch.from_numpy(problem.target.take(rows[batch], axis=0))
                share_done = (epoch + (step + 0.5) / len(batches)) / schedule.epochs
                optimiser.step(_gradients(weights, biases, inputs, target), schedule.rate_at(share_done))
            layers = [torch.cat(pair, dim=2).numpy() for pair in zip(weights, biases, strict=True)]
            for restart, fits in enumerate(fits_by_restart):
                fits.append(Fit(shape.taps, tuple(layer[restart] for layer in layers), no_correction))
    return fits_by_restart


def _initial(
    shapes: list[tuple[int, int]], restarts: int, random: np.random.Generator
) -> tuple[list[torch.Tensor], list[torch.Tensor]]:
    weights, biases = [], []
    for inputs, outputs in shapes:
        drawn = random.uniform(-1, 1, (restarts, outputs, inputs)) * (6 / (inputs + outputs)) ** 0.5
        weights.append(torch.tensor(drawn, dtype=torch.float32))
        biases.append(torch.zeros(restarts, outputs, 1, dtype=torch.float32))
    return weights, biases


def _gradients(
    weights: list[torch.Tensor], biases: list[torch.Tensor], inputs: torch.Tensor, target: torch.Tensor
) -> list[torch.Tensor]:
    """Of each restart's mean squared error, by its weights and then by its biases. Each sample is a row.

    They are autograd's, whose bookkeeping takes longer than the arithmetic of so small a network.
    """
    fed = [inputs.T.expand(len(weights[0]), -1, -1)]
    for weight, bias in zip(weights[:-1], biases[:-1], strict=True):
        fed.append(torch.baddbmm(bias, weight, fed[-1]).relu_())
    slope = torch.baddbmm(biases[-1], weights[-1], fed[-1]).sub_(target.T).mul_(2 / target.numel())
    by_weights, by_biases = [], []
    for layer in reversed(range(len(weights))):
        by_weights.append(slope.bmm(fed[layer].mT))
        by_biases.append(slope.sum(2, keepdim=True))
        if layer:
            slope = weights[layer].mT.bmm(slope).mul_(fed[layer].sign())
    return by_weights[::-1] + by_biases[::-1]


class _Adam:
    """torch's fused Adam without `torch.optim.Optimizer`, which takes seconds to import its compiler."""

    def __init__(self, parameters: list[torch.Tensor], decay: float) -> None:
        self.parameters = parameters
        self.decay = decay
        self.means = [torch.zeros_like(parameter) for parameter in parameters]
        self.squares = [torch.zeros_like(parameter) for parameter in parameters]
        self.steps = [torch.zeros((), dtype=torch.float32) for _ in parameters]

    def step(self, gradients: list[torch.Tensor], rate: float) -> None:
        adam(
            self.parameters,
            gradients,
            self.means,
            self.squares,
            [],
            self.steps,
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=rate,
            weight_decay=self.decay,
            eps=KERAS_EPSILON,
            maximize=False,
        )


@contextmanager
def one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

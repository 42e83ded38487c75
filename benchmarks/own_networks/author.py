"""Trains a network as a reader of the paper might, with numpy and torch alone, and measures it as they would."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

SCALINGS = ("none", "peak", "standardised", "-1 to 1", "times 3.7")
FIR_TAPS = 13
BATCH = 256


@dataclass(frozen=True)
class Habits:
    hidden: tuple[int, ...] = (17,)
    layout: str = "iqiq"
    tap_order: str = "newest-first"
    scaling: str = "none"
    output_order: str = "iq"
    target: str = "residual"
    delay: int = 7  # of the FIR
    taps: tuple[int, ...] = tuple(range(FIR_TAPS))  # those of the FIR that feed the network
    steps: int = 1500


@dataclass(frozen=True)
class Authored:
    module: nn.Module
    test_db: float


def chain(inputs: int, hidden: tuple[int, ...]) -> nn.Sequential:
    layers = [layer for pair in pairwise((inputs, *hidden, 2)) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


def author(tx: NDArray, rx: NDArray, habits: Habits, module: nn.Module | None = None) -> Authored:
    """The split is the paper's: the last tenth is for the test. `module` is trained in the place of a plain chain."""
    rx = rx[habits.delay :]
    tx = tx[: len(rx)]
    depth = max(FIR_TAPS, habits.taps[-1] + 1)
    end = int(0.9 * len(rx))
    training, test = np.arange(depth, end), np.arange(end + depth, len(rx))
    rx = rx - rx[:end].mean()
    past = np.stack([np.roll(tx, tap) for tap in range(depth)], axis=1)
    target = rx
    if habits.target == "residual":
        target = rx - past @ np.linalg.lstsq(past[training], rx[training])[0]
    unit = np.std(target[training])
    parts = [target.real, target.imag][:: 1 if habits.output_order == "iq" else -1]
    inputs = torch.tensor(_inputs(past, training, habits), dtype=torch.float32)
    targets = torch.tensor(np.stack(parts, axis=1) / unit, dtype=torch.float32)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        module = module or chain(inputs.shape[1], habits.hidden)
        _descend(module, inputs[training], targets[training], habits.steps)
    with torch.no_grad():
        error = float((module(inputs[test]) - targets[test]).square().sum(dim=1).mean()) * unit**2
    return Authored(module, float(10 * np.log10(np.mean(np.abs(rx[test]) ** 2) / error)))


def _inputs(past: NDArray, training: NDArray, habits: Habits) -> NDArray:
    fed = past[:, habits.taps[:: 1 if habits.tap_order == "newest-first" else -1]]
    parts = [fed.real, fed.imag][:: 1 if habits.layout[0] == "i" else -1]
    rows = np.hstack(parts) if habits.layout in ("iiqq", "qqii") else np.stack(parts, axis=2).reshape(len(fed), -1)
    seen = rows[training]
    offset, divisor = {
        "none": (0, 1),
        "peak": (0, np.abs(fed).max()),
        "standardised": (seen.mean(axis=0), seen.std(axis=0)),
        "-1 to 1": ((seen.max(axis=0) + seen.min(axis=0)) / 2, np.ptp(seen, axis=0) / 2),
        "times 3.7": (0, 1 / 3.7),
    }[habits.scaling]
    return (rows - offset) / divisor


def _descend(module: nn.Module, inputs: torch.Tensor, targets: torch.Tensor, steps: int) -> None:
    optimiser = torch.optim.Adam(module.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps, pct_start=0.1)
    for rows in torch.randint(len(inputs), (steps, BATCH)):
        optimiser.zero_grad()
        # The logarithm keeps the steps large while the error falls by four decades.
        (module(inputs[rows]) - targets[rows]).square().mean().log().backward()
        optimiser.step()
        schedule.step()
    module.eval()

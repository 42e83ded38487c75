"""Quantization-aware fine-tuning of a network branch.

The forward pass is the bit-true model's, in float64 tensors that hold whole numbers; gradients pass straight
through each rounding. Weights are fixed a share at a time, so that the rest settle around the fixed ones
and do not flicker between two codes.
"""

import numpy as np
import torch
from numpy.typing import NDArray

from fdsic.capture.progress import progress
from fdsic.errors import FdsicError
from fdsic.model.cancellers import as_complex
from fdsic.quantize.bittrue import FLOAT_EXACT_BITS
from fdsic.quantize.calibration import Calibration
from fdsic.quantize.coefficients import as_rows
from fdsic.quantize.design import Branch, Layer
from fdsic.quantize.formats import limits
from fdsic.quantize.options import Rounding

STEPS = 3000
BATCH_ROWS = 2048
# In units of a weight's LSB.
FIRST_RATE = 0.05
LAST_RATE = 0.003
FIXING_ROUNDS = 30
# A latent weight's distance from its code counts this much less with each step, when fixing the steadiest.
MEMORY = 0.95


def _straight_through(exact: torch.Tensor, stepped: torch.Tensor) -> torch.Tensor:
    return stepped.detach() + (exact - exact.detach())


class TunableLayer(torch.nn.Module):
    """A `Layer` with latent float weights. Its output equals `LayerModel`'s for `self.rounded()`."""

    def __init__(self, layer: Layer, rounding: Rounding) -> None:
        super().__init__()
        if layer.largest_sum.bit_length() > FLOAT_EXACT_BITS:
            raise FdsicError("--fine-tune is for narrow networks; these words are too wide to gain from it.")
        self.layer = layer
        self._half = 0.5 if rounding == "nearest" else 0.0
        # A bias is trained as the weight of a constant, typical input, so that one rate suits both.
        self._bias_unit = 2.0 ** (layer.input_bits - 2 - layer.bias_shift)
        self.weights = torch.nn.Parameter(torch.tensor(layer.weights, dtype=torch.float64))
        self.bias = torch.nn.Parameter(torch.tensor(layer.bias, dtype=torch.float64) / self._bias_unit)
        self._free = torch.ones_like(self.weights, dtype=torch.bool)
        self._average = self.weights.detach().clone()
        self._fixed = self._average.clone()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        weights, bias = self._integers()
        scaled = (inputs @ weights.T + bias * 2.0**self.layer.bias_shift) * 2.0**-self.layer.output.shift
        clamped = scaled.clamp(*self.layer.output.limits)
        return _straight_through(clamped, torch.floor(clamped + self._half))

    def rounded(self) -> Layer:
        weights, bias = (tensor.detach().long().numpy() for tensor in self._integers())
        return self.layer.model_copy(update={"weights": as_rows(weights), "bias": tuple(bias.tolist())})

    @torch.no_grad()
    def settle(self) -> None:
        """After an optimiser step: keep the weights in range, and the fixed ones in place."""
        low, high = limits(self.layer.weight_bits)
        self.weights.copy_(torch.where(self._free, self.weights.clamp(low - 0.49, high + 0.49), self._fixed))
        self._average.lerp_(self.weights.round(), 1 - MEMORY)

    @torch.no_grad()
    def fix(self, share: float) -> None:
        """Fix that share of the weights, those first that have kept closest to one code."""
        unrest = torch.where(self._free, (self._average - self._average.round()).abs(), -1)
        chosen = unrest.flatten().argsort(stable=True)[: round(share * unrest.numel())]
        self._fixed = torch.where(self._free, self._average.round(), self._fixed)
        self._free.view(-1)[chosen] = False

    def _integers(self) -> tuple[torch.Tensor, torch.Tensor]:
        bias = (self.bias * self._bias_unit).clamp(*limits(self.layer.bias_bits))
        return _straight_through(self.weights, self.weights.round()), _straight_through(bias, bias.round())


def tune_branch(
    branch: Branch, data: Calibration, estimate: NDArray[np.float64], fir_taps: int, rounding: Rounding
) -> Branch:
    """The branch retrained toward the float model's `estimate`; unchanged if that brings it no closer."""
    inputs = data.rows(branch.input.apply(data.codes, rounding)[0], branch.taps).astype(np.float64)
    # The FIR and the DC offset are refitted afterwards, so errors that they can absorb are free.
    absorbable = np.column_stack([data.rows(data.tx, range(fir_taps)), np.ones(len(inputs))])
    order = np.random.default_rng(0).permutation(len(inputs))
    batches = [
        [torch.from_numpy(a) for a in (inputs[rows], as_complex(estimate[rows]), np.linalg.qr(absorbable[rows]).Q)]
        for rows in np.array_split(order, max(len(order) // BATCH_ROWS, 1))
    ]
    layers = [TunableLayer(layer, rounding) for layer in branch.layers]
    network = torch.nn.Sequential(*layers)

    def error_power(batch: list[torch.Tensor]) -> torch.Tensor:
        codes, target, span = batch
        error = target - torch.view_as_complex(network(codes))
        return torch.view_as_real(error - span @ (span.mH @ error)).square().mean()

    @torch.no_grad()
    def total_error() -> float:
        return sum(float(error_power(batch)) for batch in batches)

    best, least = branch, total_error()
    optimiser = torch.optim.Adam(network.parameters(), lr=FIRST_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS, LAST_RATE)
    for step in progress("fine-tuning", range(1, STEPS + 1)):
        optimiser.zero_grad()
        error_power(batches[step % len(batches)]).backward()
        optimiser.step()
        schedule.step()
        for layer in layers:
            layer.settle()
        if step % (STEPS // FIXING_ROUNDS) == 0:
            if (error := total_error()) < least:
                best, least = (
                    branch.model_copy(update={"layers": tuple(la.rounded() for la in layers)}),
                    error,
                )
            for layer in layers:
                layer.fix(min(1.05 * step / STEPS, 1))
    return best

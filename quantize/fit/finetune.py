"""Quantization-aware fine-tuning of a network branch.

The forward pass is the bit-true model's arithmetic, in float64 tensors; gradients pass straight through each
rounding. Weights are fixed to integers a share at a time, and until then stay real, so that they can settle
around the fixed ones. Rounding them all from the start makes them flicker between codes, and ends worse.
"""

import numpy as np
import torch
from numpy.typing import NDArray

from fdsic.common.dsp import as_complex
from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.model.fit.adam import one_thread
from fdsic.quantize.arithmetic import limits
from fdsic.quantize.branches import FLOAT_EXACT_BITS
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import as_rows
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch, Layer

STEPS = 3000
BATCH_ROWS = 2048
# In units of a weight's LSB.
FIRST_RATE = 0.07
LAST_RATE = 0.003
FIXING_ROUNDS = 30
# The output layer has too few weights to make up for its own rounding. It is fixed early, so that the others can.
OUTPUT_LAYER_PACE = 2
# The last steps train only the biases, on the finished integers.
FIXING_SHARE = 0.95


def _straight_through(exact: torch.Tensor, stepped: torch.Tensor) -> torch.Tensor:
    return stepped.detach() + (exact - exact.detach())


class TunableLayer(torch.nn.Module):
    """A `Layer` being trained. Once all its weights are fixed, it computes just what `self.rounded()` does."""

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
        self._fixed = self.weights.detach().clone()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        sums = inputs @ self.weights.T + self._whole_bias() * 2.0**self.layer.bias_shift
        scaled = sums * 2.0**-self.layer.output.shift
        clamped = scaled.clamp(*self.layer.output.limits)
        return _straight_through(clamped, torch.floor(clamped + self._half))

    def rounded(self) -> Layer:
        weights, bias = (tensor.detach().round().long().numpy() for tensor in (self.weights, self._whole_bias()))
        return self.layer.model_copy(update={"weights": as_rows(weights), "bias": tuple(bias.tolist())})

    @torch.no_grad()
    def settle(self) -> None:
        """After an optimiser step: keep the weights in range, and the fixed ones in place."""
        self.weights.copy_(torch.where(self._free, self.weights.clamp(*limits(self.layer.weight_bits)), self._fixed))

    @torch.no_grad()
    def fix(self, share: float) -> None:
        """Fix that share of the weights, those nearest to an integer first."""
        self._fixed = torch.where(self._free, self.weights.round(), self._fixed)
        distance = torch.where(self._free, (self.weights - self._fixed).abs(), -1)
        self._free.view(-1)[distance.flatten().argsort(stable=True)[: round(share * distance.numel())]] = False
        self.settle()

    def _whole_bias(self) -> torch.Tensor:
        bias = (self.bias * self._bias_unit).clamp(*limits(self.layer.bias_bits))
        return _straight_through(bias, bias.round())


@one_thread()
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

    untuned_error = total_error()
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
            for layer in layers:
                done = min(step / STEPS / FIXING_SHARE * (OUTPUT_LAYER_PACE if layer is layers[-1] else 1), 1)
                # Most weights round easily; the last few need the time.
                layer.fix(1 - (1 - done) ** 3)
    if total_error() >= untuned_error:
        return branch
    return branch.model_copy(update={"layers": tuple(layer.rounded() for layer in layers)})

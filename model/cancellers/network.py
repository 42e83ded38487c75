"""The network canceller: an FIR, and a ReLU network for what the FIR leaves."""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Samples, as_complex, as_pairs, tapped
from fdsic.model.cancellers.canceller import Canceller, Counts, RealArray
from fdsic.model.options import canceller_parameters, layer_shapes, weight_count


@dataclass(frozen=True, eq=False)
class Network(Canceller):
    """Adds a ReLU network fed I and Q of each of `input_taps` in turn, and at each tap of each tx in turn.

    Weights are (outputs, inputs) and work in the capture's own units: normalisation is folded in.
    """

    canceller = "network"

    input_taps: tuple[int, ...]
    weights: tuple[RealArray, ...]
    biases: tuple[RealArray, ...]

    @property
    def hidden(self) -> tuple[int, ...]:
        return tuple(len(bias) for bias in self.biases[:-1])

    def nonlinear(self, tx: Samples) -> Samples:
        signal = tapped(as_pairs(tx), self.input_taps)
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = np.maximum(signal @ weights.T + bias, 0)
        return as_complex(signal @ self.weights[-1].T + self.biases[-1])

    def counts(self) -> Counts:
        """The paper takes a ReLU as one addition."""
        shape = len(self.input_taps) * self.tx_channels, self.hidden
        weights = weight_count(*shape)
        return (
            Counts(canceller_parameters(len(self.fir), *shape), weights + sum(self.hidden), weights) * self.channels.rx
        )

    def check(self) -> None:
        super().check()
        layers = layer_shapes(len(self.input_taps) * self.tx_channels, self.hidden)
        wanted = [((outputs, inputs), (outputs,)) for inputs, outputs in layers]
        for each in self.receivers:
            shapes = [(weights.shape, bias.shape) for weights, bias in zip(each.weights, each.biases, strict=True)]
            if not self.hidden or shapes != wanted:
                raise ValueError("the layers do not fit together")
        if not self.input_taps or not set(self.input_taps) <= set(range(len(self.fir) // self.tx_channels)):
            raise ValueError("an input tap lies beyond the FIR")

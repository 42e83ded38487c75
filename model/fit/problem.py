"""The regression that a network solves, at unit power whatever the capture's scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import SMALLEST_RATIO, Reals, as_complex, as_pairs, power
from fdsic.model.cancellers.linear import Linear
from fdsic.model.cancellers.network import Network
from fdsic.model.fit.polynomial import tx_rms

Singles = NDArray[np.float32]
Rows = slice | NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Fit:
    """A network at unit power, and its correction to the linear canceller's FIR as (taps of all tx, 2).

    Each layer is (outputs, inputs + 1), with the biases in its last column.
    """

    input_taps: tuple[int, ...]
    layers: tuple[Singles, ...]
    fir: Singles

    def fed(self, taps: tuple[int, ...]) -> "Fit":
        """The same function of tx, with zero weights on the taps that it lacked."""
        parts = (self.layers[0].shape[1] - 1) // len(self.input_taps)
        first = np.zeros((len(self.layers[0]), parts * len(taps) + 1), np.float32)
        columns = [parts * taps.index(tap) + part for tap in self.input_taps for part in range(parts)]
        first[:, [*columns, -1]] = self.layers[0]
        return Fit(taps, (first, *self.layers[1:]), self.fir)


class Problem:
    """Unit-power tx in, the unit-power residual of one rx's linear canceller out. It holds no test sample."""

    def __init__(self, dataset: Dataset, linear: Linear, turned: bool = True) -> None:
        """`turned` measures phase from the strongest tap's, so that rx's own phase makes no difference."""
        self.linear = linear
        self.taps = dataset.taps
        self.tx_channels = linear.tx_channels
        training = dataset.training
        tx, rx = dataset.tx[: training.stop], dataset.rx[: training.stop]
        residual = rx - linear.offset - linear.heard(tx)
        self.mean = complex(residual[training].mean())
        residual_power = max(power(residual[training] - self.mean), SMALLEST_RATIO * power(rx))
        phase = np.angle(linear.fir[np.argmax(np.abs(linear.fir))]) if turned else 0
        self.tx_unit = tx_rms(dataset)
        self.rx_unit = complex(residual_power**0.5 * np.exp(1j * phase))
        self.tx = (tx / self.tx_unit).astype(np.complex64)
        self.target: Singles = as_pairs((residual - self.mean) / self.rx_unit).astype(np.float32)

    def inputs(self, rows: Rows, taps: tuple[int, ...]) -> Singles:
        """I and Q of each tap in turn, gathered when needed so that memory holds each sample once."""
        indices = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return self.tx.take(indices[:, None] - np.array(taps), axis=0).reshape(len(indices), -1).view(np.float32)

    def network(self, fit: Fit) -> Network:
        """The canceller in the capture's own units."""
        layers = [layer.astype(np.float64) for layer in fit.layers]
        layers[0][:, :-1] /= self.tx_unit
        output = as_complex(layers[-1].T) * self.rx_unit
        output[-1] += self.mean
        layers[-1] = as_pairs(output).T
        fir = self.linear.fir + as_complex(fit.fir.astype(np.float64)) * self.rx_unit / self.tx_unit
        weights: tuple[Reals, ...] = tuple(layer[:, :-1].copy() for layer in layers)
        biases: tuple[Reals, ...] = tuple(layer[:, -1].copy() for layer in layers)
        return Network(fir, self.linear.offset, fit.input_taps, weights, biases, tx_channels=self.tx_channels)

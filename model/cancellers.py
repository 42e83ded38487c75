"""The three trained float cancellers. Each maps aligned tx to an estimate of `Dataset.rx`."""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Reals, Samples, as_complex, as_pairs, filtered, tapped

Term = tuple[int, int]


def basis_function(samples: Samples, term: Term) -> Samples:
    """The paper's term (p, q): x^q conj(x)^(p-q)."""
    order, plain = term
    return samples**plain * np.conj(samples) ** (order - plain)


@dataclass(frozen=True, eq=False)
class Linear:
    """estimate[n] = offset + sum of fir[k] tx[n-k]. `offset` is the DC left after `Dataset.dc`."""

    fir: Samples
    offset: complex

    def nonlinear(self, tx: Samples) -> Samples:
        return np.zeros_like(tx)

    def estimate(self, tx: Samples) -> Samples:
        return self.offset + filtered(tx, self.fir) + self.nonlinear(tx)


@dataclass(frozen=True, eq=False)
class Polynomial(Linear):
    """Adds coefficients[t, k] times term t of tx[n-k] / tx_unit. The FIR stands for the term (1, 1)."""

    terms: tuple[Term, ...]
    coefficients: Samples
    tx_unit: float

    def nonlinear(self, tx: Samples) -> Samples:
        total = np.zeros_like(tx)
        for term, fir in zip(self.terms, self.coefficients, strict=True):
            total += filtered(basis_function(tx / self.tx_unit, term), fir)
        return total


@dataclass(frozen=True, eq=False)
class Network(Linear):
    """Adds a ReLU network fed I and Q of each of `input_taps` in turn.

    Weights are (outputs, inputs) and work in the capture's own units: normalisation is folded in.
    """

    input_taps: tuple[int, ...]
    weights: tuple[Reals, ...]
    biases: tuple[Reals, ...]

    @property
    def hidden(self) -> tuple[int, ...]:
        return tuple(len(bias) for bias in self.biases[:-1])

    def nonlinear(self, tx: Samples) -> Samples:
        signal = tapped(as_pairs(tx), self.input_taps)
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = np.maximum(signal @ weights.T + bias, 0)
        return as_complex(signal @ self.weights[-1].T + self.biases[-1])

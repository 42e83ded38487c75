"""How a user's network was fed, and the same network as fdsic feeds it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdsic.common.dsp import Reals, as_complex, as_pairs
from fdsic.model.exchange.dense import Dense
from fdsic.model.exchange.options import NEWEST_FIRST, RESIDUAL, OneOrTwo, UserNetwork

Pair = tuple[float, float]
# Enough for a canceller of 100 dB, and few enough to print. A flag as printed then gives the very same model.
DIGITS = 6


@dataclass(frozen=True)
class Conventions:
    """The fields are those of `UserNetwork`, but for the first and the last. The defaults are fdsic's own."""

    lags: tuple[int, ...]  # by how many samples each of its taps lies before rx, from the newest on
    input_layout: str = "iqiq"
    tap_order: str = NEWEST_FIRST
    input_scale: Pair = (1.0, 1.0)
    input_offset: Pair = (0.0, 0.0)
    output_order: str = "iq"
    output_scale: Pair = (1.0, 1.0)
    output_phase: float = 0.0
    network_target: str = RESIDUAL
    is_fir_apart: bool = False  # its FIR was fitted to rx alone, and makes up for none of its errors

    def fed_by_fdsic(self, dense: Dense) -> Dense:
        """The network that takes I and Q of each tap in turn, newest first, and works in the capture's units."""
        weights, biases = list(dense.weights), list(dense.biases)
        first = weights[0][:, self._input_numbers()] * self.input_scale
        weights[0] = first.reshape(len(first), -1)
        biases[0] = biases[0] - first.sum(axis=1) @ self.input_offset
        weights[-1], biases[-1] = self._as_rx(weights[-1].T).T, self._as_rx(biases[-1][None])[0]
        return replace(dense, weights=tuple(np.ascontiguousarray(each) for each in weights), biases=tuple(biases))

    def stated(self, given: UserNetwork) -> UserNetwork:
        """`given`, with nothing left to be found but its taps."""
        values = {name: value for name, value in vars(self).items() if hasattr(given, name)}
        return replace(given, **{name: _shortest(value) for name, value in values.items()})

    def _input_numbers(self) -> np.ndarray:
        """Which of the user's inputs is I, and which Q, of each tap."""
        numbers = np.arange(2 * len(self.lags))
        by_tap = numbers.reshape(2, -1).T if self.input_layout in ("iiqq", "qqii") else numbers.reshape(-1, 2)
        return by_tap[:: 1 if self.tap_order == NEWEST_FIRST else -1, :: 1 if self.input_layout[0] == "i" else -1]

    def _as_rx(self, outputs: Reals) -> Reals:
        scaled = outputs[:, :: 1 if self.output_order == "iq" else -1] * self.output_scale
        return as_pairs(as_complex(scaled) * np.exp(1j * np.radians(self.output_phase)))


def pair(values: OneOrTwo | Reals) -> Pair:
    i, q = np.broadcast_to(np.asarray(values, float), 2).tolist()
    return i, q


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def rounded_pair(values: OneOrTwo | Reals) -> Pair:
    i, q = pair(values)
    return rounded(i), rounded(q)


def _shortest(value: str | float | Pair) -> Any:
    return value[0] if isinstance(value, tuple) and value[0] == value[1] else value

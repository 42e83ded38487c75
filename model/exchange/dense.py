"""A user's network as plain layers, and the algebra that reduces any stored graph to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from fdsic.capture.limits import MAX_TAPS
from fdsic.common.dsp import Reals
from fdsic.common.errors import FdsicError
from fdsic.model.options import MAX_LAYERS, MAX_WEIGHTS, MAX_WIDTH

MAX_INPUTS = 2 * MAX_TAPS
RELU = "ReLU"
# fdsic builds only the first. The others are there to be recognised, where a file does not name its activation.
ACTIVATIONS: dict[str, Callable[[Reals], Reals]] = {
    RELU: lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "sigmoid": expit,
    "leaky ReLU": lambda x: np.maximum(x, 0.01 * x),
    "ELU": lambda x: np.where(x > 0, x, np.expm1(np.minimum(x, 0))),
    "GELU": lambda x: x * expit(1.702 * x),
    "SiLU": lambda x: x * expit(x),
}


class Unfit(FdsicError):
    """A network that fdsic cannot build. The message goes on from the network's name."""


def unsupported(what: str) -> Unfit:
    return Unfit(
        f"has {what}, which fdsic cannot build. It takes one chain of dense layers with ReLU between them, "
        "batch normalisation and dropout."
    )


def check_size(name: str, count: int) -> None:
    """Before a tensor of so many numbers is read."""
    if count > MAX_WEIGHTS:
        raise Unfit(f"has {count:,} numbers in {name!r}, and the limit is {MAX_WEIGHTS:,} weights. Narrow the layers.")


def reals(name: str, values: Any) -> Reals:
    array = np.asarray(values)
    check_size(name, array.size)
    if array.dtype.kind == "c":
        raise unsupported(f"complex numbers in {name!r}")
    array = np.array(array, np.float64, order="C")
    if not np.isfinite(array).all():
        raise Unfit(f"has values that are not finite in {name!r}. Its training diverged: train it again.")
    return array


@dataclass(frozen=True, eq=False)
class Dense:
    """Weights are (outputs, inputs). The activation follows each layer but the last."""

    weights: tuple[Reals, ...]
    biases: tuple[Reals, ...]
    activation: str = RELU
    activation_is_stated: bool = True
    order: str = ""  # the layers' names in turn, where the file left that open

    @property
    def tap_count(self) -> int:
        return self.weights[0].shape[1] // 2

    @property
    def hidden(self) -> tuple[int, ...]:
        return tuple(len(bias) for bias in self.biases[:-1])

    def __call__(self, signal: Reals) -> Reals:
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = ACTIVATIONS[self.activation](signal @ weights.T + bias)
        return signal @ self.weights[-1].T + self.biases[-1]


@dataclass(frozen=True, eq=False)
class Trace:
    """A value inside a network: `weights` @ h + `bias`, where h is what the `hidden` layers make of the input.

    Every step but a ReLU is affine, and so folds into those two. Values are flat, so a reshape is no step at all.
    """

    hidden: tuple[tuple[Reals, Reals], ...]
    weights: Reals
    bias: Reals
    is_rectified: bool = False

    @classmethod
    def of_input(cls, width: int) -> "Trace":
        if width % 2 or not 0 < width <= MAX_INPUTS:
            raise Unfit(f"has {width:,} inputs. fdsic feeds it I and Q of 1 to {MAX_TAPS} taps of tx, and no more.")
        return cls((), np.eye(width), np.zeros(width))

    def dense(self, weights: Reals, bias: Reals | None = None) -> "Trace":
        if weights.ndim != 2 or weights.shape[1] != len(self.bias):
            raise Unfit(f"has weights of shape {weights.shape} behind {len(self.bias)} values, which do not fit.")
        if not 0 < len(weights) <= MAX_WIDTH:
            raise Unfit(f"has a layer of {len(weights):,} neurons, and the limit is {MAX_WIDTH}. Narrow it.")
        # The order of a sum, and so its last bit, depends on the layout in memory.
        weights = np.ascontiguousarray(weights)
        product = Trace(self.hidden, weights @ self.weights, weights @ self.bias)
        return product if bias is None else product.plus(bias)

    def times(self, factors: Reals | float) -> "Trace":
        each = self._for_each_value(factors)
        return Trace(self.hidden, each[:, None] * self.weights, each * self.bias)

    def plus(self, terms: Reals | float) -> "Trace":
        return Trace(self.hidden, self.weights, self.bias + self._for_each_value(terms))

    def normalised(
        self, mean: Reals, variance: Reals, epsilon: float, gain: Reals | None, bias: Reals | None
    ) -> "Trace":
        """Batch normalisation, as in inference."""
        if mean.size != len(self.bias):
            raise unsupported(f"a batch normalisation of {len(self.bias)} values in {mean.size} channels")
        scaled = self.plus(-mean).times((1 if gain is None else gain) / np.sqrt(variance + epsilon))
        return scaled if bias is None else scaled.plus(bias)

    def relu(self) -> "Trace":
        if self.is_rectified:
            return self
        if len(self.hidden) == MAX_LAYERS:
            raise Unfit(f"has more than {MAX_LAYERS} hidden layers, which is the limit.")
        width = len(self.bias)
        return Trace((*self.hidden, (self.weights, self.bias)), np.eye(width), np.zeros(width), is_rectified=True)

    def finished(self) -> Dense:
        if self.is_rectified:
            raise Unfit("ends in a ReLU, so its output is never negative. Train it with a linear output layer.")
        if len(self.bias) != 2:
            raise Unfit(f"has {len(self.bias)} outputs. fdsic needs two: I and Q of the interference.")
        if not self.hidden:
            raise Unfit("has no ReLU, so it is linear. `--only linear` trains such a canceller.")
        weights, biases = zip(*self.hidden, (self.weights, self.bias), strict=True)
        if (count := sum(layer.size for layer in weights)) > MAX_WEIGHTS:
            raise Unfit(f"has {count:,} weights, and the limit is {MAX_WEIGHTS:,}. Narrow the layers.")
        if not all(np.isfinite(values).all() for values in (*weights, *biases)):
            raise Unfit("has weights that are not finite once its normalisation is folded in. Train it again.")
        return Dense(weights, biases)

    def _for_each_value(self, constant: Reals | float) -> Reals:
        """As broadcasting gives it. A shorter row belongs to a last axis, such as that of I and Q."""
        shape, width = np.shape(constant), len(self.bias)
        flat = np.ravel(constant)
        if flat.size not in (1, width) and not (shape[-1] == flat.size > 0 and width % flat.size == 0):
            raise Unfit(f"has a constant of shape {shape} for {width} values, which do not fit.")
        return np.resize(flat, width)


def joined(heads: Sequence[Trace]) -> Trace:
    """Side by side, as are one output layer for I and one for Q."""
    first, *others = heads
    if any(list(map(id, other.hidden)) != list(map(id, first.hidden)) for other in others):
        raise unsupported("branches with hidden layers of their own")
    if (width := sum(len(head.bias) for head in heads)) > MAX_INPUTS:
        raise Unfit(f"has a layer of {width:,} neurons, and the limit is {MAX_WIDTH}. Narrow it.")
    weights, bias = np.vstack([head.weights for head in heads]), np.concatenate([head.bias for head in heads])
    return replace(first, weights=weights, bias=bias, is_rectified=all(head.is_rectified for head in heads))


def arithmetic(operator: str, left: Trace | Reals, right: Trace | Reals) -> Trace | Reals:
    """One of + - * /, where at most one side depends on the input."""
    if isinstance(right, Trace):
        if isinstance(left, Trace):
            raise unsupported("a skip connection" if operator in "+-" else "a product of two signals")
        if operator == "/":
            raise unsupported("a division by a signal")
        return right.times(left) if operator == "*" else right.times(1 if operator == "+" else -1).plus(left)
    if operator in "+-":
        term = right if operator == "+" else -right
        return left.plus(term) if isinstance(left, Trace) else left + term
    factor = right if operator == "*" else 1 / right
    return left.times(factor) if isinstance(left, Trace) else left * factor

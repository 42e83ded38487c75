"""From float weights to the integers that do their job best.

Neighbouring taps of an oversampled signal are strongly correlated, so one weight's rounding error can
mostly be made up by the others. That is worth one to two bits over rounding each weight alone.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from fxpmath import Fxp
from numpy.typing import NDArray

from fdsic.common.dsp import as_complex, as_pairs
from fdsic.common.errors import FdsicError
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Codes, Resize, limits, shift_to_fit
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import SHIFT_CHOICES, Layer, bias_format

FXP_ROUNDING = {"nearest": "nearest_posinf", "truncate": "floor"}
# Relative to each input's own power: keeps corrections small along directions that the data hardly excites.
DAMPING = 1e-4
# A new core's shift sits this far into its range: 18 dB of room above, 24 dB below.
SHIFT_ROOM = 3
GAIN_TRIALS = np.geomspace(0.75, 1.25, 32)

Part = TypeVar("Part")


def to_integers(values: NDArray, bits: int, rounding: Rounding = "nearest") -> Codes:
    converted = Fxp(values, signed=True, n_word=bits, n_frac=0, rounding=FXP_ROUNDING[rounding], overflow="saturate")
    return np.asarray(converted.val, np.int64)


def as_rows(integers: Codes) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, integers.tolist()))


class LayerFit:
    """Fits a layer's weights to the quantized inputs that it will really get.

    `weights` start as the float model's, per input code, and are corrected by least squares so that they
    reproduce `targets` in spite of the errors made upstream. Complex weights have one row, for (I, Q) pairs.
    The means are left out of the fit: a bias or the DC offset carries them.
    """

    def __init__(self, inputs: Codes, input_bits: int, targets: NDArray, weights: NDArray) -> None:
        self.input_bits = input_bits
        self.is_complex = np.iscomplexobj(weights)
        columns = inputs.astype(np.float64)
        if self.is_complex:
            columns = columns.view(np.complex128)
            targets = as_complex(targets)[:, None]
        self._input_mean = columns.mean(axis=0)
        self._target_mean = targets.mean(axis=0)
        columns -= self._input_mean
        adjoint = columns.conj().T
        gram = adjoint @ columns
        self.input_power = gram.diagonal().real / len(columns)
        self._gram = gram + np.diag(DAMPING * gram.diagonal().real + 1)
        missing = adjoint @ (targets - self._target_mean) - gram @ weights.T
        self.weights = weights + np.linalg.solve(self._gram, missing).T

    def largest_gains(self, weight_bits: int, biased: bool) -> NDArray[np.float64]:
        """For each row, the largest factor at which its weights and bias still fit their words."""
        peaks = np.maximum(np.abs(self.weights.real), np.abs(self.weights.imag)).max(axis=1)
        filled = peaks / limits(weight_bits)[1]
        if biased:
            bias_bits, bias_shift = bias_format(self.input_bits, weight_bits)
            bias = self._target_mean - self.weights @ self._input_mean
            # Half the word is kept free for what rounding the weights will add to the bias.
            filled = np.maximum(filled, np.abs(bias) / (1 << bias_bits + bias_shift - 2))
        return 1 / np.maximum(filled, max(filled.max() * 1e-6, 1e-12))

    def best_rounding_gains(
        self, gains: NDArray[np.float64], ceilings: NDArray[np.float64], bits: int, rounding: Rounding
    ) -> NDArray[np.float64]:
        """Near `gains` and within `ceilings`, the gain at which each row's weights fall closest to integers."""
        trials = np.minimum(np.outer(GAIN_TRIALS, gains), ceilings)
        wanted = (trials[..., None] * self.weights).reshape(trials.size, -1)
        errors = _rounded(self._compensate(wanted, bits, rounding), bits, rounding) - wanted
        costs = np.sum(errors @ self._gram * errors, axis=1).reshape(trials.shape) / trials**2
        return trials[costs.argmin(axis=0), np.arange(len(gains))]

    def layer(
        self,
        gains: NDArray[np.float64],
        weight_bits: int,
        output: Resize,
        biased: bool,
        rounding: Rounding,
        deployed: Layer | None,
    ) -> Layer:
        """The layer whose sums are `gains` times the targets."""
        compensated = self._compensate(self.weights * gains[:, None], weight_bits, rounding)
        weights = to_integers(as_pairs(compensated[0]).T if self.is_complex else compensated, weight_bits, rounding)
        bias: tuple[int, ...] = ()
        if biased:
            bias_bits, bias_shift = bias_format(self.input_bits, weight_bits)
            exact = gains * self._target_mean - weights @ self._input_mean
            bias = tuple(to_integers(exact / 2**bias_shift, bias_bits).tolist())
        return Layer(
            weights=as_rows(weights),
            bias=bias,
            is_complex=self.is_complex,
            input_bits=self.input_bits,
            weight_bits=weight_bits,
            output=output,
            min_shift=deployed.min_shift if deployed else output.shift - SHIFT_ROOM,
        )

    def output_layer(
        self, weight_bits: int, biased: bool, rounding: Rounding, deployed: Layer | None, bits: int = ESTIMATE_BITS
    ) -> Layer:
        """A branch's last layer: its targets are its output's codes, so only a shift may scale it."""
        shift = -shift_to_fit(1, self.largest_gains(weight_bits, biased).min())
        if deployed and shift < deployed.min_shift:
            raise FdsicError(
                f"the model's coefficients are up to {6 * (deployed.min_shift - shift)} dB larger than the "
                "core's formats can hold. Lower the rx level, or build a new core from this model."
            )
        if deployed:
            shift = min(shift, deployed.min_shift + SHIFT_CHOICES - 1)
        gains = np.full(len(self.weights), 2.0**shift)
        return self.layer(gains, weight_bits, Resize(shift=shift, bits=bits), biased, rounding, deployed)

    def _compensate(self, weights: NDArray, bits: int, rounding: Rounding) -> NDArray:
        """Error feedback, as in optimal brain quantization (Frantar and Alistarh, arXiv:2208.11580).

        The columns are visited in turn. Each one's rounding error is made up for by the columns still to come, by
        least squares on the inputs; the rows of the inverse Gram matrix's Cholesky factor hold those corrections.
        The result is not yet rounded: rounding it gives the integers.
        """
        peaks = np.abs(weights).max(axis=0)
        # A large weight may clip. It goes first, while many columns are left to make up for the error.
        order = np.argsort(-peaks * np.sqrt(self.input_power), kind="stable")
        gram = self._gram[np.ix_(order, order)]
        scale = np.sqrt(gram.diagonal().real)
        inverse = np.linalg.inv(gram / np.outer(scale, scale))
        feedback = np.linalg.cholesky((inverse + inverse.conj().T) / 2).T / scale
        weights = np.ascontiguousarray(weights[:, order])
        for index in range(weights.shape[1]):
            column = weights[:, index].copy()
            error = (column - _rounded(column, bits, rounding)) / feedback[index, index]
            weights[:, index + 1 :] -= np.outer(error, feedback[index, index + 1 :])
        return np.ascontiguousarray(weights[:, np.argsort(order)])


def _rounded(values: NDArray, bits: int, rounding: Rounding) -> NDArray:
    """What `to_integers` will make of real or complex values, at a small part of its cost."""
    half = 0.5 if rounding == "nearest" else 0.0
    return np.clip(np.floor(values.view(np.float64) + half), *limits(bits)).view(values.dtype)


def in_one_shape(fit: Callable[[int, Part | None], Part], sizes: Sequence[float], deployed: Part | None) -> list[Part]:
    """`fit(channel, deployed)` for each channel. In a new core, the largest of `sizes` sets the formats for all."""
    leader = int(np.argmax(sizes))
    first = fit(leader, deployed)
    return [first if channel == leader else fit(channel, deployed or first) for channel in range(len(sizes))]

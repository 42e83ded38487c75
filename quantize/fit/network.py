"""A float network as a fixed-point branch.

A ReLU passes any positive scale, so each neuron gets the gain that fills its words best and the next
layer's weights undo it. The hardware then needs only one shift for a whole layer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import MAX_ANTENNAS
from fdsic.common.dsp import Reals, as_pairs, zero_padded
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.network import Network
from fdsic.quantize.arithmetic import Resize, limits, shift_to_fit
from fdsic.quantize.branches import LayerModel
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit, in_one_shape
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import SHIFT_CHOICES, Branch, Layer

ACTIVATION_MARGIN = 1.15


def signal_names(model: Network) -> list[str]:
    hidden = (f"{signal}{number}" for number in range(1, len(model.weights)) for signal in ("weights", "activations"))
    return ["input", *hidden, f"weights{len(model.weights)}"]


def nonlinear_parts(
    model: Network, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
) -> list[Branch]:
    receivers = model.receivers
    # The most that one neuron adds to the output, which sets the last layer's shift.
    sizes = [np.abs(each.weights[-1] * _in_float(each, data)[0][-1][1]).max() for each in receivers]
    return in_one_shape(lambda rx, like: _branch(receivers[rx], data, widths, rounding, like), sizes, deployed)


def _branch(
    model: Network, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
) -> Branch:
    resize = data.input_resize(widths["input"], deployed)
    codes = data.rows(resize.apply(data.codes, rounding)[0], model.input_taps)
    hidden, targets = _in_float(model, data)
    bits = resize.bits
    code_values = np.full(codes.shape[1], 2.0**resize.shift / data.tx_scale)
    layers = []
    for index, (weights, (sums, peaks)) in enumerate(zip(model.weights[:-1], hidden, strict=True)):
        deployed_layer = deployed.layers[index] if deployed else None
        fit = LayerFit(codes, bits, sums, weights * code_values)
        weight_bits, bits = widths[f"weights{index + 1}"], widths[f"activations{index + 1}"]
        influence = np.sum(model.weights[index + 1] ** 2, axis=0)
        shift, gains = _neuron_gains(fit, peaks, influence, weight_bits, bits, rounding, deployed_layer)
        output = Resize(shift=shift, bits=bits, relu=True)
        layers.append(fit.layer(gains, weight_bits, output, True, rounding, deployed_layer))
        codes = LayerModel(layers[-1])(codes, rounding)[0]
        # A neuron that never fires has no scale worth passing on.
        code_values = np.where(peaks > 0, 2.0**shift / gains, 0)
    fit = LayerFit(codes, bits, targets, model.weights[-1] * data.estimate_scale * code_values)
    weight_bits = widths[f"weights{len(model.weights)}"]
    layers.append(fit.output_layer(weight_bits, True, rounding, deployed.layers[-1] if deployed else None))
    features = tuple(range(2 * model.tx_channels))
    return Branch(
        input=resize, channels=model.tx_channels, features=features, taps=model.input_taps, layers=tuple(layers)
    )


@lru_cache(MAX_ANTENNAS)  # a search of the widths asks again for each design
def _in_float(model: Network, data: Calibration) -> tuple[list[tuple[Reals, Reals]], Reals]:
    """Each hidden layer's sums for the data's rows and its neurons' peaks, and then the output in estimate codes."""
    # The turned copies follow the data's own rows, and count only for the peaks.
    copies = [data.rows(as_pairs(tx), model.input_taps) for tx in data.turned()]
    own, signal = slice(len(copies[0])), np.vstack(copies)
    hidden = []
    for weights, bias in zip(model.weights[:-1], model.biases[:-1], strict=True):
        sums = signal @ weights.T + bias
        signal = np.maximum(sums, 0)
        hidden.append((sums[own], signal.max(axis=0)))
    output = signal[own] @ (model.weights[-1] * data.estimate_scale).T
    # The mean goes to the DC offset instead, where the linear-only mode has it too.
    return hidden, output - output.mean(axis=0)


def padded(models: Sequence[Network], deployed: Branch, dataset: Dataset) -> Network:
    (model,) = models
    hidden_flag, taps_flag = training_flags(deployed)
    hidden = [len(layer.weights) for layer in deployed.layers[:-1]]
    if len(hidden) != len(model.hidden) or np.any(np.greater(model.hidden, hidden)):
        raise FdsicError(
            f"the model's hidden layers are {_listed(model.hidden)} and the core's {_listed(hidden)}. "
            f"Train with {hidden_flag}."
        )
    if not set(model.input_taps) <= set(deployed.taps):
        raise FdsicError(
            f"the model's network uses taps {_listed(model.input_taps)} and the core's {_listed(deployed.taps)}. "
            f"Train with {taps_flag}, and with the --delay that the core was built for."
        )
    return Network.joined([_padded(each, deployed) for each in model.receivers])


def _padded(model: Network, deployed: Branch) -> Network:
    parts = len(deployed.features)
    first = np.zeros((model.hidden[0], len(deployed.taps), parts))
    first[:, [deployed.taps.index(tap) for tap in model.input_taps]] = model.weights[0].reshape(len(first), -1, parts)
    matrices = first.reshape(len(first), -1), *model.weights[1:]
    return replace(
        model,
        input_taps=deployed.taps,
        weights=tuple(
            zero_padded(m, len(la.weights), la.inputs) for m, la in zip(matrices, deployed.layers, strict=True)
        ),
        biases=tuple(
            zero_padded(b, len(layer.weights)) for b, layer in zip(model.biases, deployed.layers, strict=True)
        ),
    )


def training_flags(deployed: Branch) -> list[str]:
    hidden = [len(layer.weights) for layer in deployed.layers[:-1]]
    return [f"--hidden {_listed(hidden)}", f"--network-taps {_listed(deployed.taps)}"]


def _neuron_gains(
    fit: LayerFit,
    peaks: NDArray[np.float64],
    influence: NDArray[np.float64],
    weight_bits: int,
    activation_bits: int,
    rounding: Rounding,
    deployed: Layer | None,
) -> tuple[int, NDArray[np.float64]]:
    """The layer's shift and each neuron's gain that send the least rounding noise to the next layer."""
    by_weights = fit.largest_gains(weight_bits, biased=True)
    largest = limits(activation_bits, signed=False)[1] / ACTIVATION_MARGIN
    loosest = shift_to_fit(float((by_weights * peaks).max()), largest)
    first = deployed.min_shift if deployed else loosest - SHIFT_CHOICES + 1

    def gains(shift: int) -> NDArray[np.float64]:
        return by_weights / np.maximum(by_weights * peaks / (largest * 2.0**shift), 1)

    def noise(shift: int) -> float:
        # Compensated rounding leaves about a quarter of the weights' plain rounding noise.
        return float(np.sum(influence * (fit.input_power.sum() / 4 + 4.0**shift) / gains(shift) ** 2))

    shift = min(range(first, first + SHIFT_CHOICES), key=noise)
    ceilings = largest * 2.0**shift / np.maximum(peaks, np.finfo(float).tiny ** 0.5)
    return shift, fit.best_rounding_gains(gains(shift), ceilings, weight_bits, rounding)


def _listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))

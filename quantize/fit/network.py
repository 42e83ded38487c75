"""A float network as a fixed-point branch.

A ReLU passes any positive scale, so each neuron gets the gain that fills its words best and the next
layer's weights undo it. The hardware then needs only one shift for a whole layer.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fdsic.common.dsp import as_pairs
from fdsic.model.cancellers import Network
from fdsic.quantize.arithmetic import Resize, limits, shift_to_fit
from fdsic.quantize.bittrue import LayerModel
from fdsic.quantize.design import SHIFT_CHOICES, Branch, Layer
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit
from fdsic.quantize.options import Rounding

ACTIVATION_MARGIN = 1.15


def network_branch(
    model: Network, data: Calibration, widths: Mapping[str, int], rounding: Rounding, core: Branch | None
) -> Branch:
    resize = data.input_resize(widths["input"], core)
    codes = data.rows(resize.apply(data.codes, rounding)[0], model.input_taps)
    exact = data.rows(as_pairs(data.tx), model.input_taps)
    bits = resize.bits
    code_values = np.full(codes.shape[1], 2.0**resize.shift / data.tx_scale)
    layers = []
    for index, (weights, bias) in enumerate(zip(model.weights[:-1], model.biases[:-1], strict=True)):
        core_layer = core.layers[index] if core else None
        sums = exact @ weights.T + bias
        fit = LayerFit(codes, bits, sums, weights * code_values)
        exact = np.maximum(sums, 0)
        weight_bits, bits = widths[f"weights{index + 1}"], widths[f"activations{index + 1}"]
        influence = np.sum(model.weights[index + 1] ** 2, axis=0)
        shift, gains = _neuron_gains(fit, exact.max(axis=0), influence, weight_bits, bits, rounding, core_layer)
        output = Resize(shift=shift, bits=bits, relu=True)
        layers.append(fit.layer(gains, weight_bits, output, True, rounding, core_layer))
        codes = LayerModel(layers[-1])(codes, rounding)[0]
        # A neuron that never fires has no scale worth passing on.
        code_values = np.where(exact.any(axis=0), 2.0**shift / gains, 0)
    last = model.weights[-1] * data.estimate_scale
    targets = exact @ last.T
    # The mean goes to the DC offset instead, where the linear-only mode has it too.
    fit = LayerFit(codes, bits, targets - targets.mean(axis=0), last * code_values)
    weight_bits = widths[f"weights{len(model.weights)}"]
    layers.append(fit.output_layer(weight_bits, True, rounding, core.layers[-1] if core else None))
    return Branch(input=resize, taps=model.input_taps, layers=tuple(layers))


def _neuron_gains(
    fit: LayerFit,
    peaks: NDArray[np.float64],
    influence: NDArray[np.float64],
    weight_bits: int,
    activation_bits: int,
    rounding: Rounding,
    core: Layer | None,
) -> tuple[int, NDArray[np.float64]]:
    """The layer's shift and each neuron's gain that send the least rounding noise to the next layer."""
    by_weights = fit.largest_gains(weight_bits, biased=True)
    largest = limits(activation_bits, signed=False)[1] / ACTIVATION_MARGIN
    loosest = shift_to_fit(float((by_weights * peaks).max()), largest)
    first = core.min_shift if core else loosest - SHIFT_CHOICES + 1

    def gains(shift: int) -> NDArray[np.float64]:
        return by_weights / np.maximum(by_weights * peaks / (largest * 2.0**shift), 1)

    def noise(shift: int) -> float:
        # Compensated rounding leaves about a quarter of the weights' plain rounding noise.
        return float(np.sum(influence * (fit.input_power.sum() / 4 + 4.0**shift) / gains(shift) ** 2))

    shift = min(range(first, first + SHIFT_CHOICES), key=noise)
    ceilings = largest * 2.0**shift / np.maximum(peaks, np.finfo(float).tiny ** 0.5)
    return shift, fit.luckiest_gains(gains(shift), ceilings, weight_bits, rounding)

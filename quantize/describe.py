"""A design's number formats, in words, for the datasheet and the report."""

from dataclasses import dataclass

from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, Resize
from fdsic.quantize.design import Design


@dataclass(frozen=True)
class SignalFormat:
    name: str
    bits: int
    signed: bool
    scaling: str


def signal_formats(design: Design) -> list[SignalFormat]:
    """Every signal, in the order of the datapath."""
    rows = [
        SignalFormat("tx port", PORT_BITS, True, f"round(sample x {design.tx_scale:g})"),
        SignalFormat("rx and output ports", PORT_BITS, True, f"round(sample x {design.rx_scale:g})"),
    ]
    for name, branch in design.branches.items():
        rows.append(_resized(f"{name} input", "tx port", branch.input))
        if branch.basis:
            scaling = f"{len(branch.basis)} real signals, each shifted to fill its word"
            rows.append(SignalFormat(f"{name} basis", branch.basis[0].output.bits, True, scaling))
        for number, layer in enumerate(branch.layers, 1):
            label = name if len(branch.layers) == 1 else f"{name} layer {number}"
            count = f"{len(layer.weights[0])} complex" if layer.is_complex else f"{len(layer.weights)} x {layer.inputs}"
            rows.append(SignalFormat(f"{label} weights", layer.weight_bits, True, f"{count} integers"))
            if layer.bias:
                scaling = f"in the sum's LSB, << {layer.bias_shift}"
                rows.append(SignalFormat(f"{label} biases", layer.bias_bits, True, scaling))
            rows.append(_resized(f"{label} output", "exact sum", layer.output))
    rows.append(SignalFormat("estimate and DC", ESTIMATE_BITS, True, f"rx codes x {2**GUARD_BITS}"))
    return rows


def _resized(name: str, source: str, resize: Resize) -> SignalFormat:
    shift = f">> {resize.shift}" if resize.shift >= 0 else f"<< {-resize.shift}"
    scaling = f"{source} {shift}" + (", then ReLU" if resize.relu else "")
    return SignalFormat(name, resize.bits, not resize.relu, scaling)

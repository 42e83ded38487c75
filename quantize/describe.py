"""A design's number formats and equations, in words, for the datasheet and the report."""

import re
from dataclasses import dataclass
from itertools import accumulate

from fdsic.common.words import counted
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, Resize
from fdsic.quantize.design import Design
from fdsic.quantize.parts import BETWEEN, MOVED_BACK, RX_IMAGE_BITS, RX_IMAGE_SHIFT, Branch, FrontEnd, Group, Layer
from fdsic.quantize.synthesizers.formats import (
    ANGLE_BITS,
    ANGLE_FRACTION_BITS,
    OUTPUT,
    PHASE_BITS,
    PHASOR_BITS,
    QUARTER_BITS,
)

SIGNAL_OF_A_TX = re.compile(r"\b(tx|[xzvabdwut]|gain\d+|GAINS\d+|IMAGE_WEIGHTS)(?=\[)")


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
    if front := design.front_end:
        rows += _front_end_formats(front)
    for name, branch in design.branches.items():
        rows.append(_resized(f"{name} input", "exact sum" if front else "tx port", branch.input))
        if branch.basis:
            scaling = f"{counted(len(branch.basis), 'real signal')}, each shifted to fill its word"
            rows.append(SignalFormat(f"{name} basis", branch.basis[0].output.bits, True, scaling))
        for number, layer in enumerate([design.fir_layer] if name == "fir" else branch.layers, 1):
            label = name if len(branch.layers) == 1 else f"{name} layer {number}"
            count = f"{len(layer.weights[0])} complex" if layer.is_complex else f"{len(layer.weights)} x {layer.inputs}"
            rows.append(SignalFormat(f"{label} weights", layer.weight_bits, True, f"{count} integers"))
            if layer.bias:
                scaling = "in the units of the exact sum" + (
                    f", times 2^{layer.bias_shift}" if layer.bias_shift else ""
                )
                rows.append(SignalFormat(f"{label} biases", layer.bias_bits, True, scaling))
            rows.append(_resized(f"{label} output", "exact sum", layer.output))
    if design.adaptation and design.adaptation.branch_input:
        rows.append(_resized("its input to the fir", f"{design.kind} output", design.adaptation.branch_input))
    rows.append(SignalFormat("estimate and DC", ESTIMATE_BITS, True, f"rx codes x {2**GUARD_BITS}"))
    if design.offset is not None:
        rows.append(
            SignalFormat("phasor", PHASOR_BITS + 2, True, f"x {2**PHASOR_BITS}; {4 << QUARTER_BITS} steps a turn")
        )
    if design.rx_image:
        rows.append(SignalFormat("receiver's image", RX_IMAGE_BITS, True, f"gain x {2**RX_IMAGE_SHIFT}"))
    if design.phase_tracking:
        rows.append(SignalFormat("tracked angle", ANGLE_BITS, True, f"radians x {2**ANGLE_FRACTION_BITS}"))
    return rows


def equations(design: Design) -> list[tuple[str, str]]:
    """The output in terms of tx and rx, as left and right sides, at the design's own delay and shifts.

    With several antennas they are those of rx 0, and signals with an index m exist for each tx m.
    """
    rows = [("x[n]", _earlier("tx", design.tx_delay))]
    for name, branch in design.branches.items():
        rows += _fir_input_equations(branch, design.front_end) if name == "fir" else _branch_equations(name, branch)
    rows += _oscillator_equations(design)
    if design.tx_channels > 1:
        rows = [(_of_each_tx(left), _of_each_tx(right)) for left, right in rows]
        rows.insert(0, ("m", f"0 to {design.tx_channels - 1}: each tx has its own signals and tables"))
    if design.channels.rx > 1:
        rows.append(("rx", "rx 0. Each other has its own copy of what follows, and of any network"))
    rows += _group_equations(design) + _estimate_equations(design)
    if design.rx_image:
        image = f"(y[n] + RX_IMAGE conj(y[n]) / 2^{RX_IMAGE_SHIFT})"
        rows[-1:] = ("y[n]", rows[-1][1]), ("estimate[n]", f"resize{ESTIMATE_BITS}{image}")
    error = f"{2**GUARD_BITS} rx[n] - DC - estimate[n]"
    if design.tracking:
        error += f" - resize{ESTIMATE_BITS}(g estimate[n]) - d"
    residual = f"resize{PORT_BITS}(({error}) / {2**GUARD_BITS})"
    if not design.phase_tracking:
        return [*rows, ("output[n]", residual)]
    tracked = f"resize{PORT_BITS}(r[n] - j angle[n] estimate[n]{_scaling(OUTPUT)})"
    return [*rows, ("r[n]", residual), (f"output[n + {design.output_delay}]", tracked)]


def feature_names(branch: Branch) -> str:
    """The signals that the first layer takes from each tap. A complex layer takes them in pairs."""
    names = [_signal_name(feature) for feature in branch.features]
    if branch.channels > 1:
        names = [f"{part}_{tx}" for tx in range(branch.channels) for part in "iq"]
    if branch.layers[0].is_complex:
        names = [f"{real} + j {imaginary}" for real, imaginary in zip(names[::2], names[1::2], strict=True)]
    return ", ".join(names)


def adapted_names(design: Design) -> str:
    """What an adaptive FIR's taps multiply, in their order."""
    sizes = [str(group.taps) for group in design.tap_groups[: design.groups_per_tx]]
    of_taps = f"groups of {', '.join(sizes)} taps" if design.groups_per_tx > 1 else tap_names(design.linear)
    if design.tx_channels > 1:
        of_taps = f"{of_taps if design.groups_per_tx > 1 else sizes[0] + ' taps'} of each tx"
    return of_taps + (f", DC and the {design.kind}" if design.nonlinear else " and DC")


def tap_names(branch: Branch) -> str:
    if len(branch.taps) > 2 and branch.taps == tuple(range(len(branch.taps))):
        return f"taps 0 to {branch.taps[-1]}"
    return f"{'taps' if len(branch.taps) > 1 else 'tap'} {', '.join(map(str, branch.taps))}"


def _front_end_formats(front: FrontEnd) -> list[SignalFormat]:
    (layer,) = front.image.layers
    entries = ", ".join(str(len(table.gains)) for table in front.all_tables)
    return [
        _resized("image input", "tx port", front.image.input),
        SignalFormat("image weights", layer.weight_bits, True, f"{len(front.image.taps)} complex integers"),
        _resized("image output", "exact sum", layer.output),
        SignalFormat("table address", front.address.bits, False, "squared envelope" + _scaling(front.address)),
        SignalFormat("gains", front.gain_bits, True, f"gain x {front.unity}; complex tables of {entries}"),
    ]


def _fir_input_equations(fir: Branch, front: FrontEnd | None) -> list[tuple[str, str]]:
    rows = _front_end_equations(front) if front else []
    return [*rows, ("u[n]", _applied(fir.input, "w[n]" if front else "x[n]"))]


def _fed_name(design: Design) -> str:
    return "u" if design.offset is None else "t"


def _of_each_tx(text: str) -> str:
    return SIGNAL_OF_A_TX.sub(r"\g<0>_m", text)


def _oscillator_equations(design: Design) -> list[tuple[str, str]]:
    if design.offset is None:
        return []
    turned = f"resize{design.linear.input.bits}(u[n] exp(j 2 pi OFFSET_PHASE[n] / 2^{PHASE_BITS}))"
    return [("OFFSET_PHASE[n]", "OFFSET_PHASE[n - 1] + OFFSET"), ("t[n]", turned)]


def _filtered_groups(design: Design) -> tuple[Group, ...]:
    """Those that the equations name. One run of taps on one tx needs no name."""
    return design.tap_groups if design.tx_channels > 1 else design.groups


def _group_equations(design: Design) -> list[tuple[str, str]]:
    rows = []
    for index, group in enumerate(_filtered_groups(design)):
        source = _fed_name(design) + (f"_{index // design.groups_per_tx}" if design.tx_channels > 1 else "")
        rows.append((f"u{index + 1}[n]", _earlier(source, group.delay)))
    return rows


def _estimate_equations(design: Design) -> list[tuple[str, str]]:
    layer = design.fir_layer
    taps = len(design.linear.taps)
    total = f"(sum of h[k] {_fed_name(design)}[n - k] over {tap_names(design.linear)})"
    if groups := _filtered_groups(design):
        firsts = accumulate((group.taps for group in groups), initial=0)
        sums = (
            f"sum of h[{f'{first} + ' if first else ''}k] u{number}[n - k] over k < {group.taps}"
            for number, (group, first) in enumerate(zip(groups, firsts, strict=False), 1)
        )
        total = f"({' + '.join(sums)})"
    if design.adaptation is None:
        parts = " + ".join(f"{name}[n]" for name in design.branches)
        estimate = f"resize{ESTIMATE_BITS}({parts})" if design.nonlinear else parts
        return [("fir[n]", _applied(layer.output, total)), ("estimate[n]", estimate)]
    spare_bits = layer.input_bits - design.linear.input.bits
    branch_input = design.adaptation.branch_input
    terms = [(f"2^{spare_bits} " if spare_bits else "") + total, f"{design.dc_input} h[{taps}]"]
    terms += [f"h[{taps + 1}] {_applied(branch_input, f'{design.kind}[n]')}"] if branch_input else []
    return [("fir[n]", " + ".join(terms)), ("estimate[n]", _applied(layer.output, "fir[n]"))]


def _front_end_equations(front: FrontEnd) -> list[tuple[str, str]]:
    image = f"(sum of IMAGE_WEIGHTS[k] z[n - k] over {tap_names(front.image)})"
    rows = [
        ("z[n]", f"j conj({_applied(front.image.input, 'x[n]')})"),
        ("v[n]", f"{_earlier('x', front.centre)} + {_applied(front.image.layers[0].output, image)}"),
        ("a[n]", f"min(floor(|v[n]|^2{_scaling(front.address)}), {front.address.limits[1]})"),
    ]
    terms: dict[int, list[str]] = {front.carriers[0]: [str(front.unity)]}
    for number, table in enumerate(front.tables, 1):
        dropped = front.address.bits - table.address_bits
        address = _earlier("a", table.envelope)
        address = f"floor({address} / {2**dropped})" if dropped else address
        terms.setdefault(table.carrier, []).append(f"GAINS{number}[{address}]")
    rows += [(f"gain{carrier}[n]", " + ".join(parts)) for carrier, parts in terms.items()]
    total = " + ".join(f"gain{carrier}[n] {_earlier('v', carrier)}" for carrier in terms)
    if front.half is None:
        return [*rows, ("w[n]", total)]
    address = f"|b[n]|^2 / 2^{front.address.shift + front.address.bits - front.half.table.address_bits}"
    return [
        *rows,
        ("f", ", ".join(map(str, front.half.filter))),
        ("b[n]", _applied(BETWEEN, "(sum of f[k] v[n - k])")),
        ("d[n]", _applied(front.product, f"(b[n] GAINS{len(front.all_tables)}[floor({address})])")),
        ("w[n]", f"{total} + {front.unity} {_applied(MOVED_BACK, '(sum of f[k] d[n - k])')}"),
    ]


def _earlier(signal: str, lag: int) -> str:
    return f"{signal}[n - {lag}]" if lag else f"{signal}[n]"


def _branch_equations(name: str, branch: Branch) -> list[tuple[str, str]]:
    rows = [("i + j q" if branch.channels == 1 else "i_m + j q_m", _applied(branch.input, "x[n]"))]
    for index, product in enumerate(branch.basis, 2):
        terms = " ".join(f"{'+' if s > 0 else '-'} {_signal_name(a)} {_signal_name(b)}" for s, a, b in product.terms)
        rows.append((_signal_name(index), _applied(product.output, f"({terms.removeprefix('+ ')})")))
    rows.append(("a0", f"the vector of {feature_names(branch)} at {tap_names(branch)}"))
    for number, layer in enumerate(branch.layers, 1):
        left = f"{name}[n]" if number == len(branch.layers) else f"a{number}"
        rows.append((left, _applied(layer.output, _layer_sum(number, layer))))
    return rows


def _layer_sum(number: int, layer: Layer) -> str:
    scale = f"2^{layer.bias_shift} " if layer.bias_shift else ""
    bias = f" + {scale}LAYER{number}_BIASES" if layer.bias else ""
    return f"(LAYER{number}_WEIGHTS a{number - 1}{bias})"


def _signal_name(index: int) -> str:
    return "iq"[index] if index < 2 else f"s{index}"


def _applied(resize: Resize, operand: str) -> str:
    scaled = operand + _scaling(resize) if resize.shift else operand.removeprefix("(").removesuffix(")")
    return f"{'relu' if resize.relu else 'resize'}{resize.bits}({scaled})"


def _scaling(resize: Resize) -> str:
    return f" / 2^{resize.shift}" if resize.shift > 0 else f" x 2^{-resize.shift}" if resize.shift else ""


def _resized(name: str, source: str, resize: Resize) -> SignalFormat:
    return SignalFormat(
        name, resize.bits, not resize.relu, source + _scaling(resize) + (", then ReLU" if resize.relu else "")
    )

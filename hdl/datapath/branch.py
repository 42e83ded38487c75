"""A `Branch` in hardware, as `BranchModel` computes it.

    tx -> resize -> [basis functions] -> tap line -> layer 1 -> ... -> last layer -> estimate

Takes        the delayed tx, 16 bits each of I and Q; for each layer, its stored weights and its shift.
Gives        the branch's estimate, 18 bits each of I and Q, and a flag that is high if any resize saturated.
Multipliers  those that the MAC engine needs for each level of basis functions and for each layer.
Latency      the sum of its parts'. The tap line takes 1 clock, and a reset clears it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from amaranth import Mux

from fdsic.common.channels import signal_name
from fdsic.common.words import counted
from fdsic.hdl.datapath.history import Operand, layer_inputs, tap_line
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, sums_of_products
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair, resizing
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.hdl.wide.fast_fir import layer_sums
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.design import Design
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch, Layer, Product

# Up to so many taps, the registers and their mux are smaller than a memory for each multiplier.
SHORT_LINE = 4

Resized = tuple[list[Timed], list[Timed]]  # values, and saturation flags


@dataclass(frozen=True, eq=False)
class Loadable:
    """What a reload can change in one layer."""

    weights: StoredWeights
    shift: Timed


def resized_input(block: Block, branch: Branch, rounding: Rounding, *tx: list[Timed]) -> Resized:
    """I and Q of each channel in turn."""
    pairs = [resize_pair(block, pair, branch.input, rounding, signal_name("input", tx=n)) for n, pair in enumerate(tx)]
    return [value for values, _ in pairs for value in values], [flag for _, flags in pairs for flag in flags]


def build_branch(
    block: Block, name: str, branch: Branch, rounding: Rounding, inputs: Resized, loadables: Sequence[Loadable]
) -> tuple[list[Timed], Timed]:
    """The branch's estimate and its saturation flag. `name` starts the names of both."""
    signals, flags = inputs
    saturated = block.any_of(flags, "saturated_at_input")
    if branch.basis:
        signals, flags = _basis(block, branch.basis, rounding, signals)
        saturated = block.any_of([saturated, *flags], "saturated_up_to_basis")
    labels = ["i", "q", *(f"s{index}" for index in range(2, len(signals)))]
    features = {labels[feature]: signals[feature] for feature in branch.features}
    if branch.layers[0].is_complex:
        features = with_sums(block, features)
    line = block.child("taps", f"The tap line: the last {counted(max(branch.taps) + 1, 'sample')}. Reset clears it.")
    is_long_fir = branch.layers[0].is_complex and not branch.basis and len(branch.taps) > SHORT_LINE
    operands: Sequence[Operand]
    if block.is_folded and not is_long_fir:
        operands = tap_line(line, features, branch.taps)
    else:
        operands = layer_inputs(line, [features], [branch.taps])
    for number, (layer, loadable) in enumerate(zip(branch.layers, loadables, strict=True), 1):
        is_last = number == len(branch.layers)
        outputs = [f"layer{number}_neuron{row}" for row in range(len(layer.weights))]
        build = complex_layer if layer.is_complex else _real_layer
        part = block.child(f"layer{number}", layer_summary(layer))
        values, flags = build(
            part, layer, rounding, operands, loadable, [f"{name}_i", f"{name}_q"] if is_last else outputs
        )
        operands = values
        saturated = block.any_of(
            [saturated, *flags], f"{name}_saturated" if is_last else f"saturated_up_to_layer{number}"
        )
    return values, saturated


def grouped_fir(block: Block, design: Design, inputs: dict[str, list[Timed]], loadable: Loadable) -> Resized:
    """A static FIR on the inputs of its groups."""
    features = [with_sums(block, {f"{name}_i": i, f"{name}_q": q}) for name, (i, q) in inputs.items()]
    line = block.child("taps", "The tap line of each group. Reset clears them.")
    part = block.child("layer1", layer_summary(design.fir_layer))
    triples = layer_inputs(line, features, design.taps_by_group)
    return complex_layer(part, design.fir_layer, design.rounding, triples, loadable, ["fir_i", "fir_q"])


def complex_product(
    block: Block, name: str, signal: list[Timed], gain: list[Timed], output: Resize, rounding: Rounding
) -> Resized:
    """Of two signals, in four real products."""
    real, imaginary = gain
    minus_imaginary = block.step(-imaginary.value, imaginary.time, f"minus_{imaginary.value.name}")
    return matrix_product(block, name, signal, [[real, minus_imaginary], [imaginary, real]], output, rounding)


def matrix_product(
    block: Block, name: str, pair: list[Timed], matrix: list[list[Timed]], output: Resize, rounding: Rounding
) -> Resized:
    """I and Q times a real matrix of signals."""
    rows = {f"{name}_{part}": pair for part in "iq"}
    results = multiply_accumulate(block, rows, SignalFactors(matrix), resizing(output, rounding))
    return [value for value, _ in results], [saturated for _, saturated in results]


def layer_summary(layer: Layer) -> str:
    if layer.is_complex:
        sums = f"Sums {counted(layer.inputs // 2, 'complex product')}, each made of three real ones"
    else:
        sums = f"Makes {counted(len(layer.weights), 'weighted sum')} of {counted(layer.inputs, 'input')}"
    ending = f", through a ReLU, to {layer.output.bits} bits" if layer.output.relu else f" to {layer.output.bits} bits"
    biases = ", adds the biases" if layer.bias else ""
    return f"{sums}{biases}, then resizes{ending}."


def _basis(
    block: Block, basis: Sequence[Product], rounding: Rounding, tx: list[Timed]
) -> tuple[list[Timed], list[Timed]]:
    """Products that need none of one another form a level, and share multipliers."""
    levels = [0, 0]
    for product in basis:
        levels.append(1 + max(levels[index] for _, *factors in product.terms for index in factors))
    signals = dict(enumerate(tx))
    flags = []
    for level, group in groupby(sorted(range(2, len(levels)), key=levels.__getitem__), levels.__getitem__):
        products = {index: basis[index - 2] for index in group}
        names = ", ".join(f"s{index}" for index in products)
        part = block.child(f"basis{level}", f"Makes the basis signals {names} from products of earlier ones.")
        sums = {f"s{n}_sum": [(sign, signals[a], signals[b]) for sign, a, b in p.terms] for n, p in products.items()}
        for (index, product), total in zip(products.items(), sums_of_products(part, sums), strict=True):
            signals[index], saturated = resize(part, total, product.output, rounding, f"s{index}")
            flags.append(saturated)
    return [signals[index] for index in range(len(levels))], flags


def with_sums(block: Block, features: dict[str, Timed]) -> dict[str, Timed]:
    """(I, Q) pairs as (I + Q, I, Q). Adding ahead of the tap line takes one adder, not one for each tap."""
    triples: dict[str, Timed] = {}
    labels = list(features)
    for first, second in zip(labels[::2], labels[1::2], strict=True):
        (i, q), time = block.align([features[first], features[second]])
        label = f"{first}_plus_{second}"
        triples |= {label: block.step(i + q, time, label), first: features[first], second: features[second]}
    return triples


def _real_layer(
    block: Block, layer: Layer, rounding: Rounding, inputs: Sequence[Operand], loadable: Loadable, outputs: list[str]
) -> tuple[list[Timed], list[Timed]]:
    finish = resizing(layer.least_resize, rounding, loadable.shift)
    rows = layer_sums(block, dict.fromkeys(outputs, inputs), loadable.weights, finish)
    return [value for value, _ in rows], [saturated for _, saturated in rows]


def complex_layer(
    block: Block, layer: Layer, rounding: Rounding, triples: Sequence[Operand], loadable: Loadable, outputs: list[str]
) -> tuple[list[Timed], list[Timed]]:
    """(a + jb)(i + jq) in three products: a(i + q) - (b + a)q, and a(i + q) + (b - a)i."""
    names = ("sum_shared", "sum_of_i", "sum_of_q")
    rows = layer_sums(block, {name: triples[row::3] for row, name in enumerate(names)}, loadable.weights)
    if block.cycles > 1:
        return _in_turn(block, layer, rounding, [row[0] for row in rows], loadable.shift, outputs)
    (shared, of_i, of_q), time = block.align([row[0] for row in rows])
    sums = [block.step(shared - of_q, time, "real_part"), block.step(shared + of_i, time, "imaginary_part")]
    results = [
        resize(block, s, layer.least_resize, rounding, n, loadable.shift) for s, n in zip(sums, outputs, strict=True)
    ]
    return [value for value, _ in results], [saturated for _, saturated in results]


def _in_turn(
    block: Block, layer: Layer, rounding: Rounding, sums: list[Timed], shift: Timed, outputs: list[str]
) -> Resized:
    """I, and Q a clock later, through one adder and one resize: a variable shift takes many LUTs."""
    time = max(sums[0].time, sums[1].time - 1, sums[2].time)
    shared, of_i, of_q = block.at(sums[0], time, 2), block.at(sums[1], time + 1, 1), block.at(sums[2], time, 1)
    is_q = block.pulse(time + 1)
    term = block.wire(Mux(is_q, of_i, ~of_q), "term")
    part = block.step(block.sum_with_carry(shared, term, ~is_q, "doubled_part"), time, "part")
    results = resizing(layer.least_resize, rounding, shift)(block, part)
    values, flags = (
        [block.capture(timed.value, timed.time + slot, name + end) for slot, name in enumerate(outputs)]
        for end, timed in results.items()
    )
    return values, flags

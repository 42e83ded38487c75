"""A `Branch` in hardware: input target, basis products, tap line and layers, all on the MAC engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from amaranth import Signal

from fdsic.hdl.datapath.mac import multiply_accumulate, sums_of_products
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.quantize.design import Branch, Layer, Product
from fdsic.quantize.options import Rounding


@dataclass(frozen=True, eq=False)
class Loadable:
    """What a reload can change in one layer."""

    weights: StoredWeights
    shift: Timed


def build_branch(
    block: Block, branch: Branch, rounding: Rounding, tx: list[Timed], loadables: Sequence[Loadable]
) -> tuple[list[Timed], Timed]:
    """The branch's (I, Q) estimate from delayed tx, and whether anything in it saturated."""
    signals, flags = resize_pair(block, tx, branch.input, rounding, "input")
    saturated = block.any_of(flags, "input_saturated")
    if branch.basis:
        signals, flags = _basis(block, branch.basis, rounding, signals)
        saturated = block.any_of([saturated, *flags], "basis_saturated")
    values = [signals[feature] for feature in branch.features]
    if branch.layers[0].is_complex:
        values = _with_sums(block, values)
    values = _tap_line(block.child("taps"), values, branch.taps)
    for number, (layer, loadable) in enumerate(zip(branch.layers, loadables, strict=True), 1):
        build = _complex_layer if layer.is_complex else _real_layer
        values, flags = build(block.child(f"layer{number}"), layer, rounding, values, loadable)
        saturated = block.any_of([saturated, *flags], f"layer{number}_saturated")
    return values, saturated


def _basis(
    block: Block, basis: Sequence[Product], rounding: Rounding, tx: list[Timed]
) -> tuple[list[Timed], list[Timed]]:
    """Products that need none of one another form a level, and share multipliers."""
    levels = [0, 0]
    for product in basis:
        levels.append(1 + max(levels[index] for _, *factors in product.terms for index in factors))
    signals, flags = dict(enumerate(tx)), []
    for level, group in groupby(sorted(range(2, len(levels)), key=levels.__getitem__), levels.__getitem__):
        part = block.child(f"basis{level}")
        products = {index: basis[index - 2] for index in group}
        rows = [[(sign, signals[a], signals[b]) for sign, a, b in p.terms] for p in products.values()]
        for (index, product), total in zip(products.items(), sums_of_products(part, rows), strict=True):
            signals[index], saturated = resize(part, total, product.output, rounding, f"signal{index}")
            flags.append(saturated)
    return [signals[index] for index in range(len(levels))], flags


def _with_sums(block: Block, values: list[Timed]) -> list[Timed]:
    """(I, Q) pairs as (I + Q, I, Q). Adding ahead of the tap line takes one adder, not one for each tap."""
    triples = []
    for first in range(0, len(values), 2):
        (i, q), time = block.align(values[first : first + 2])
        triples += [block.step(i + q, time, f"pair{first // 2}_sum"), *values[first : first + 2]]
    return triples


def _tap_line(block: Block, values: list[Timed], taps: Sequence[int]) -> list[Timed]:
    """All values at each tap in turn. Reset clears the line."""
    newer, time = block.align(values)
    line = []
    for tap in range(max(taps) + 1):
        stage = [Signal(value.shape(), name=f"tap{tap}_{index}") for index, value in enumerate(newer)]
        with block.m.If(block.pulse(time)):
            block.m.d.sync += [register.eq(value) for register, value in zip(stage, newer, strict=True)]
        line.append([Timed(register, time + 1) for register in stage])
        newer = stage
    return [timed for tap in taps for timed in line[tap]]


def _real_layer(
    block: Block, layer: Layer, rounding: Rounding, inputs: list[Timed], loadable: Loadable
) -> tuple[list[Timed], list[Timed]]:
    target = layer.output.model_copy(update={"shift": layer.min_shift})
    rows = multiply_accumulate(
        block,
        [inputs] * len(layer.weights),
        loadable.weights,
        lambda chain, total: resize(chain, total, target, rounding, "output", loadable.shift),
    )
    return [value for value, _ in rows], [saturated for _, saturated in rows]


def _complex_layer(
    block: Block, layer: Layer, rounding: Rounding, triples: list[Timed], loadable: Loadable
) -> tuple[list[Timed], list[Timed]]:
    """(a + jb)(i + jq) in three products: a(i + q) - (b + a)q, and a(i + q) + (b - a)i."""
    rows = multiply_accumulate(block, [triples[kind::3] for kind in range(3)], loadable.weights)
    (shared, of_i, of_q), time = block.align([row[0] for row in rows])
    sums = [block.step(shared - of_q, time, "real"), block.step(shared + of_i, time, "imag")]
    target = layer.output.model_copy(update={"shift": layer.min_shift})
    return resize_pair(block, sums, target, rounding, "output", loadable.shift)

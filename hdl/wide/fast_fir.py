"""A layer on a tap line, for all lanes at once. Two samples share a product, so they take three where they took four.

Split the samples x into the even ones e and the odd ones o, and each row's weights h likewise into h0 and h1. With *
for a filter at half the rate, and o' for the odd sample before e:

    common = (h0 + h1) * e
    y_even = common + h1 * (o' - e)
    y_odd  = common + h0 * (o - e)

Those are three filters of half the length on half the lanes, and each is split again. It is the fast FIR algorithm, in
the form that keeps only samples from one beat to the next, and no products. So a beat's outputs depend on its own
weights alone, and a commit is as clean as in any other core. All sums are exact.

Takes        rows of operands, as the MAC engine does; the layer's stored weights, and its biases.
Gives        each row's sum, for this lane.
Multipliers  for each row of 13 taps: 20, 31 and 49 on 2, 4 and 8 lanes, in the place of 26, 52 and 104.
Latency      that of the MAC engine, plus 1 for the tap line and up to 2 for each split.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from amaranth import Const, Signal, Value

from fdsic.common.words import counted
from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.history import Operand, Past, tap_lines
from fdsic.hdl.datapath.mac import Finish, SignalFactors, chain_sums, multiply_accumulate, unfinished
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.datapath.slots import Slots
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.hdl.wide.lanes import Named, across_lanes, sample_lanes

# Of one DSP block of AMD's. Each split adds a bit to one factor, and gains nothing if a product then takes two blocks.
MULTIPLIER_BITS = 18, 25

Tap = tuple[str, int]  # a feature, and its lag


@dataclass(frozen=True, eq=False)
class _Row:
    """`offset` is the same for every sample: a bias, or the product of a constant."""

    weights: dict[Tap, Timed]
    offset: Timed | None = None


class _RowFactors(SignalFactors):
    def __init__(self, rows: Sequence[_Row]) -> None:
        super().__init__([list(row.weights.values()) for row in rows], "weight")
        self._offsets = [row.offset for row in rows]
        self.has_bias = any(self._offsets)

    def ready(self) -> int:
        return max([super().ready(), *(offset.time for offset in self._offsets if offset)])

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None:
        offset = self._offsets[chain.rows.start]
        return offset and block.delay(slots.held(offset, 1), skew + 1, "offset")


def layer_sums(
    block: Block, rows: Mapping[str, Sequence[Operand]], weights: StoredWeights, finish: Finish = unfinished
) -> list[list[Timed]]:
    """`multiply_accumulate` for a layer. In a lane, one that takes the past of its inputs is a fast FIR."""
    operands = [operand for row in rows.values() for operand in row]
    if block.lane is None or not any(isinstance(operand, Past) for operand in operands):
        return multiply_accumulate(block, rows, weights, finish)
    features = dict(_feature(operand) for operand in operands if not _is_constant(operand))

    def build(part: Block, lanes: list[Named]) -> list[list[Timed]]:
        words = weights.all_words(part, max(timed.time for timed in features.values()))
        stated = {name: _row(part, name, row, *own) for (name, row), own in zip(rows.items(), words, strict=True)}
        return _filtered(part, lanes, stated)

    results = []
    for number, (name, total) in enumerate(zip(rows, across_lanes(block, features, build), strict=True)):
        part = block.child(f"row{number}", f"Finishes {name}.")
        results.append([part.capture(t.value, t.time, name + end) for end, t in finish(part, total).items()])
    return results


def _is_constant(operand: Operand) -> bool:
    return isinstance(operand, Timed) and isinstance(operand.value, Const)


def _feature(operand: Operand) -> tuple[str, Timed]:
    if isinstance(operand, Past):
        return operand.feature, operand.history.features[operand.feature]
    return operand.value.name, operand


def _row(block: Block, name: str, operands: Sequence[Operand], words: list[Timed], bias: Timed | None) -> _Row:
    taps, offsets = [], [bias] if bias else []
    for operand, word in zip(operands, words, strict=True):
        if isinstance(operand, Past) or not _is_constant(operand):
            taps.append(((_feature(operand)[0], operand.lag if isinstance(operand, Past) else 0), word))
        elif constant := operand.value.value:
            # Only DC's tap has one, and that is a power of two.
            assert constant.bit_count() == 1
            offsets.append(Timed(block.wire(word.value.shift_left(constant.bit_length() - 1), f"{name}_dc"), word.time))
    return _Row(_summed(block, name, taps), _sum(block, offsets, f"{name}_offset") if offsets else None)


def _summed(block: Block, name: str, weights: Iterable[tuple[Tap, Timed]]) -> dict[Tap, Timed]:
    """Weights that fall on the same tap are added."""
    by_tap = defaultdict(list)
    for tap, weight in weights:
        by_tap[tap].append(weight)
    return {tap: _sum(block, each, f"{name}_weight{tap[1]}_{tap[0]}") for tap, each in by_tap.items()}


def _sum(block: Block, terms: Sequence[Timed], name: str) -> Timed:
    if len(terms) == 1:
        return terms[0]
    (first, *others), time = block.meet(terms)
    return block.capture(sum(others, first), time, name)


def _filtered(block: Block, lanes: list[Named], rows: dict[str, _Row]) -> list[list[Timed]]:
    """For each lane, each row's sum."""
    if not _gains_by_a_split(lanes, rows.values()):
        return _plain(block, lanes, rows)
    even, odd = lanes[0::2], lanes[1::2]
    part = block.child("common", "The even samples, times the sums of neighbouring weights.")
    both = {name: _Row(_summed(part, name, _halved(row, (0, 1))), row.offset) for name, row in rows.items()}
    common = _filtered(part, even, both)

    part = block.child("even", "What the even samples' sums need beside the common part: the odd weights' share.")
    last_odd = {name: _of_the_last_beat(part, timed, f"last_{name}") for name, timed in odd[-1].items()}
    of_even = _on_differences(part, [last_odd, *odd[:-1]], even, rows, 1)
    part = block.child("odd", "What the odd samples' sums need beside the common part: the even weights' share.")
    of_odd = _on_differences(part, odd, even, rows, 0)

    # The parts' widths add up to more than any sum can have.
    shapes = [signed_shape(_bound(row, lanes[0])) for row in rows.values()]
    results = []
    for number in range(len(lanes)):
        sums, own = [], (of_odd if number % 2 else of_even)[number // 2]
        for name, shape, *parts in zip(rows, shapes, common[number // 2], own, strict=True):
            (a, b), time = block.meet(parts)
            sums.append(block.capture(a + b, time, _share_name(block, name, number), shape))
        results.append(sums)
    return results


def _gains_by_a_split(lanes: list[Named], rows: Iterable[_Row]) -> bool:
    has_neighbours, fits = False, True
    for row in rows:
        for (feature, lag), weight in row.weights.items():
            has_neighbours |= (feature, lag ^ 1) in row.weights
            a, b = len(lanes[0][feature].value), len(weight.value)
            fits &= _fits(a + 1, b) and _fits(a, b + 1)
    return len(lanes) > 1 and has_neighbours and fits


def _fits(*widths: int) -> bool:
    return all(bits <= most for bits, most in zip(sorted(widths), MULTIPLIER_BITS, strict=True))


def _halved(row: _Row, parities: tuple[int, ...]) -> list[tuple[Tap, Timed]]:
    return [((feature, lag // 2), weight) for (feature, lag), weight in row.weights.items() if lag % 2 in parities]


def _of_the_last_beat(block: Block, timed: Timed, name: str) -> Timed:
    """Zero after a reset, as a tap line is."""
    last = Signal(timed.value.shape(), name=name)
    with block.m.If(block.pulse(timed.time)):
        block.m.d.sync += last.eq(timed.value)
    return Timed(last, timed.time)


def _on_differences(
    block: Block, odd: list[Named], even: list[Named], rows: dict[str, _Row], parity: int
) -> list[list[Timed]]:
    differences = [
        {name: block.subtract(of_odd[name], of_even[name], f"{name}_step{number}") for name in of_even}
        for number, (of_odd, of_even) in enumerate(zip(odd, even, strict=True))
    ]
    return _filtered(block, differences, {name: _Row(dict(_halved(row, (parity,)))) for name, row in rows.items()})


def _bound(row: _Row, features: Named) -> int:
    products = (
        magnitude(features[name].value.shape()) * magnitude(w.value.shape()) for (name, _), w in row.weights.items()
    )
    return sum(products) + (magnitude(row.offset.value.shape()) if row.offset else 0)


def _plain(block: Block, lanes: list[Named], rows: dict[str, _Row]) -> list[list[Timed]]:
    """A multiplier for each weight of each lane."""
    lags = defaultdict(list)
    for feature, lag in dict.fromkeys(tap for row in rows.values() for tap in row.weights):
        lags[feature].append(lag)
    factors = _RowFactors(list(rows.values()))
    # A few samples wait for the weights, and not the whole line.
    ready = max(factors.ready(), 1 + max(lanes[0][feature].time for feature in lags))
    line = block.child("taps", f"The tap lines of {counted(len(lags), 'signal')}. Reset clears them.")
    taps: list[dict[Tap, Timed]] = [{} for _ in lanes]
    for feature, wanted in lags.items():
        lines = tap_lines(line, [{feature: each[feature]} for each in lanes], wanted, ready)
        for found, values in zip(taps, lines, strict=True):
            found |= {(feature, lag): value for lag, value in zip(wanted, values, strict=True)}
    results = []
    for number, (part, own) in enumerate(zip(sample_lanes(block, len(lanes)), taps, strict=True)):
        operands = {name: [own[tap] for tap in row.weights] for name, row in rows.items()}
        results.append([total for _, total, _ in chain_sums(part, operands, factors)])
        for name, total in zip(rows, results[-1], strict=True):
            total.value.name = _share_name(block, name, number)
    return results


def _share_name(block: Block, row: str, lane: int) -> str:
    return f"{row}_{block.path[-1]}_part{lane}"

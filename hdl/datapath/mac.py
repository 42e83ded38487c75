"""The one multiply-accumulate engine, behind every FIR, layer, basis function, loop and meter.

    operand mux -> skew -> | input register -> product register -> + running sum | -> adder tree -> accumulator
                           |                 one DSP block for each lane          |

Rate: all rows once per sample period, on the lanes that `fold` plans. Sums are exact: each is as wide as its
operands' shapes require. Latency: 3 + the cascade's length + the tree's depth, then the row's slots.
"""

from collections.abc import Callable, Sequence
from math import ceil
from typing import Protocol

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.hdl.datapath.folding import Chain, fold
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape

# Lanes that add into one another through the DSP cascade. Each runs a clock behind the last, and longer
# skews cost more in delay lines than the adder tree does.
CASCADE = 4

Rows = Sequence[Sequence[Timed]]
Finish = Callable[[Block, Timed], Sequence[Timed]]
Partial = tuple[Value, int]  # a sum, and a bound on its magnitude


class Slots:
    """Counts the clocks of a sample period from `start`, and picks each clock's operand."""

    def __init__(self, block: Block, start: int) -> None:
        self.start = start
        self._block = block
        self._counters: dict[int, Signal] = {}
        self._held: dict[Timed, Value] = {}

    def counter(self, period: int) -> Value:
        """0 at `start`, then counting modulo `period`."""
        if period == 1:
            return Const(0, 0)
        if period not in self._counters:
            count = self._counters[period] = Signal(range(period), name=f"slot_of_{period}")
            restart = self._block.pulse(self.start - 1) | (count == period - 1)
            self._block.m.d.sync += count.eq(Mux(restart, 0, count + 1))
        return self._counters[period]

    def held(self, timed: Timed) -> Value:
        if timed not in self._held:
            self._held[timed] = self._block.at(timed, self.start)
        return self._held[timed]

    def operand(self, rows: Rows, chain: Chain, lane: int) -> Value:
        """What a lane multiplies in each slot. Rows that share their operands share the mux inputs too."""
        by_row = [[rows[row][min(c, len(rows[row]) - 1)] for c in chain.columns(lane)] for row in chain.rows]
        shared = all(operands == by_row[0] for operands in by_row)
        choices = by_row[0] if shared else [timed for operands in by_row for timed in operands]
        return select(self.counter(len(choices)), [self.held(timed) for timed in choices])


def select(index: Value, choices: Sequence[Value]) -> Value:
    """choices[index] as a tree of two-way muxes, in which indices past the end cost nothing."""
    for bit in index:
        pairs = [choices[start : start + 2] for start in range(0, len(choices), 2)]
        choices = [pair[0] if pair[0] is pair[-1] else Mux(bit, pair[1], pair[0]) for pair in pairs]
    return choices[0]


class Factors(Protocol):
    """The second factor of every product. Values are for slot 0 at `slots.start + skew + 1`."""

    def ready(self) -> int: ...

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value: ...

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None: ...


class SignalFactors:
    """Factors that are signals of the datapath."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def ready(self) -> int:
        return max(timed.time for row in self._rows for timed in row)

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        return block.delay(slots.operand(self._rows, chain, lane), skew + 1, f"lane{lane}_operand")

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> None:
        return None


def multiply_accumulate(
    block: Block, rows: Rows, factors: Factors, finish: Finish = lambda _, total: [total]
) -> list[list[Timed]]:
    """For each row, `finish` of the sum of its operands times their factors.

    `finish` is built once for each chain and sees its rows one after another, so it must be a pipeline.
    """
    operands = SignalFactors(rows)
    slots = Slots(block, max(operands.ready(), factors.ready()))
    results = []
    for number, chain in enumerate(fold(len(rows), len(rows[0]), block.cycles)):
        part = block.child(f"chain{number}")
        finished = finish(part, _chain_sum(part, slots, chain, operands, factors))
        for position, row in enumerate(chain.rows):
            last_slot = (position + 1) * chain.steps - 1
            results.append([part.capture(t.value, t.time + last_slot, f"row{row}") for t in finished])
    return results


def sums_of_products(block: Block, sums: Sequence[Sequence[tuple[int, Timed, Timed]]]) -> list[Timed]:
    """Short sums of sign * a * b, where both factors are signals. The first sign of each must be +1."""
    terms = [term for row in sums for term in row]
    rows = multiply_accumulate(block, [[a] for _, a, _ in terms], SignalFactors([[b] for _, _, b in terms]))
    products = iter(row[0] for row in rows)
    results = []
    for number, row in enumerate(sums):
        (total, *others), time = block.align([next(products) for _ in row])
        for (sign, _, _), other in zip(row[1:], others, strict=True):
            total = total + other if sign > 0 else total - other
        results.append(block.step(total, time, f"sum{number}") if others else Timed(total, time))
    return results


def _chain_sum(block: Block, slots: Slots, chain: Chain, operands: Factors, factors: Factors) -> Timed:
    """The running sum, slot after slot. It is a row's total in that row's last slot."""
    length = ceil(chain.lanes / ceil(chain.lanes / CASCADE))
    partials: list[Partial] = []
    for first in range(0, chain.lanes, length):
        lanes = range(first, min(first + length, chain.lanes))
        # A shorter cascade starts later, so that all end in the same clock.
        first_skew = length - len(lanes)
        bias = factors.bias(block, slots, chain, first_skew) if first == 0 else None
        partial = None if bias is None else (block.delay(bias, 2, "bias"), magnitude(bias.shape()))
        for skew, lane in enumerate(lanes, first_skew):
            a = block.register(operands.lane(block, slots, chain, lane, skew), f"lane{lane}_a")
            b = block.register(factors.lane(block, slots, chain, lane, skew), f"lane{lane}_b")
            product = (
                block.register(a * b, f"lane{lane}_product"),
                magnitude(a.shape()) * magnitude(b.shape()),
            )
            block.count_multiplier()
            partial = _add(block, [product] if partial is None else [product, partial], f"lane{lane}_sum")
        assert partial is not None
        partials.append(partial)
    time = slots.start + 3 + length
    while len(partials) > 1:
        partials = [_add(block, partials[i : i + 2], f"tree{time}_{i // 2}") for i in range(0, len(partials), 2)]
        time += 1
    total, bound = partials[0]
    if chain.steps == 1:
        return Timed(total, time)
    row_starts = [block.pulse(time - 1 + slot) for slot in range(0, chain.slots, chain.steps)]
    new_row = block.register(Cat(row_starts).any(), "new_row")
    running = Signal(signed_shape(bound * chain.steps), reset_less=True)
    block.m.d.sync += running.eq(Mux(new_row, total, running + total))
    return Timed(running, time + 1)


def _add(block: Block, partials: Sequence[Partial], name: str) -> Partial:
    bound = sum(bound for _, bound in partials)
    total = partials[0][0] + partials[1][0] if len(partials) == 2 else partials[0][0]
    return block.register(total, name, signed_shape(bound)), bound

"""The one multiply-accumulate engine, behind every FIR, layer, basis function, loop and meter.

    operand mux -> skew -> | input register -> product register -> + running sum | -> adder tree -> accumulator
                           |                 one DSP block for each lane          |

Takes    rows of operands, and a second factor for each: a stored weight or another signal.
Gives    each row's sum of products. It is exact, and as wide as the operands' shapes require.
Rate     all rows once per sample period, on the chains of lanes that `fold` plans.
Latency  from the latest operand: 3, plus the cascade's length, plus the tree's depth, plus 1 if a row takes
         several slots on several lanes or with a bias, plus the slots of this row and of those before it in its chain.

Within a cascade, each lane adds its product to the sum of the lane before. That sum comes a clock after its own
product, so each lane runs one clock behind the last: that is its skew. For one row of four products p = x w, on
two lanes of two steps:

    clock after the start   0    1    2    3    4    5        6        7        8
    slot counter            0    1
    lane 0: operand              x0   x1
            a and b                   x0   x1
            product                        p0   p1
            sum                                 p0   p1
    lane 1: operand                   x2   x3
            a and b                        x2   x3
            product                             p2   p3
            sum                                      p0+p2    p1+p3
    accumulator                                               p0+p2    total
    the row's result                                                            total, held for a period
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import ceil
from typing import Protocol

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.common.words import counted
from fdsic.hdl.datapath.folding import Chain, fold
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.verilog.comments import commented

# Lanes that add into one another through the DSP cascade. Each runs a clock behind the last, and longer
# skews cost more in delay lines than the adder tree does.
CASCADE = 4
# Ahead of a lane's sum: its operand, its input registers and its product.
LANE_REGISTERS = 3

ZERO = Timed(Const(0, 1), 0)

Rows = Sequence[Sequence[Timed]]
Finish = Callable[[Block, Timed], Mapping[str, Timed]]
Partial = tuple[Value, int]  # a sum, and a bound on its magnitude


class Slots:
    """Counts the clocks of a sample period from `start`, and picks each clock's operand."""

    def __init__(self, block: Block, start: int) -> None:
        self.start = start
        self._block = block
        self._counters: dict[int, Signal] = {}

    def counter(self, period: int) -> Value:
        """0 at `start`, then counting modulo `period`."""
        if period == 1:
            return Const(0, 0)
        if period not in self._counters:
            comment = commented(f"0 in clock {self.start}, then counts modulo {period}")
            count = self._counters[period] = Signal(range(period), name=f"slot_of_{period}", attrs=comment)
            restart = self._block.pulse(self.start - 1) | (count == period - 1)
            self._block.m.d.sync += count.eq(Mux(restart, 0, count + 1))
        return self._counters[period]

    def held(self, timed: Timed) -> Value:
        return self._block.at(timed, self.start)

    def operand(self, rows: Rows, chain: Chain, lane: int, padding: Timed | None) -> Value:
        """What a lane multiplies in each slot. Rows that share their operands share the mux inputs too."""
        by_row = [[_column(rows[row], c, padding) for c in chain.columns(lane)] for row in chain.rows]
        shared = all(operands == by_row[0] for operands in by_row)
        choices = by_row[0] if shared else [timed for operands in by_row for timed in operands]
        return select(self.counter(len(choices)), [self.held(timed) for timed in choices])


def _column(row: Sequence[Timed], column: int, padding: Timed | None) -> Timed:
    return row[column] if column < len(row) else padding or row[-1]


def select(index: Value, choices: Sequence[Value]) -> Value:
    """choices[index] as a tree of two-way muxes, in which indices past the end cost nothing."""
    for bit in index:
        pairs = [choices[start : start + 2] for start in range(0, len(choices), 2)]
        choices = [pair[0] if pair[0] is pair[-1] else Mux(bit, pair[1], pair[0]) for pair in pairs]
    return choices[0]


class Factors(Protocol):
    """The second factor of every product. Values are for slot 0 at `slots.start + skew + 1`."""

    has_bias: bool

    def ready(self) -> int: ...

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value: ...

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None: ...


class SignalFactors:
    """Factors that are signals of the datapath. `role` names their registers.

    A slot past the end of a row takes `padding`. One zero factor is enough there, so the other may be None, which
    repeats the row's last value and costs no mux input.
    """

    has_bias = False

    def __init__(self, rows: Rows, role: str = "factor", padding: Timed | None = ZERO) -> None:
        self._rows = rows
        self._role = role
        self._padding = padding

    def ready(self) -> int:
        return max(timed.time for row in self._rows for timed in row)

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        return block.delay(slots.operand(self._rows, chain, lane, self._padding), skew + 1, f"lane{lane}_{self._role}")

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> None:
        return None


def multiply_accumulate(
    block: Block, rows: Mapping[str, Sequence[Timed]], factors: Factors, finish: Finish = lambda _, total: {"": total}
) -> list[list[Timed]]:
    """For each named row, `finish` of the sum of its operands times their factors.

    `finish` is built once for each chain and sees its rows one after another, so it must be a pipeline. The keys
    of what it returns end the names of a row's results.
    """
    results = []
    for part, total, last_slots in chain_sums(block, rows, factors):
        finished = finish(part, total)
        for name, slot in last_slots.items():
            results.append([part.capture(t.value, t.time + slot, name + end) for end, t in finished.items()])
    return results


def chain_sums(
    block: Block, rows: Mapping[str, Sequence[Timed]], factors: Factors
) -> Iterator[tuple[Block, Timed, dict[str, int]]]:
    """Each chain's module and running sum, and for each of its rows the slot in which that is the row's total."""
    names = list(rows)
    operands = SignalFactors(list(rows.values()), "operand", None)
    # The slot counter restarts in the clock before the first slot, so that cannot be the launch itself.
    slots = Slots(block, max(operands.ready(), factors.ready(), 1))
    for number, chain in enumerate(fold(len(rows), len(rows[names[0]]), block.cycles)):
        part = block.child(f"chain{number}", _summary(chain, [names[row] for row in chain.rows], slots.start))
        last_slots = {names[row]: (position + 1) * chain.steps - 1 for position, row in enumerate(chain.rows)}
        yield part, _chain_sum(part, slots, chain, operands, factors), last_slots


def sums_of_products(block: Block, sums: Mapping[str, Sequence[tuple[int, Timed, Timed]]]) -> list[Timed]:
    """Short named sums of sign * a * b, where both factors are signals. The first sign of each must be +1."""
    terms = {f"{name}_term{number}": term for name, row in sums.items() for number, term in enumerate(row)}
    factors = SignalFactors([[b] for _, _, b in terms.values()])
    products = (row[0] for row in multiply_accumulate(block, {name: [a] for name, (_, a, _) in terms.items()}, factors))
    results = []
    for name, row in sums.items():
        (total, *others), time = block.align([next(products) for _ in row])
        for (sign, _, _), other in zip(row[1:], others, strict=True):
            total = total + other if sign > 0 else total - other
        results.append(block.step(total, time, name) if others else Timed(total, time))
    return results


def powers(block: Block, pairs: Mapping[str, Sequence[Timed]]) -> list[Timed]:
    """I^2 + Q^2 of each named pair."""
    return [row[0] for row in multiply_accumulate(block, pairs, SignalFactors(list(pairs.values())))]


def _summary(chain: Chain, names: list[str], start: int) -> str:
    rows = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]} in turn"
    lanes, clocks = counted(chain.lanes, "multiplier"), counted(chain.steps, "clock")
    each = " each" if len(names) > 1 else ""
    return f"Computes {rows} on {lanes}, in {clocks}{each}, from clock {start}."


def _chain_sum(block: Block, slots: Slots, chain: Chain, operands: Factors, factors: Factors) -> Timed:
    """The running sum, slot after slot. It is a row's total in that row's last slot."""
    length = ceil(chain.lanes / ceil(chain.lanes / CASCADE))
    cascades = [range(first, min(first + length, chain.lanes)) for first in range(0, chain.lanes, length)]
    time = slots.start + LANE_REGISTERS + length
    if chain.lanes == 1 and chain.steps > 1 and not factors.has_bias:
        # A lone lane has no sum before it, so the DSP block's own adder can be the accumulator.
        partials = [_product(block, slots, chain, 0, 0, operands, factors)]
        time = time - 1
    else:
        # A shorter cascade starts later, so that all end in the same clock.
        partials = [_cascade(block, slots, chain, lanes, length - len(lanes), operands, factors) for lanes in cascades]
    for level in range(1, (len(partials) - 1).bit_length() + 1):
        partials = [_add(block, partials[i : i + 2], f"tree{level}_{i // 2}") for i in range(0, len(partials), 2)]
        time += 1
    total, bound = partials[0]
    if chain.steps == 1:
        return Timed(total, time)
    row_starts = [block.pulse(time - 1 + slot) for slot in range(0, chain.slots, chain.steps)]
    new_row = block.register(Cat(row_starts).any(), "new_row")
    accumulator = Signal(signed_shape(bound * chain.steps), reset_less=True)
    # Masking the old sum fits into the adder's own LUTs. A mux behind the adder would take as many again.
    block.m.d.sync += accumulator.eq(total + Mux(new_row, 0, accumulator))
    return Timed(accumulator, time + 1)


def _cascade(
    block: Block, slots: Slots, chain: Chain, lanes: range, first_skew: int, operands: Factors, factors: Factors
) -> Partial:
    """The sum of these lanes' products. The chain's first lane also adds the bias."""
    bias = factors.bias(block, slots, chain, first_skew) if lanes.start == 0 else None
    # The bias waits as long as a factor takes to pass the input and product registers.
    carried = [] if bias is None else [(block.delay(bias, 2, "bias"), magnitude(bias.shape()))]
    for skew, lane in enumerate(lanes, first_skew):
        product = _product(block, slots, chain, lane, skew, operands, factors)
        carried = [_add(block, [product, *carried], f"lane{lane}_sum")]
    return carried[0]


def _product(
    block: Block, slots: Slots, chain: Chain, lane: int, skew: int, operands: Factors, factors: Factors
) -> Partial:
    a = block.register(operands.lane(block, slots, chain, lane, skew), f"lane{lane}_a")
    b = block.register(factors.lane(block, slots, chain, lane, skew), f"lane{lane}_b")
    block.count_multiplier()
    return block.register(a * b, f"lane{lane}_product"), magnitude(a.shape()) * magnitude(b.shape())


def _add(block: Block, partials: Sequence[Partial], name: str) -> Partial:
    bound = sum(bound for _, bound in partials)
    total = partials[0][0] + partials[1][0] if len(partials) == 2 else partials[0][0]
    return block.register(total, name, signed_shape(bound)), bound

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

Operands that lie in memories can wait. Up to CASCADE lanes then take turns, or any number in a core that spares
LUTs: each sums its own steps on top of the total of the lane before. That takes a clock for each column, and no adder
outside the DSP blocks.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Protocol

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.common.words import counted
from fdsic.hdl.datapath.folding import Chain, fold
from fdsic.hdl.datapath.history import Operand, Past, recalled
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.datapath.slots import ZERO, Slots

# Lanes that add into one another through the DSP cascade. Each runs a clock behind the last, and longer
# skews cost more in delay lines than the adder tree does.
CASCADE = 4
# Ahead of a lane's sum: its operand, its input registers and its product.
LANE_REGISTERS = 3
# With so many pairs of bits or fewer, a product takes about as many LUTs.
SMALL_PRODUCT = 48

Rows = Sequence[Sequence[Operand]]
Finish = Callable[[Block, Timed], Mapping[str, Timed]]
Partial = tuple[Value, int]  # a sum, and a bound on its magnitude


class Factors(Protocol):
    """The second factor of every product. Values are for slot 0 at `slots.start + skew + 1`."""

    has_bias: bool
    is_in_memory: bool  # so a lane can read them later at no cost

    def ready(self) -> int: ...

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value: ...

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None: ...


class SignalFactors:
    """Factors that are signals of the datapath, or their past. `role` names their registers.

    A slot past the end of a row takes `padding`. One zero factor is enough there, so the other may be None, which
    repeats the row's last value and costs no mux input.
    """

    has_bias = False

    def __init__(self, rows: Rows, role: str = "factor", padding: Timed | None = ZERO) -> None:
        self._rows = rows
        self._role = role
        self._padding = padding
        self.is_in_memory = any(isinstance(operand, Past) for row in rows for operand in row)

    def ready(self) -> int:
        return max(operand.time for row in self._rows for operand in row)

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        name = f"lane{lane}_{self._role}"
        rows = (self._rows[row] for row in chain.rows)
        operands = [row[c] if c < len(row) else self._padding or row[-1] for row in rows for c in chain.columns(lane)]
        signals = [operand for operand in operands if isinstance(operand, Timed)]
        if len(signals) < len(operands):
            return recalled(block, slots.later(skew), operands, name)
        return block.delay(slots.in_turn(signals), skew + 1, name)

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> Value | None:
        return None


def unfinished(_: Block, total: Timed) -> dict[str, Timed]:
    return {"": total}


def multiply_accumulate(
    block: Block, rows: Mapping[str, Sequence[Operand]], factors: Factors, finish: Finish = unfinished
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
    block: Block, rows: Mapping[str, Sequence[Operand]], factors: Factors
) -> Iterator[tuple[Block, Timed, dict[str, int]]]:
    """Each chain's module and running sum, and for each of its rows the slot in which that is the row's total."""
    operands = SignalFactors(list(rows.values()), "operand", None)
    return _chains(block, list(rows), len(next(iter(rows.values()))), operands, factors)


def dot_product(block: Block, name: str, columns: int, operands: Factors, factors: Factors) -> Timed:
    """One row, whose operands come from any source."""
    ((part, total, last_slots),) = _chains(block, [name], columns, operands, factors)
    return part.capture(total.value, total.time + last_slots[name], name)


def _chains(
    block: Block, names: list[str], columns: int, operands: Factors, factors: Factors
) -> Iterator[tuple[Block, Timed, dict[str, int]]]:
    slots = Slots(block, max(operands.ready(), factors.ready(), 1))
    chains = fold(len(names), columns, block.cycles)
    if block.spares_luts and max(chain.lanes for chain in chains) > CASCADE:
        # Rows on equal chains read their memories at equal addresses, which are then made only once.
        (alone,) = fold(1, columns, block.cycles)
        if alone.lanes * len(names) == sum(chain.lanes for chain in chains):
            chains = [replace(alone, rows=range(row, row + 1)) for row in range(len(names))]
    for number, chain in enumerate(chains):
        part = block.child(f"chain{number}", _summary(chain, [names[row] for row in chain.rows], slots.start))
        last_slots = {names[row]: (position + 1) * chain.steps - 1 for position, row in enumerate(chain.rows)}
        can_take_turns = chain.lanes == 1 or (operands.is_in_memory and (chain.lanes <= CASCADE or block.spares_luts))
        build = _sum_in_turns if can_take_turns and chain.steps > 1 and not factors.has_bias else _chain_sum
        yield part, build(part, slots, chain, operands, factors), last_slots


def sums_of_products(block: Block, sums: Mapping[str, Sequence[tuple[int, Timed, Timed]]]) -> list[Timed]:
    """Short named sums of sign * a * b, where both factors are signals. The first sign of each must be +1."""
    terms = {f"{name}_term{number}": term for name, row in sums.items() for number, term in enumerate(row)}
    factors = SignalFactors([[b] for _, _, b in terms.values()])
    products = (row[0] for row in multiply_accumulate(block, {name: [a] for name, (_, a, _) in terms.items()}, factors))
    results = []
    for name, row in sums.items():
        (total, *others), time = block.meet([next(products) for _ in row])
        for (sign, _, _), other in zip(row[1:], others, strict=True):
            total = total + other if sign > 0 else total - other
        results.append(block.capture(total, time, name) if others else Timed(total, time))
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
    # A shorter cascade starts later, so that all end in the same clock.
    partials = [_cascade(block, slots, chain, lanes, length - len(lanes), operands, factors) for lanes in cascades]
    for level in range(1, (len(partials) - 1).bit_length() + 1):
        partials = [_add(block, partials[i : i + 2], f"tree{level}_{i // 2}") for i in range(0, len(partials), 2)]
        time += 1
    total, bound = partials[0]
    if chain.steps == 1:
        return Timed(total, time)
    return _accumulated(block, chain, Timed(total, time), Const(0), bound * chain.steps, "accumulator")


def _sum_in_turns(block: Block, slots: Slots, chain: Chain, operands: Factors, factors: Factors) -> Timed:
    """As `_chain_sum`. Each lane's accumulator is its DSP block's own, and starts from that of the lane before."""
    total, bound = ZERO, 0
    for lane in range(chain.lanes):
        turn = slots.later(lane * chain.steps)
        product, largest = lane_product(block, turn, chain, lane, 0, operands, factors)
        bound += largest * chain.steps
        term = Timed(product, turn.start + LANE_REGISTERS)
        total = _accumulated(block, chain, term, total.value, bound, f"lane{lane}_accumulator")
    return total


def _accumulated(block: Block, chain: Chain, term: Timed, initial: Value, bound: int, name: str) -> Timed:
    row_starts = [block.pulse(term.time - 1 + slot) for slot in range(0, chain.slots, chain.steps)]
    restarts = block.register(Cat(row_starts).any(), f"{name}_restarts")
    accumulator = Signal(signed_shape(bound), name=name, reset_less=True)
    # Masking the old sum fits into the adder's own LUTs. A mux behind the adder would take as many again.
    block.m.d.sync += accumulator.eq(term.value + Mux(restarts, initial, accumulator))
    return Timed(accumulator, term.time + 1)


def _cascade(
    block: Block, slots: Slots, chain: Chain, lanes: range, first_skew: int, operands: Factors, factors: Factors
) -> Partial:
    """The sum of these lanes' products. The chain's first lane also adds the bias."""
    bias = factors.bias(block, slots, chain, first_skew) if lanes.start == 0 else None
    # The bias waits as long as a factor takes to pass the input and product registers.
    carried = [] if bias is None else [(block.delay(bias, 2, "bias"), magnitude(bias.shape()))]
    for skew, lane in enumerate(lanes, first_skew):
        product = lane_product(block, slots, chain, lane, skew, operands, factors)
        carried = [_add(block, [product, *carried], f"lane{lane}_sum")]
    return carried[0]


def lane_product(
    block: Block, slots: Slots, chain: Chain, lane: int, skew: int, operands: Factors, factors: Factors
) -> Partial:
    """One multiplier. A slot's product comes LANE_REGISTERS + `skew` clocks after it."""
    a, b = (source.lane(block, slots, chain, lane, skew) for source in (operands, factors))
    bound = magnitude(a.shape()) * magnitude(b.shape())
    if block.prefers_luts and len(a) * len(b) <= SMALL_PRODUCT:
        return _product_in_luts(block, a, b, f"lane{lane}"), bound
    block.count_multiplier()
    product = block.register(a, f"lane{lane}_a") * block.register(b, f"lane{lane}_b")
    return block.register(product, f"lane{lane}_product"), bound


def _product_in_luts(block: Block, a: Value, b: Value, name: str) -> Value:
    """Two clocks later: a times a signed b, as one adder for each further bit of b. Each clock has half of them."""
    middle = len(b) // 2
    total: Value = Const(0)
    for place, bit in enumerate(b):
        term = Mux(bit, a, 0)
        if place == middle:
            total = block.register(total, f"{name}_low_half")
        if place >= middle:
            term = block.register(term, f"{name}_term{place}")
        high = total.shift_right(place)
        added = high - term if place == len(b) - 1 else high + term if place else term
        total = block.wire(Cat(total[:place], added).as_signed(), f"{name}_partial{place}")
    return block.register(total, f"{name}_product", (a * b).shape())


def _add(block: Block, partials: Sequence[Partial], name: str) -> Partial:
    bound = sum(bound for _, bound in partials)
    total = partials[0][0] + partials[1][0] if len(partials) == 2 else partials[0][0]
    return block.register(total, name, signed_shape(bound)), bound

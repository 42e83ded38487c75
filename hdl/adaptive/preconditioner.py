"""From a block's gradient to the direction in which the taps move: a matrix times a complex vector.

Each sample computes half of one real number of the direction, as `schedule.py` lays out. Half 0 sums a row's products
with the gradient's even taps, and half 1 those with the odd ones.

A complex matrix is stored as a table M of real words, as `quantize/adaptive/preconditioner.py` explains. Then

    2 direction = M (1 + j) gradient + transposed M (1 - j) gradient

Multipliers  half a row of the table in each sample, and for a complex matrix half a column too.
Memory       both preconditioners, in three banks, and for complex ones transposed as well; they are sized for block
             RAM. The last four blocks' directions.
"""

from dataclasses import dataclass, replace

from amaranth import Cat, Const, Mux, Value, signed

from fdsic.hdl.adaptive.schedule import FlagAt, Position
from fdsic.hdl.datapath.mac import multiply_accumulate, select
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize
from fdsic.hdl.datapath.weights import StoredTable, StoredWeights
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import Resize

DIRECTION = Resize(shift=formats.DIRECTION_SHIFT, bits=formats.DIRECTION_BITS)
# I and Q of an even tap, and of the odd one after it.
PAIR_OF_TAPS = 4


@dataclass(frozen=True, eq=False)
class Directions:
    """One real number of each vector: that of the sample's tap and part."""

    gradient: Timed  # of the last block; zero in half 0, so that each counts once in a sum
    newest: Timed  # its direction; right only in half 1
    applied: Timed  # the direction of the block before it, which now moves the taps
    oldest: Timed  # that of four blocks before it, the latest to have reached the taps that it ran on


def preconditioned(
    parent: Block,
    gradient: list[Timed],
    table: StoredTable,
    is_complex: bool,
    bank: Timed,
    takes_fallback: FlagAt,
    position: Position,
) -> Directions:
    """`gradient` has I and Q of each tap in turn, and `table` is ADAPT_MATRIX."""
    block = parent.child("preconditioner", "Multiplies the gradient by ADAPT_MATRIX: half a row in each sample.")
    operands = _half_of_gradient(block, gradient, position, "column")
    products = {"half_row": (table, operands)}
    if is_complex:
        for_row, for_column = _turned(block, operands, gradient, position)
        products = {"half_row": (table, for_row), "half_column": (_transposed(table), for_column)}
    # The bits of the number of a row of `_by_halves`, from the lowest.
    fields, time = block.align([position.half, takes_fallback(operands[0].time), position.tap])
    page = Timed(block.wire(Cat(fields), "page"), time)
    halves = []
    for name, (stored, values) in products.items():
        part = block.child(name, f"Sums {name.replace('_', ' a ')} of products.") if is_complex else block
        ((total,),) = multiply_accumulate(part, {name: values}, StoredWeights(_by_halves(stored), None, 0, bank, page))
        halves.append(total)
    half_row = halves[0]
    if is_complex:
        (of_row, of_column), time = block.align(halves)
        half_row = block.capture(of_row + of_column, time, "both_halves")
    first_half = block.keep(half_row.value, half_row.time, "first_half")
    row = block.capture(half_row.value + first_half.value, half_row.time, "row")
    halved = DIRECTION.model_copy(update={"shift": DIRECTION.shift + is_complex})
    newest, _ = resize(block, row, halved, "nearest", "direction")
    return Directions(_own_gradient(block, operands, position), newest, *_earlier(block, newest, position))


def _half_of_gradient(block: Block, gradient: list[Timed], position: Position, name: str) -> list[Timed]:
    """The sample's part, I or Q, of one tap in each pair: the even or the odd one, by the sample's half."""
    (half, part, *values), time = block.align([position.half, position.part, *gradient])
    values += [Const(0, 1)] * (-len(values) % PAIR_OF_TAPS)
    pairs = [values[start : start + PAIR_OF_TAPS] for start in range(0, len(values), PAIR_OF_TAPS)]
    return [block.step(select(Cat(part, half), pair), time, f"{name}{number}") for number, pair in enumerate(pairs)]


def _turned(
    block: Block, operands: list[Timed], gradient: list[Timed], position: Position
) -> tuple[list[Timed], list[Timed]]:
    """The same part of (1 + j) times those taps of the gradient, and of (1 - j) times them."""
    exchanged = [gradient[index ^ 1] for index in range(len(gradient))]
    others = _half_of_gradient(block, exchanged, position, "other_part")
    (is_q, *values), time = block.align([position.part, *operands, *others])
    pairs = list(zip(values[: len(operands)], values[len(operands) :], strict=True))

    def turned(name: str, adds: Value) -> list[Timed]:
        # One adder does both: a difference is the sum with the inverted bits and a carry.
        sums = (own + Mux(adds, other, ~other) + ~adds for own, other in pairs)
        return [block.step(each, time, f"{name}{n}", signed(formats.GRADIENT_BITS + 1)) for n, each in enumerate(sums)]

    return turned("turned_left", is_q), turned("turned_right", ~is_q)


def _transposed(stored: StoredTable) -> StoredTable:
    """Each of the two matrices, whose rows take turns in the table. A write to the table also writes this copy."""
    trained, fallback = (zip(*stored.table.words[first::2], strict=True) for first in (0, 1))
    words = tuple(row for pair in zip(trained, fallback, strict=True) for row in pair)
    write = stored.write
    rewired = replace(write, row=Cat(write.row[0], write.column), column=write.row[1:])
    return StoredTable(replace(stored.table, words=words), rewired)


def _by_halves(stored: StoredTable) -> StoredTable:
    """The table with each row cut in two: its even columns, and then its odd ones."""
    halves = []
    for row in stored.table.words:
        padded = (*row, 0) if len(row) % 2 else row
        halves += [padded[0::2], padded[1::2]]
    # So in a write's address, the column's lowest bit becomes the row's.
    write = stored.write
    rewired = replace(write, row=Cat(write.column[0], write.row), column=write.column[1:])
    return StoredTable(replace(stored.table, words=tuple(halves)), rewired)


def _own_gradient(block: Block, operands: list[Timed], position: Position) -> Timed:
    """The sample's own tap is among the operands in one of the two halves, so it takes no wide mux."""
    (half, tap, *values), time = block.align([position.half, position.tap, *operands])
    own = block.keep(select(tap[1:], values), time, "own_gradient", half == tap[0])
    return block.zeroed(block.step(~half, time, "is_first_half"), own)


def _earlier(block: Block, direction: Timed, position: Position) -> list[Timed]:
    """The directions of one block ago and of DELAY_BLOCKS ago. Each memory hands its words on to the next."""
    (half, part, tap, value), time = block.align([position.half, position.part, position.tap, direction])
    address = block.wire(Cat(part, tap), "direction_address")
    strobe = block.wire(block.pulse(time) & half, "hands_on")
    words = [value]
    for age in range(1, formats.DELAY_BLOCKS + 1):
        write, read = block.memory(f"directions{age}", signed(DIRECTION.bits), 2 << len(tap))
        block.m.d.comb += [write.en.eq(strobe), write.addr.eq(address), write.data.eq(words[-1]), read.addr.eq(address)]
        words.append(read.data)
    return [block.capture(words[1], time, "applied_direction"), block.capture(words[-1], time, "oldest_direction")]

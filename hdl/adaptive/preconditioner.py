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

from amaranth import Cat, Mux

from fdsic.hdl.adaptive.columns import HeldColumns, StoredColumns
from fdsic.hdl.adaptive.folded_gradient import GradientWords
from fdsic.hdl.adaptive.schedule import FlagAt, Position
from fdsic.hdl.datapath.mac import dot_product
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize
from fdsic.hdl.datapath.weights import StoredTable, StoredWeights
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import Resize

DIRECTION = Resize(shift=formats.DIRECTION_SHIFT, bits=formats.DIRECTION_BITS)


@dataclass(frozen=True, eq=False)
class Directions:
    """One real number of each vector: that of the sample's tap and part."""

    gradient: Timed  # of the last block; zero in half 0, so that each counts once in a sum
    newest: Timed  # its direction; right only in half 1
    applied: Timed  # the direction of the block before it, which now moves the taps
    oldest: Timed  # that of four blocks before it, the latest to have reached the taps that it ran on


def preconditioned(
    parent: Block,
    gradient: list[Timed] | GradientWords,
    table: StoredTable,
    is_complex: bool,
    bank: Timed,
    takes_fallback: FlagAt,
    position: Position,
) -> Directions:
    """`gradient` has I and Q of each tap in turn, and `table` is ADAPT_MATRIX."""
    block = parent.child("preconditioner", "Multiplies the gradient by ADAPT_MATRIX: half a row in each sample.")
    halves = _by_halves(table)
    _, pairs_of_taps = halves.table.shape
    if is_complex:
        halves = _side_by_side(block, halves, _by_halves(_transposed(table)))
    columns: StoredColumns | HeldColumns
    if isinstance(gradient, GradientWords):
        columns = StoredColumns(gradient, pairs_of_taps, is_complex, position)
    else:
        columns = HeldColumns(block, gradient, is_complex, position)
    # The bits of the number of a row of `_by_halves`, from the lowest.
    fields, time = block.align([position.half, takes_fallback(columns.ready()), position.tap])
    weights = StoredWeights(halves, None, 0, bank, Timed(block.wire(Cat(fields), "page"), time))
    half_row = dot_product(block, "half_row", halves.table.shape[1], columns, weights)
    first_half = block.keep(half_row.value, half_row.time, "first_half")
    row = block.capture(half_row.value + first_half.value, half_row.time, "row")
    halved = DIRECTION.model_copy(update={"shift": DIRECTION.shift + is_complex})
    newest, _ = resize(block, row, halved, "nearest", "direction")
    return Directions(columns.own_gradient(block, newest.time), newest, *_earlier(block, newest, position))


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


def _side_by_side(block: Block, left: StoredTable, right: StoredTable) -> StoredTable:
    """Two copies of one table as one wide table. Each write goes to the left, and a clock later to the right."""
    words = tuple(a + b for a, b in zip(left.table.words, right.table.words, strict=True))
    is_right = block.register(left.write.strobe, "writes_transposed")
    write = replace(
        left.write,
        strobe=left.write.strobe | is_right,
        row=block.wire(Mux(is_right, right.write.row, left.write.row), "wide_row"),
        column=block.wire(Mux(is_right, right.write.column + left.table.shape[1], left.write.column), "wide_column"),
    )
    return StoredTable(replace(left.table, words=words), write)


def _earlier(block: Block, direction: Timed, position: Position) -> list[Timed]:
    """The directions of one block ago and of DELAY_BLOCKS ago. A word holds all between, and shifts by one a block."""
    (half, part, tap, value), time = block.meet([position.half, position.part, position.tap, direction])
    address = block.wire(Cat(part, tap), "direction_address")
    strobe = block.wire(block.pulse(time) & half, "shifts_directions")
    bits = DIRECTION.bits
    write, read = block.memory("directions", formats.DELAY_BLOCKS * bits, 2 << len(tap))
    held = block.word(read, lambda at: Cat(block.at(position.part, at, 1), block.at(position.tap, at, 1)), time, "held")
    block.m.d.comb += [write.en.eq(strobe), write.addr.eq(address), write.data.eq(Cat(value, held[:-bits]))]
    words = {"applied_direction": held[:bits], "oldest_direction": held[-bits:]}
    return [block.capture(word.as_signed(), time, name) for name, word in words.items()]

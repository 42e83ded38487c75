"""From the residual to the direction in which the taps move.

    residual -> scale by the level -> error -(x)-> sum over a block -> gradient -> matrix -> direction
    the FIR's inputs -> resize -> regressors -+

Multipliers  four products a sample for each tap's gradient, and half a row of the matrix.
Memory       the matrix, in three banks; it is sized for block RAM. The last block's direction.
"""

from dataclasses import dataclass, replace

from amaranth import Cat, Const, Mux, Signal, signed

from fdsic.hdl.adaptive.schedule import Position, bit_length, block_sums
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, select
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair
from fdsic.hdl.datapath.weights import StoredTable, StoredWeights
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import PORT_BITS, Resize

ERROR = Resize(shift=-formats.PEAK_BITS, bits=formats.ERROR_BITS)
DIRECTION = Resize(shift=formats.DIRECTION_SHIFT, bits=formats.DIRECTION_BITS)


@dataclass(frozen=True, eq=False)
class Whitened:
    """One real number of each vector: that of the sample's tap and part."""

    gradient: Timed  # zero in half 0, so that each counts once in a sum
    direction: Timed  # right only in half 1
    earlier: Timed  # the direction of the block before


def scaled_error(parent: Block, residual: list[Timed], is_live: Timed, position: Position) -> tuple[list[Timed], Timed]:
    """The error as I, Q and -I, which is zero for a frozen sample, and the level that it was scaled by."""
    summary = f"Scales the residual by the last block's peak, and clips it to {ERROR.bits} bits."
    block = parent.child("error", summary)
    (i, q, live, is_first), time = block.align([*residual, is_live, position.is_first])
    peak = Signal(PORT_BITS - 1, attrs=commented("the OR of the block's magnitudes so far"))
    level = Signal(range(PORT_BITS), attrs=commented("the bit length of the last peak that was not zero"))
    of_i, of_q = (part[:-1] ^ part[-1].replicate(len(peak)) for part in (i, q))
    with block.m.If(block.pulse(time)):
        block.m.d.sync += peak.eq(Mux(is_first, 0, peak) | Mux(live, of_i | of_q, 0))
        with block.m.If(is_first & peak.any()):
            block.m.d.sync += level.eq(bit_length(peak))
    scale = Timed(level, time + 1)
    held = [Timed(block.at(part, scale.time), scale.time) for part in residual]
    (e_i, e_q, live), time = block.align([*_scaled(block, held, scale), is_live])
    parts = {"error_i": e_i, "error_q": e_q, "minus_error_i": -e_i}
    return [block.step(Mux(live, value, 0), time, name) for name, value in parts.items()], scale


def _scaled(block: Block, pair: list[Timed], level: Timed) -> list[Timed]:
    """Where there is time, Q follows I through one resize: a variable shift takes many LUTs."""
    if block.cycles == 1:
        return resize_pair(block, pair, ERROR, "nearest", "scaled", level)[0]
    i, q = pair
    in_turn = block.step(Mux(block.pulse(i.time), i.value, q.value), i.time, "in_turn")
    scaled, _ = resize(block, in_turn, ERROR, "nearest", "scaled", level)
    return [block.capture(scaled.value, scaled.time + slot, f"scaled_{part}") for slot, part in enumerate("iq")]


def gradient_of(parent: Block, regressors: list[Timed], error: list[Timed], position: Position) -> list[Timed]:
    """I and Q for each tap in turn, summed over the block before."""
    block = parent.child("gradient", "Sums the error times each regressor's conjugate, over a block.")
    (e_i, e_q, minus_e_i), adapted = error, len(regressors) // 2
    rows = {f"gradient{tap}_{part}": regressors[2 * tap :][:2] for tap in range(adapted) for part in "iq"}
    shift = formats.gradient_shift(adapted)

    def shortened(chain: Block, total: Timed) -> Timed:
        return Timed(total.value.shift_right(shift)[: formats.GRADIENT_BITS].as_signed(), total.time)

    # Starting from a half rounds the sum to nearest.
    factors = SignalFactors([[e_i, e_q], [e_q, minus_e_i]] * adapted)
    return block_sums(block, rows, factors, position, shortened, initial=1 << shift - 1)


def whitened(parent: Block, gradient: list[Timed], matrix: StoredTable, bank: Timed, position: Position) -> Whitened:
    """Half 0 of a row takes the gradient's even taps, and half 1 the odd ones."""
    block = parent.child("matrix", "Multiplies the gradient by ADAPT_MATRIX: half a row in each sample.")
    (half, part, tap, *values), time = block.align([position.half, position.part, position.tap, *gradient])
    values += [Const(0, 1)] * (-len(values) % 4)
    columns = [select(Cat(part, half), values[start : start + 4]) for start in range(0, len(values), 4)]
    operands = [block.step(column, time, f"column{number}") for number, column in enumerate(columns)]
    page = block.step(Cat(half, tap), time, "page")
    weights = StoredWeights(_by_halves(matrix), None, 0, bank, page)
    ((half_row,),) = multiply_accumulate(block, {"half_row": operands}, weights)
    first_half = block.keep(half_row.value, half_row.time, "first_half")
    row = block.capture(half_row.value + first_half.value, half_row.time, "row")
    direction, _ = resize(block, row, DIRECTION, "nearest", "direction")
    return Whitened(_own_gradient(block, operands, position), direction, _earlier(block, direction, position))


def _by_halves(matrix: StoredTable) -> StoredTable:
    words = tuple((*row, 0)[half::2][: -(-len(row) // 2)] for row in matrix.table.words for half in (0, 1))
    write = matrix.write
    by_halves = replace(write, row=Cat(write.column[0], write.row), column=write.column[1:])
    return StoredTable(replace(matrix.table, words=words), by_halves)


def _own_gradient(block: Block, operands: list[Timed], position: Position) -> Timed:
    """The sample's own tap is among the operands in one of the two halves, so it takes no wide mux."""
    (half, tap, *values), time = block.align([position.half, position.tap, *operands])
    own = block.keep(select(tap[1:], values), time, "own_gradient", half == tap[0])
    return block.gated(position.half, own)


def _earlier(block: Block, direction: Timed, position: Position) -> Timed:
    (half, part, tap, value), time = block.align([position.half, position.part, position.tap, direction])
    write, read = block.memory("directions", signed(DIRECTION.bits), 2 << len(tap))
    address = block.wire(Cat(part, tap), "direction_address")
    block.m.d.comb += [write.en.eq(block.pulse(time) & half), write.addr.eq(address), write.data.eq(value)]
    block.m.d.comb += read.addr.eq(address)
    return block.capture(read.data, time, "earlier_direction")

"""From the residual to the direction in which the taps move.

    residual -> scale by the level -> error -(x)-> sum over a block -> gradient -> matrix -> direction
    the FIR's inputs -> resize -> regressors -+

Multipliers  four products a sample for each tap's gradient, and half a row of the matrix.
Memory       both matrices, in three banks; they are sized for block RAM. The last four blocks' directions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from amaranth import Cat, Const, Mux, Signal, signed

from fdsic.hdl.adaptive.schedule import Position, bit_length, block_sums
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, select
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair
from fdsic.hdl.datapath.weights import StoredTable, StoredWeights
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.rules import LOOP_BLOCKS, PROBE_ERROR
from fdsic.quantize.arithmetic import PORT_BITS, Resize

FlagAt = Callable[[int], Timed]  # builds a flag that holds from the given clock

ERROR = Resize(shift=-formats.PEAK_BITS, bits=formats.ERROR_BITS)
DIRECTION = Resize(shift=formats.DIRECTION_SHIFT, bits=formats.DIRECTION_BITS)


@dataclass(frozen=True, eq=False)
class Whitened:
    """One real number of each vector: that of the sample's tap and part."""

    gradient: Timed  # zero in half 0, so that each counts once in a sum
    direction: Timed  # right only in half 1
    earlier: Timed  # the direction of the block before
    applied: Timed  # the latest direction to have reached the gradient's taps


def scaled_error(
    parent: Block, residual: list[Timed], is_frozen: Timed, is_probe: FlagAt, position: Position
) -> tuple[list[Timed], Timed]:
    """The error as I, Q and -I, which is zero for a frozen sample, and the level that it was scaled by."""
    summary = f"Scales the residual by the last block's peak, and clips it to {ERROR.bits} bits."
    block = parent.child("error", summary)
    (i, q, frozen, is_first), time = block.align([*residual, is_frozen, position.is_first])
    peak = Signal(PORT_BITS - 1, attrs=commented("the OR of the block's magnitudes so far"))
    level = Signal(range(PORT_BITS), attrs=commented("the bit length of the last peak that was not zero"))
    of_i, of_q = (part[:-1] ^ part[-1].replicate(len(peak)) for part in (i, q))
    with block.m.If(block.pulse(time)):
        block.m.d.sync += peak.eq(Mux(is_first, 0, peak) | Mux(frozen, 0, of_i | of_q))
        with block.m.If(is_first & peak.any()):
            block.m.d.sync += level.eq(bit_length(peak))
    scale = Timed(level, time + 1)
    held = [Timed(block.at(part, scale.time), scale.time) for part in residual]
    (e_i, e_q, frozen, is_first), time = block.align([*_scaled(block, held, scale), is_frozen, position.is_first])
    probe = is_probe(time).value
    parts = {"error_i": (e_i, PROBE_ERROR), "error_q": (e_q, 0), "minus_error_i": (-e_i, -PROBE_ERROR)}
    return [
        block.step(Mux(frozen | probe, Mux(probe & is_first, impulse, 0), value), time, name, value.shape())
        for name, (value, impulse) in parts.items()
    ], scale


def _scaled(block: Block, pair: list[Timed], level: Timed) -> list[Timed]:
    """Where there is time, Q follows I through one resize: a variable shift takes many LUTs."""
    if block.cycles == 1:
        return resize_pair(block, pair, ERROR, "nearest", "scaled", level)[0]
    i, q = pair
    in_turn = block.step(Mux(block.pulse(i.time), i.value, q.value), i.time, "in_turn")
    scaled, _ = resize(block, in_turn, ERROR, "nearest", "scaled", level)
    return [block.capture(scaled.value, scaled.time + slot, f"scaled_{part}") for slot, part in enumerate("iq")]


def gradient_of(
    parent: Block, regressors: list[Timed], taps: int, error: list[Timed], position: Position
) -> list[Timed]:
    """I and Q for each tap in turn, summed over the block before. DC's has no regressor, and follows `taps` others."""
    block = parent.child("gradient", "Sums the error times each regressor's conjugate, over a block.")
    (e_i, e_q, minus_e_i), count = error, len(regressors) // 2
    rows = {f"gradient{tap}_{part}": regressors[2 * tap :][:2] for tap in range(count) for part in "iq"}
    shift = formats.gradient_shift(count + 1)

    def shortened(chain: Block, total: Timed) -> Timed:
        return Timed(total.value.shift_right(shift)[: formats.GRADIENT_BITS].as_signed(), total.time)

    # Starting from a half rounds the sum to nearest.
    factors = SignalFactors([[e_i, e_q], [e_q, minus_e_i]] * count)
    sums = block_sums(block, rows, factors, position, shortened, initial=1 << shift - 1)
    of_dc = [_dc_gradient(block, part, shift, position, f"dc_{name}") for name, part in zip("iq", error, strict=False)]
    return sums[: 2 * taps] + of_dc + sums[2 * taps :]


def _dc_gradient(block: Block, error: Timed, shift: int, position: Position, name: str) -> Timed:
    dropped, is_first = shift - formats.DC_REGRESSOR_BITS, block.at(position.is_first, error.time)
    total = Signal(signed(len(error.value) + position.block_bits), name=f"{name}_sum", reset_less=True)
    with block.m.If(block.pulse(error.time)):
        block.m.d.sync += total.eq(error.value + Mux(is_first, (1 << dropped) // 2, total))
    return block.keep(total.shift_right(dropped), error.time, f"gradient_{name}", is_first)


def whitened(
    parent: Block, gradient: list[Timed], matrix: StoredTable, bank: Timed, is_cautious: FlagAt, position: Position
) -> Whitened:
    """Half 0 of a row takes the gradient's even taps, and half 1 the odd ones."""
    block = parent.child("matrix", "Multiplies the gradient by ADAPT_MATRIX: half a row in each sample.")
    (half, part, *values), time = block.align([position.half, position.part, *gradient])
    values += [Const(0, 1)] * (-len(values) % 4)
    columns = [select(Cat(part, half), values[start : start + 4]) for start in range(0, len(values), 4)]
    operands = [block.step(column, time, f"column{number}") for number, column in enumerate(columns)]
    fields, time = block.align([position.half, is_cautious(time + 1), position.tap])
    page = Timed(block.wire(Cat(fields), "page"), time)
    weights = StoredWeights(_by_halves(matrix), None, 0, bank, page)
    ((half_row,),) = multiply_accumulate(block, {"half_row": operands}, weights)
    first_half = block.keep(half_row.value, half_row.time, "first_half")
    row = block.capture(half_row.value + first_half.value, half_row.time, "row")
    direction, _ = resize(block, row, DIRECTION, "nearest", "direction")
    return Whitened(_own_gradient(block, operands, position), direction, *_earlier(block, direction, position))


def _by_halves(matrix: StoredTable) -> StoredTable:
    words = tuple((*row, 0)[half::2][: -(-len(row) // 2)] for row in matrix.table.words for half in (0, 1))
    write = matrix.write
    by_halves = replace(write, row=Cat(write.column[0], write.row), column=write.column[1:])
    return StoredTable(replace(matrix.table, words=words), by_halves)


def _own_gradient(block: Block, operands: list[Timed], position: Position) -> Timed:
    """The sample's own tap is among the operands in one of the two halves, so it takes no wide mux."""
    (half, tap, *values), time = block.align([position.half, position.tap, *operands])
    own = block.keep(select(tap[1:], values), time, "own_gradient", half == tap[0])
    return block.zeroed(block.step(~half, time, "is_first_half"), own)


def _earlier(block: Block, direction: Timed, position: Position) -> list[Timed]:
    """The directions of one block ago and of LOOP_BLOCKS ago. Each memory hands its words on to the next."""
    (half, part, tap, value), time = block.align([position.half, position.part, position.tap, direction])
    address, strobe = block.wire(Cat(part, tap), "direction_address"), block.wire(block.pulse(time) & half, "hands_on")
    words = [value]
    for age in range(1, LOOP_BLOCKS + 1):
        write, read = block.memory(f"directions{age}", signed(DIRECTION.bits), 2 << len(tap))
        block.m.d.comb += [write.en.eq(strobe), write.addr.eq(address), write.data.eq(words[-1]), read.addr.eq(address)]
        words.append(read.data)
    return [block.capture(words[1], time, "earlier_direction"), block.capture(words[-1], time, "applied_direction")]

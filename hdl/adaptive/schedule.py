"""Where each sample stands in its block, and sums over a block.

The loop has no state machine. Each sample does a share of its block's work, so the schedule is the same at any
folding, and it pauses when the stream does. Four samples in a row work on one tap:

    sample in the block    0    1    2    3    4    5
    tap                    0    0    0    0    1    1
    part                   I    I    Q    Q    I    I
    half                   0    1    0    1    0    1      of the preconditioner's row
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from amaranth import Cat, Const, Mux, Signal, Value

from fdsic.hdl.datapath.mac import Factors, chain_sums
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive.formats import SETTLING_BLOCKS

# The running taps are kept in four sets, which the blocks take in turn.
SET_BITS = 2
# A ring this short is cheaper in flip-flops than in a shift register of LUTs, and a reset keeps it in them.
SHORT_RING = 4

FlagAt = Callable[[int], Timed]  # builds a flag that holds from the given clock


@dataclass(frozen=True, eq=False)
class Position:
    half: Timed
    part: Timed
    tap: Timed
    tap_set: Timed
    is_first: Timed
    is_settling: Timed  # the loop was restarted in this block or in one of the few before
    ends_whole_block: Timed  # the last sample of a block without a restart

    @property
    def block_bits(self) -> int:
        return len(self.tap.value) + 2

    def flags_at(self, block: Block, time: int) -> tuple[Value, Value]:
        """`is_first` and `is_settling`, by which every rule decides and restarts."""
        return block.at(self.is_first, time), block.at(self.is_settling, time)


def position_of(block: Block, block_bits: int, restarts: Timed, time: int) -> Position:
    """The position, from `time` on. A restart does not move the blocks, which count from reset."""
    count = Signal(block_bits + SET_BITS, attrs=commented("samples since reset, modulo four blocks"))
    at_start = Signal(init=1, attrs=commented("the next sample starts a block"))
    was_reset = Signal(init=1, attrs=commented("no sample has come since reset"))
    last_age = Signal(range(SETTLING_BLOCKS + 1), attrs=commented("blocks begun since the last restart"))
    older = last_age + (at_start & (last_age != SETTLING_BLOCKS))
    age = block.wire(Mux(block.at(restarts, time - 1) | was_reset, 0, older[: len(last_age)]), "age")
    at_end = block.wire(count[:block_bits].all(), "at_end")
    with block.m.If(block.pulse(time - 1)):
        block.m.d.sync += [count.eq(count + 1), at_start.eq(at_end), was_reset.eq(0), last_age.eq(age)]
    fields = {
        "half": count[0],
        "part": count[1],
        "tap": count[2:block_bits],
        "tap_set": count[block_bits:],
        "is_first": at_start,
        "is_settling": age != SETTLING_BLOCKS,
        "ends_whole_block": at_end & age.any(),
    }
    return Position(**{name: block.capture(value, time - 1, name) for name, value in fields.items()})


def block_sums(
    block: Block,
    rows: Mapping[str, Sequence[Timed]],
    factors: Factors,
    position: Position,
    finish: Callable[[Block, Timed], Timed],
    initial: int = 0,
) -> list[Timed]:
    """For each row, `finish` of `initial` plus its sums of products over the block before. It holds for a block.

    A chain's rows share one adder: their sums go round a ring of registers, one step for each row.
    """
    results = []
    for part, total, last_slots in chain_sums(block, rows, factors):
        shape = signed_shape((magnitude(total.value.shape()) << position.block_bits - 1) + initial)
        is_long = len(last_slots) > SHORT_RING
        ring = [Signal(shape, name=f"ring{index}", reset_less=is_long) for index in range(len(last_slots))]
        row_ends = Cat(part.pulse(total.time - 1 + slot) for slot in last_slots.values())
        so_far = Mux(part.at(position.is_first, total.time), initial, ring[-1])
        with part.m.If(part.register(row_ends.any(), "row_done")):
            part.m.d.sync += [ring[0].eq(total.value + so_far), *(later.eq(stage) for stage, later in pairwise(ring))]
        finished = finish(part, Timed(ring[-1], total.time))
        is_first = part.at(position.is_first, finished.time)
        results += [part.keep(finished.value, finished.time + s, name, is_first) for name, s in last_slots.items()]
    return results


def block_before(block: Block, timed: Timed, position: Position, name: str) -> Timed:
    """The value that `timed` had in the block before, given that it changes only at a block's first sample."""
    last = block.keep(timed.value, timed.time, f"{name}_of_last_sample")
    return block.keep(last.value, timed.time, name, block.at(position.is_first, timed.time))


def bit_length(value: Value, lowest: int = 0) -> Value:
    """Combinational: the number of the highest set bit, from 1, or 0 if there is none."""
    if len(value) == 1:
        return Mux(value, lowest + 1, 0) if lowest == 0 else Const(lowest + 1)
    middle = len(value) // 2
    upper = value[middle:]
    return Mux(upper.any(), bit_length(upper, lowest + middle), bit_length(value[:middle], lowest))

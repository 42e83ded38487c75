"""Where each sample stands in its block.

The loop has no state machine. Each sample does a share of its block's work, so the schedule is the same at any
folding, and it pauses when the stream does. Four samples in a row work on one tap:

    sample in the block    0    1    2    3    4    5
    tap                    0    0    0    0    1    1
    part                   I    I    Q    Q    I    I
    half                   0    1    0    1    0    1      of the preconditioner's row

In a wide core, a beat takes the place of a sample in all of this.
"""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Const, Mux, Signal, Value

from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive.formats import SETTLING_BLOCKS

# The blocks write the running taps into these in turn: one is read, one is written, and one waits in between.
RUNNING_SETS = 3

FlagAt = Callable[[int], Timed]  # builds a flag that holds from the given clock


@dataclass(frozen=True, eq=False)
class Position:
    half: Timed
    part: Timed
    tap: Timed
    tap_set: Timed
    is_odd: Timed  # of the block
    is_first: Timed
    is_last: Timed
    is_settling: Timed  # the loop was restarted in this block or in one of the few before
    ends_whole_block: Timed  # the last sample of a block without a restart
    gradient_bits: int  # they hold a whole block's sums

    @property
    def block_bits(self) -> int:
        """The logarithm of its beats."""
        return len(self.tap.value) + 2

    def flags_at(self, block: Block, time: int) -> tuple[Value, Value]:
        """`is_first` and `is_settling`, by which every rule decides and restarts."""
        return block.at(self.is_first, time), block.at(self.is_settling, time)


def position_of(block: Block, block_bits: int, gradient_bits: int, restarts: Timed, time: int) -> Position:
    """The position, from `time` on. A restart does not move the blocks, which count from reset."""
    count = Signal(block_bits + 1, attrs=commented("samples since reset, modulo two blocks"))
    block_set = Signal(range(RUNNING_SETS), attrs=commented(f"blocks since reset, modulo {RUNNING_SETS}"))
    at_start = Signal(init=1, attrs=commented("the next sample starts a block"))
    was_reset = Signal(init=1, attrs=commented("no sample has come since reset"))
    last_age = Signal(range(SETTLING_BLOCKS + 1), attrs=commented("blocks begun since the last restart"))
    older = last_age + (at_start & (last_age != SETTLING_BLOCKS))
    age = block.wire(Mux(block.at(restarts, time - 1) | was_reset, 0, older[: len(last_age)]), "age")
    at_end = block.wire(count[:block_bits].all(), "at_end")
    with block.m.If(block.pulse(time - 1)):
        block.m.d.sync += [count.eq(count + 1), at_start.eq(at_end), was_reset.eq(0), last_age.eq(age)]
        with block.m.If(at_end):
            block.m.d.sync += block_set.eq(Mux(block_set == RUNNING_SETS - 1, 0, block_set + 1))
    fields = {
        "half": count[0],
        "part": count[1],
        "tap": count[2:block_bits],
        "tap_set": block_set,
        "is_odd": count[block_bits],
        "is_first": at_start,
        "is_last": at_end,
        "is_settling": age != SETTLING_BLOCKS,
        "ends_whole_block": at_end & age.any(),
    }
    captured = {name: block.capture(value, time - 1, name) for name, value in fields.items()}
    return Position(**captured, gradient_bits=gradient_bits)


def block_before(block: Block, timed: Timed, position: Position, name: str, time: int | None = None) -> Timed:
    """The value that `timed` had in the block before, given that it changes only at a block's first sample.

    Such a value lasts for a block, so it can be read at a later `time` with no registers to carry it there.
    """
    time = time or timed.time
    is_first = block.at(position.is_first, time, 1)
    return block.keep(block.keep(timed.value, time, f"next_{name}", is_first).value, time, name, is_first)


def bit_length(value: Value, lowest: int = 0) -> Value:
    """Combinational: the number of the highest set bit, from 1, or 0 if there is none."""
    if len(value) == 1:
        return Mux(value, lowest + 1, 0) if lowest == 0 else Const(lowest + 1)
    middle = len(value) // 2
    upper = value[middle:]
    return Mux(upper.any(), bit_length(upper, lowest + middle), bit_length(value[:middle], lowest))

"""A block's gradient in a folded core: three products a tap where there would be four, and no register for any tap.

With the error e and a tap's regressor u, each summed over the block:

    shared        (u_i - u_q) e_i
    gradient_i    shared + u_q (e_i + e_q)
    gradient_q    shared + u_i (e_q - e_i)

All taps' first products form one list with all their second and third ones. Each multiplier takes the next `cycles`
of them, and starts when the one before has ended. So in a block's last sample the totals come out one a clock, and
one adder finishes them on their way into the memories of those who read them.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from amaranth import Cat, Mux, Signal, Value, signed

from fdsic.common.words import counted
from fdsic.hdl.adaptive.block_sums import sums_in_memory
from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.datapath.history import Operand
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.slots import lookup, select
from fdsic.hdl.datapath.weights import SMALLEST_MEMORY
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats

# The three products of a tap, which are also the order of its regressor's features.
SHARED, OF_I, OF_Q = KINDS = range(3)
# From a step of the read-out to its word in a memory: the choice of the multiplier, its total, the sum, the write.
READ_OUT_CLOCKS = 4


@dataclass(frozen=True, eq=False)
class GradientWords:
    """The writes that store a block's gradient, for the next block's samples to read from `time` on.

    A block's last samples work on no tap. Those before them find their words still in place up to the clock
    `overwritten`. For a later reader the blocks take two banks in turn.
    """

    strobe: Value
    tap: Value
    part: Value
    bank: Value
    word: Value
    time: int
    overwritten: int

    def read(
        self,
        block: Block,
        name: str,
        tap: Value,
        part: Value | int,
        is_odd: Value,
        last_clock: int,
        among: Collection[int] = (),
    ) -> Value:
        """Combinational: a word of the block before the reader's, from a new memory.

        A fixed `part` halves that, and so may the knowledge that `tap` is `among` a few.
        """
        strobe = self.strobe & (self.part == part) if isinstance(part, int) else self.strobe
        bits = len(self.tap)
        if 1 << bits > SMALLEST_MEMORY and 0 < len(among) == len({each % SMALLEST_MEMORY for each in among}):
            strobe &= lookup(self.tap, [each in among for each in range(1 << bits)])
            bits = (SMALLEST_MEMORY - 1).bit_length()
        fields = [] if isinstance(part, int) else [(self.part, part)]
        fields += [(self.bank, is_odd)] * (last_clock > self.overwritten) + [(self.tap[:bits], tap[:bits])]
        written, wanted = map(Cat, zip(*fields, strict=True))
        write, read = block.memory(name, self.word.shape(), 1 << len(written))
        block.m.d.comb += [
            write.en.eq(strobe),
            write.addr.eq(written),
            write.data.eq(self.word),
            read.addr.eq(wanted),
        ]
        return read.data


def folded_gradient(
    block: Block, regressors: Sequence[Operand], taps: int, error: list[Timed], of_dc: list[Timed], position: Position
) -> GradientWords:
    """`regressors` has each one's features in turn. `of_dc` is DC's gradient, whose tap follows `taps` others."""
    count = len(regressors) // len(KINDS)
    shift = formats.gradient_shift(count + 1)
    start = error[0].time
    products = [
        (regressor, factor)
        for kind in KINDS
        for factor in [_factor(block, kind, error, start + kind * count)]
        for regressor in regressors[kind :: len(KINDS)]
    ]
    # Sums wrap, since only these bits of them are kept. Each brings a quarter, so that two round to nearest.
    shape, quarter = signed(shift + position.gradient_bits), 1 << shift - 2
    totals = []
    for lane, first in enumerate(range(0, len(products), block.cycles)):
        own = products[first : first + block.cycles]
        summary = f"Sums {counted(len(own), 'product')} over the block on one multiplier, from clock {start + first}."
        totals.append(sums_in_memory(block.child(f"lane{lane}", summary), own, start + first, position, shape, quarter))

    # Each step of the read-out: its source, its kind and its tap.
    steps = [(n // block.cycles, n // count, n % count + (n % count >= taps)) for n in range(len(products))]
    steps += [(len(totals) + n, kind, taps) for n, kind in enumerate((OF_I, OF_Q))]
    sources = [total.value for total in totals] + [part.value.shift_left(shift) for part in of_dc]
    part = block.child("read_out", "Finishes the sums of a block, one in each clock from its last sample on.")
    return _read_out(part, sources, steps, shift, totals[0].time - 1, position)


def _factor(block: Block, kind: int, error: list[Timed], time: int) -> Timed:
    """The error's share of one kind of product, made only at `time`, so that two values wait and not three."""
    if kind == SHARED:
        return error[0]
    e_i, e_q = (block.at(part, time - 1, 1) for part in error[:2])
    if kind == OF_I:
        return block.capture(e_i + e_q, time - 1, "error_i_plus_q")
    return block.capture(e_q - e_i, time - 1, "error_q_less_i")


def _read_out(
    block: Block, sources: list[Value], steps: list[tuple[int, int, int]], shift: int, time: int, position: Position
) -> GradientWords:
    """Step 0 is in the clock `time` of a block's last sample."""
    step = Signal(range(len(steps) + 1), init=len(steps), attrs=commented(f"{len(steps)} between read-outs"))
    is_last, is_odd = (block.at(flag, time - 1, 1) for flag in (position.is_last, position.is_odd))
    is_reading = block.wire(step != len(steps), "is_reading")
    block.m.d.sync += step.eq(Mux(block.pulse(time - 1) & is_last, 0, step + is_reading))
    bank = block.keep(~is_odd, time - 1, "gradient_bank", is_last).value

    source, kinds, taps = zip(*steps, strict=True)
    total = block.register(select(block.register(lookup(step, source), "source"), sources), "total")
    tap = block.delay(lookup(step, taps, len(position.tap.value)), 2, "tap")
    is_shared, is_i, is_q = (
        block.delay(is_reading & lookup(step, [each == kind for each in kinds]), 2, name)
        for kind, name in zip(KINDS, ("is_shared", "is_i", "is_q"), strict=True)
    )
    # DC has no shared product, so its word here stays zero.
    write, read = block.memory("shared_sums", sources[0].shape(), 1 << len(tap))
    block.m.d.comb += [write.en.eq(is_shared), write.addr.eq(tap), write.data.eq(total), read.addr.eq(tap)]
    whole = block.wire(total + read.data, "whole")
    idle_samples = (1 << position.block_bits) - formats.SAMPLES_PER_TAP * (max(taps) + 1)
    return GradientWords(
        strobe=block.register(is_i | is_q, "gradient_strobe"),
        tap=block.register(tap, "gradient_tap"),
        part=block.register(is_q, "gradient_part"),
        bank=bank,
        word=block.register(whole[shift:][: position.gradient_bits].as_signed(), "gradient_word"),
        # The first sample to read them comes a period or more after the last that summed them.
        time=time + max(len(steps) - 1 + READ_OUT_CLOCKS - block.cycles, 0),
        overwritten=time + kinds.index(OF_I) + READ_OUT_CLOCKS - 1 + idle_samples * block.cycles,
    )

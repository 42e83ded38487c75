"""Sums of products over a block, for the gradient and the statistics. Many sums share one adder."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from amaranth import Cat, Mux, Shape, Signal, Value

from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.history import Operand
from fdsic.hdl.datapath.mac import LANE_REGISTERS, SignalFactors, chain_sums, lane_product
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.datapath.slots import Slots

# A module, its sums since the block began, one after another, and for each row the slot in which that is the row's.
Running = tuple[Block, Timed, dict[str, int]]


def sums_in_rings(
    block: Block, rows: Mapping[str, Sequence[Operand]], factors: SignalFactors, position: Position, initial: int = 0
) -> list[Running]:
    """For few cycles per sample. A chain's sums go round a ring of registers, one step for each row."""
    results = []
    for part, total, last_slots in chain_sums(block, rows, factors):
        shape = signed_shape((magnitude(total.value.shape()) << position.block_bits - 1) + initial)
        ring = [Signal(shape, name=f"ring{index}", reset_less=True) for index in range(len(last_slots))]
        row_ends = Cat(part.pulse(total.time - 1 + slot) for slot in last_slots.values())
        so_far = Mux(part.at(position.is_first, total.time), initial, ring[-1])
        with part.m.If(part.register(row_ends.any(), "row_done")):
            part.m.d.sync += [ring[0].eq(total.value + so_far), *(later.eq(stage) for stage, later in pairwise(ring))]
        results.append((part, Timed(ring[0], total.time + 1), last_slots))
    return results


def sums_in_memory(
    block: Block,
    products: Sequence[tuple[Operand, Timed]],
    start: int,
    position: Position,
    shape: Shape,
    initial: int = 0,
) -> Timed:
    """For a folded core: one multiplier takes a product in each slot, and its own adder adds the sum so far.

    clock after the product's slot    0          2        3          4
                                      operand    read     so_far     total, write
    """
    count = len(products)
    slots = Slots(block, start)
    operands = SignalFactors([[operand] for operand, _ in products], "operand")
    factors = SignalFactors([[factor] for _, factor in products])
    product, _ = lane_product(block, slots, Chain(range(count), 1, 1), 0, 0, operands, factors)
    write, read = block.memory("sums", shape, count)
    reading, writing = slots.later(LANE_REGISTERS - 1), slots.later(LANE_REGISTERS + 1)
    so_far = block.register(Mux(reading.held(position.is_first, count), initial, read.data), "so_far", shape)
    total = block.register(product + so_far, "total", shape)
    read_slot = block.delay(slots.counter(count), LANE_REGISTERS - 1, "read_slot")
    block.m.d.comb += [
        read.addr.eq(read_slot),
        write.en.eq(writing.are_running(count, "is_summing")),
        write.addr.eq(block.delay(read_slot, writing.start - reading.start, "write_slot")),
        write.data.eq(total),
    ]
    return Timed(total, writing.start)


def of_last_block(block: Block, running: Value, clock: int, position: Position, name: str) -> Timed:
    """What `running` was in that clock of the last sample of the block before. It holds for a block."""
    newest = block.keep(running, clock, f"next_{name}", block.at(position.is_last, clock, 1))
    # The next sample comes a period or more later, so it finds the value that much sooner in its own time.
    clock = max(newest.time - block.cycles, position.is_first.time)
    return block.keep(newest.value, clock, name, block.at(position.is_first, clock, 1))

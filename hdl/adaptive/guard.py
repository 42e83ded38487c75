"""The divergence guard, as `DivergenceGuard` decides. It judges a block at the next one's first sample.

Registers    ADAPT_RECOVERIES.
Multipliers  none: the powers are the meters'.
"""

from amaranth import Mux, Signal

from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.quantize.adaptive.rules import LoopRules


def divergence_guard(
    parent: Block, bus: RegisterFile, rules: LoopRules, powers: list[Timed], is_frozen: Timed, position: Position
) -> Timed:
    """High while the taps are held at zero. `powers` are those of rx and of the output."""
    block = parent.child("guard", "Zeroes the taps when the output stays stronger than rx, and counts that.")
    rx, output = powers
    # A power is never negative, so its sign bit is left out.
    rx_power = rx.value[:-1]
    allowed = block.step(rx_power + rx_power[rules.guard_margin_bits :], rx.time, "allowed")
    excess = block.zeroed(is_frozen, block.subtract(output, allowed, "over_allowed"))
    is_first, is_settling = position.flags_at(block, excess.time)

    # Each block's sum starts at minus the allowance, so that its sign is the verdict.
    allowance = rules.guard_allowance << position.block_bits
    excess_energy = Signal(signed_shape(magnitude(allowed.value.shape()) << position.block_bits), reset_less=True)
    diverged_blocks = Signal(range(rules.guard_blocks))
    holdoff_blocks = Signal(range(rules.holdoff_blocks + 1))
    has_diverged = block.wire(~excess_energy[-1] & ~is_settling, "has_diverged")
    ends_the_row = diverged_blocks == rules.guard_blocks - 1
    trips = block.wire(block.pulse(excess.time) & is_first & has_diverged & ends_the_row, "trips")
    with block.m.If(block.pulse(excess.time)):
        block.m.d.sync += excess_energy.eq(excess.value + Mux(is_first, -allowance, excess_energy))
        with block.m.If(is_first):
            counted_down = Mux(is_settling, 0, holdoff_blocks - holdoff_blocks.any())
            block.m.d.sync += diverged_blocks.eq(Mux(has_diverged & ~trips, diverged_blocks + 1, 0))
            block.m.d.sync += holdoff_blocks.eq(Mux(trips, rules.holdoff_blocks, counted_down))

    count = bus.value["ADAPT_RECOVERIES"]
    with block.m.If(bus.written["ADAPT_RECOVERIES"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(trips):
        block.m.d.sync += count.eq(count + 1)
    return block.step(holdoff_blocks.any(), excess.time + 1, "is_holding")

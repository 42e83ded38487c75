"""The divergence guard, as `DivergenceGuard` decides. It judges a block at the next one's first sample.

Registers    ADAPT_RECOVERIES.
Multipliers  none: the powers are the meters'.
"""

from amaranth import Cat, Mux, Signal

from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.axi.lite import ChannelBus
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.wide.lanes import lane_sum, sample_lanes
from fdsic.quantize.adaptive.rules import LoopRules

# One to judge and restart the sum, and one for each of its three terms.
CLOCKS_IN_TURN = 4


def divergence_guard(
    parent: Block, bus: ChannelBus, rules: LoopRules, powers: list[list[Timed]], is_frozen: Timed, position: Position
) -> Timed:
    """High while the taps are held at zero. Each lane's `powers` are those of rx and of the output."""
    block = parent.child("guard", "Zeroes the taps when the output stays stronger than rx, and counts that.")
    lanes = sample_lanes(block, len(powers))
    # A power is never negative, so its sign bit is left out.
    heard = [Timed(lane.wire(rx.value[:-1], "rx_square"), rx.time) for lane, (rx, _) in zip(lanes, powers, strict=True)]
    outputs, samples = [output for _, output in powers], len(lanes) << position.block_bits
    # Each block's sum starts at minus the allowance, so that its sign is the verdict.
    shape = signed_shape(2 * magnitude(heard[0].value.shape()) * samples)
    excess_energy = Signal(shape, init=-rules.guard_allowance * samples, reset_less=True)
    margin_bits = rules.guard_margin_bits
    if block.cycles >= CLOCKS_IN_TURN:
        time = _add_in_turn(block, excess_energy, heard[0], outputs[0], margin_bits, is_frozen, position.is_first)
    else:
        terms = [_excess(*each, margin_bits, is_frozen) for each in zip(lanes, heard, outputs, strict=True)]
        time = _add_at_once(block, excess_energy, lane_sum(block, terms, "all_over_allowed"), position.is_first)
    is_first, is_settling = position.flags_at(block, time)

    diverged_blocks = Signal(range(rules.guard_blocks))
    holdoff_blocks = Signal(range(rules.holdoff_blocks + 1))
    has_diverged = block.wire(~excess_energy[-1] & ~is_settling, "has_diverged")
    ends_the_row = diverged_blocks == rules.guard_blocks - 1
    trips = block.wire(block.pulse(time) & is_first & has_diverged & ends_the_row, "trips")
    with block.m.If(block.pulse(time) & is_first):
        counted_down = Mux(is_settling, 0, holdoff_blocks - holdoff_blocks.any())
        block.m.d.sync += diverged_blocks.eq(Mux(has_diverged & ~trips, diverged_blocks + 1, 0))
        block.m.d.sync += holdoff_blocks.eq(Mux(trips, rules.holdoff_blocks, counted_down))

    count = bus.value["ADAPT_RECOVERIES"]
    with block.m.If(bus.written["ADAPT_RECOVERIES"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(trips):
        block.m.d.sync += count.eq(count + 1)
    return block.step(holdoff_blocks.any(), time + 1, "is_holding")


def _excess(block: Block, rx: Timed, output: Timed, margin_bits: int, is_frozen: Timed) -> Timed:
    """The output's power, less rx's and its margin."""
    allowed = block.step(rx.value + rx.value[margin_bits:], rx.time, "allowed")
    (power, limit, frozen), time = block.meet([output, allowed, is_frozen])
    return block.capture(Mux(frozen, 0, power - limit), time, "over_allowed")


def _add_at_once(block: Block, total: Signal, excess: Timed, is_first: Timed) -> int:
    """Returns the clock in which `total` has the samples before."""
    so_far = Mux(block.at(is_first, excess.time), total.init, total)
    with block.m.If(block.pulse(excess.time)):
        block.m.d.sync += total.eq(excess.value + so_far)
    return excess.time


def _add_in_turn(
    block: Block, total: Signal, rx: Timed, output: Timed, margin_bits: int, is_frozen: Timed, is_first: Timed
) -> int:
    """Both of those on one adder, where there would be three."""
    time = max(rx.time, output.time - 3)
    square = block.at(rx, time + 1, 2)
    terms = Mux(block.pulse(time + 1), square, square[margin_bits:]), block.at(output, time + 3, 1)
    adds = block.pulse(time + 3)
    term = block.wire(Mux(adds, terms[1], ~Cat(terms[0], 0).as_signed()), "term")
    is_due = Cat(block.pulse(time + n) for n in range(3)).any() & ~block.at(is_frozen, time, 3)
    has_term, added = block.register(is_due, "has_term"), block.sum_with_carry(total, term, ~adds, "doubled_sum")
    restarts = block.pulse(time) & block.at(is_first, time)
    with block.m.If(restarts):
        block.m.d.sync += total.eq(total.init)
    with block.m.Elif(has_term):
        block.m.d.sync += total.eq(added)
    return time

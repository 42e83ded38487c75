"""The step rule and the guard of `quantize.adaptive.rules`. Both decide at a block's first sample.

Registers    ADAPT_STEP, ADAPT_STEP_USED, ADAPT_CALM and ADAPT_RECOVERIES.
Multipliers  four products a sample, for the figures of a `Lesson`.
"""

from amaranth import Const, Mux, Signal, Value

from fdsic.hdl.adaptive.gradient import Whitened
from fdsic.hdl.adaptive.schedule import Position, bit_length, block_before, block_sums
from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed, magnitude, signed_shape
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats, rules


def step_rule(
    parent: Block, bus: RegisterFile, whitened: Whitened, error: list[Timed], level: Timed, position: Position
) -> Timed:
    """The step for the direction that this block applies. `level` is the one that its error was scaled by."""
    block = parent.child("step", "Chooses each block's step, from the residual's energy and the gradients' agreement.")
    adapted = len(bus.map.tables["ADAPT_MATRIX"].words)
    scale, slowest, span = rules.product_scale_bits(adapted), rules.slowest_step(adapted), rules.SLOWEST - rules.FASTEST
    (descent, agreement, energy, scaled_by), time = block.align([*_lesson(block, whitened, error, position), level])
    excess = block.step(energy + 2 * scaled_by - (bus.value["ADAPT_CALM"] + 2 * formats.PEAK_BITS), time, "excess")
    limit = block.step(descent - energy + (scale + rules.LIMIT_BITS), time, "limit")
    reached = [
        block.step(agreement.any() & (agreement - energy >= least - scale), time, f"agrees_by_{least}")
        for least, _ in rules.PACE_RISES
    ]

    (is_first, is_settling), time = [block.at(flag, excess.time) for flag in _flags(position)], excess.time
    is_calm = block.wire(excess.value <= 0, "is_calm")
    pace = Signal(range(rules.TOP_PACE + 1), attrs=commented("how much faster than the slowest step, in sixteenths"))
    paced = Mux(pace.any(), pace - 1, 0)
    for (_, rise), agrees in reversed(list(zip(rules.PACE_RISES, reached, strict=True))):
        paced = Mux(agrees.value & ~is_calm, Mux(pace > rules.TOP_PACE - rise, rules.TOP_PACE, pace + rise), paced)
    with block.m.If(block.pulse(time) & is_first):
        block.m.d.sync += pace.eq(Mux(is_settling, 0, paced))
    calm_octaves = Mux(is_calm, span, Mux(excess.value > span, 0, span - excess.value))
    calm = block.step(calm_octaves, time, "calm_octaves", Const(span).shape())

    fixed, octaves = bus.value["ADAPT_STEP"], pace[rules.PACE_BITS :]
    automatic = slowest - Mux(calm.value > octaves, calm.value, octaves)
    asked = block.step(Mux(fixed.any(), fixed, automatic), calm.time, "asked", fixed.shape())
    (is_first, is_settling, least), time = [block.at(t, asked.time) for t in (*_flags(position), limit)], asked.time
    used = bus.value["ADAPT_STEP_USED"]
    with block.m.If(block.pulse(time) & is_first):
        block.m.d.sync += used.eq(Mux(is_settling, slowest, Mux(least > asked.value, least, asked.value)))
    return Timed(used, time + 1)


def _flags(position: Position) -> tuple[Timed, Timed]:
    return position.is_first, position.is_settling


def _lesson(parent: Block, whitened: Whitened, error: list[Timed], position: Position) -> list[Timed]:
    """The bit lengths of the descent, the agreement and the energy."""
    block = parent.child("lesson", "Sums the error's energy, and the gradient times this direction and the last.")
    e_i, e_q, _ = error
    rows = {"newer_energy": [e_i, e_q], "descent": [whitened.direction], "agreement": [whitened.earlier]}
    factors = SignalFactors([[e_i, e_q], [whitened.gradient], [whitened.gradient]])

    def length(chain: Block, total: Timed) -> Timed:
        return chain.step(Mux(total.value[-1], 0, bit_length(total.value[:-1])), total.time, "length")

    energy, descent, agreement = block_sums(block, rows, factors, position, length)
    return [descent, agreement, block_before(block, energy, position, "energy")]


def guard(parent: Block, bus: RegisterFile, powers: list[Timed], is_live: Timed, position: Position) -> Timed:
    """High while the taps are held at zero. `powers` are those of rx and of the output."""
    block = parent.child("guard", "Zeroes the taps when the output stays louder than rx, and counts that.")
    rx, output = powers
    heard = rx.value[:-1]
    allowed = block.step(heard + heard[rules.LOUD_MARGIN_BITS :], rx.time, "allowed")
    excess = block.gated(is_live, block.subtract(output, allowed, "over_allowed"))
    time, floor = excess.time, rules.LOUD_FLOOR << position.block_bits
    is_first, is_settling = (block.at(flag, time) for flag in _flags(position))
    loudness = Signal(signed_shape(magnitude(allowed.value.shape()) << position.block_bits), reset_less=True)
    loud = Signal(range(rules.LOUD_BLOCKS), name="loud_blocks")
    muted = Signal(range(rules.MUTED_BLOCKS + 1), name="muted_blocks")
    was_loud: Value = block.wire(~loudness[-1] & ~is_settling, "was_loud")
    recovers = block.wire(block.pulse(time) & is_first & was_loud & (loud == rules.LOUD_BLOCKS - 1), "recovers")
    with block.m.If(block.pulse(time)):
        block.m.d.sync += loudness.eq(excess.value + Mux(is_first, -floor, loudness))
        with block.m.If(is_first):
            block.m.d.sync += [
                loud.eq(Mux(was_loud & ~recovers, loud + 1, 0)),
                muted.eq(Mux(recovers, rules.MUTED_BLOCKS, Mux(is_settling, 0, muted - muted.any()))),
            ]
    count = bus.value["ADAPT_RECOVERIES"]
    with block.m.If(bus.written["ADAPT_RECOVERIES"]):
        block.m.d.sync += count.eq(0)
    with block.m.Elif(recovers):
        block.m.d.sync += count.eq(count + 1)
    return block.step(muted.any(), time + 1, "is_muting")

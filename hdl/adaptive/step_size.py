"""The step size, as `StepSize` chooses it. It is decided at a block's first sample.

Registers  ADAPT_STEP, ADAPT_STEP_USED, and ADAPT_CALM, which holds the error floor.
"""

from amaranth import Const, Mux, Signal, Value

from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.adaptive.statistics import Statistics
from fdsic.hdl.axi.lite import ChannelBus
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive.formats import product_scale_bits
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.parts import Adaptation


def step_size(
    parent: Block, bus: ChannelBus, adaptation: Adaptation, statistics: Statistics, position: Position
) -> tuple[Timed, Timed]:
    """N of the step size 2^-N for the direction that this block applies, and the least N that the limit allows."""
    block = parent.child("step_size", "Chooses each block's step size: by the error floor, accelerated, and limited.")
    rules = adaptation.rules
    scale_bits = product_scale_bits(adaptation.adapted)
    slowest = adaptation.slowest_step
    # As with every loaded value, a sample keeps the one of its launch.
    loaded_floor = block.capture(bus.value["ADAPT_CALM"], 0, "sample_error_floor")
    (descent, correlation, energy, exponent, floor), time = block.align([*vars(statistics).values(), loaded_floor])
    over_floor = block.step(energy + 2 * exponent - (floor + 2 * rules.peak_bits), time, "over_floor")
    limit = block.step(descent - energy + (scale_bits + rules.limit_bits), time, "limit")

    def is_correlated(bits: int, name: str) -> Value:
        return block.step(correlation.any() & (correlation - energy >= bits - scale_bits), time, name).value

    is_negative = block.step(correlation == 0, time, "correlation_is_negative").value
    is_strong = is_correlated(rules.strong_correlation_bits, "correlation_is_strong")
    is_weak = is_correlated(rules.weak_correlation_bits, "correlation_is_weak")

    is_first, is_settling = position.flags_at(block, over_floor.time)
    is_at_floor = block.wire(over_floor.value <= 0, "is_at_floor")
    unit = f"octaves above the slowest step size, times {2**rules.acceleration_bits}"
    acceleration = Signal(range(rules.top_acceleration + 1), attrs=commented(unit))
    changed = _accelerated(block, rules, acceleration, is_negative, is_weak & ~is_at_floor, is_strong & ~is_at_floor)
    with block.m.If(block.pulse(over_floor.time) & is_first):
        block.m.d.sync += acceleration.eq(Mux(is_settling, 0, changed))

    left = Mux(is_at_floor, rules.octaves, Mux(over_floor.value > rules.octaves, 0, rules.octaves - over_floor.value))
    by_floor = block.step(left, over_floor.time, "floor_octaves", Const(rules.octaves).shape())
    by_acceleration = acceleration[rules.acceleration_bits :]
    automatic = slowest - Mux(by_floor.value > by_acceleration, by_floor.value, by_acceleration)
    fixed = bus.value["ADAPT_STEP"]
    asked = block.step(Mux(fixed.any(), fixed, automatic), by_floor.time, "asked", fixed.shape())

    is_first, is_settling = position.flags_at(block, asked.time)
    least = block.at(limit, asked.time)
    used = bus.value["ADAPT_STEP_USED"]
    with block.m.If(block.pulse(asked.time) & is_first):
        block.m.d.sync += used.eq(Mux(is_settling, slowest, Mux(least > asked.value, least, asked.value)))
    return Timed(used, asked.time + 1), limit


def _accelerated(
    block: Block, rules: LoopRules, acceleration: Signal, is_negative: Value, is_weak: Value, is_strong: Value
) -> Value:
    """Combinational: its next value, kept between zero and the top."""

    def raised(rise: int) -> Value:
        return Mux(acceleration > rules.top_acceleration - rise, rules.top_acceleration, acceleration + rise)

    lowered = block.wire(acceleration - Mux(is_negative, rules.negative_fall, rules.uncorrelated_fall), "lowered")
    return Mux(
        is_strong, raised(rules.strong_rise), Mux(is_weak, raised(rules.weak_rise), Mux(lowered < 0, 0, lowered))
    )

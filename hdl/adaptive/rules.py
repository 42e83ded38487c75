"""The step rule, the caution and the guard of `quantize.adaptive.rules`. All decide at a block's first sample.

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
) -> tuple[Timed, Timed]:
    """The step for the direction that this block applies, and `StepRule.slowing`.

    `level` is the one that its error was scaled by.
    """
    block = parent.child("step", "Chooses each block's step, from the residual's energy and the gradients' agreement.")
    adapted = bus.map.tables["ADAPT_MATRIX"].shape[1]
    scale, slowest, span = rules.product_scale_bits(adapted), rules.slowest_step(adapted), rules.SLOWEST - rules.FASTEST
    # As with every loaded value, a sample keeps the one of its launch.
    loaded = block.capture(bus.value["ADAPT_CALM"], 0, "sample_adapt_calm")
    lesson = _lesson(block, whitened, error, position)
    (descent, agreement, energy, scaled_by, calm_bits), time = block.align([*lesson, level, loaded])
    excess = block.step(energy + 2 * scaled_by - (calm_bits + 2 * formats.PEAK_BITS), time, "excess")
    limit = block.step(descent - energy + (scale + rules.LIMIT_BITS), time, "limit")
    disagrees = block.step(agreement == 0, time, "disagrees")
    reached = [
        block.step(agreement.any() & (agreement - energy >= least - scale), time, f"agrees_by_{least}")
        for least, _ in rules.PACE_RISES
    ]

    (is_first, is_settling), time = [block.at(flag, excess.time) for flag in _flags(position)], excess.time
    is_calm = block.wire(excess.value <= 0, "is_calm")
    pace = Signal(range(rules.TOP_PACE + 1), attrs=commented("how much faster than the slowest step, in sixteenths"))
    lowered = block.wire(pace - Mux(disagrees.value, rules.DISAGREEING_FALL, rules.PACE_FALL), "lowered")
    paced = Mux(lowered < 0, 0, lowered)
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
    return Timed(used, time + 1), block.step(limit.value - (slowest - span), limit.time, "slowing")


class Caution:
    """Its state is read early in the pipeline and written late, so each block follows the decision before its own."""

    def __init__(self, parent: Block, position: Position) -> None:
        summary = "Turns to the cautious matrix when tx is unlike that of training, and probes for when to turn back."
        self._block, self._position = parent.child("caution", summary), position
        self._to_probe = Signal(range(rules.PROBE_PERIOD + 1), name="blocks_to_probe", attrs=commented("0 while sharp"))

    def is_probe(self, time: int) -> Timed:
        """Whether this block's error is a probe's, from `time` on."""
        is_first = self._block.at(self._position.is_first, time - 1)
        probe = self._block.keep(self._to_probe == 1, time - 1, "is_probe", is_first)
        self._whitens_probe = block_before(self._block, probe, self._position, "whitens_probe")
        return probe

    def is_cautious(self, time: int) -> Timed:
        """Which matrix this block takes, from `time` on."""
        is_first, probe = (self._block.at(flag, time - 1) for flag in (self._position.is_first, self._whitens_probe))
        self._is_cautious = self._block.keep(self._to_probe.any() & ~probe, time - 1, "is_cautious", is_first)
        return self._is_cautious

    def drops(self, slowing: Timed) -> Timed:
        """High if this block's step must not be taken."""
        block, position, to_probe = self._block, self._position, self._to_probe
        history = {"was_cautious": self._is_cautious, "was_probe": self._whitens_probe}
        flags = [*(block_before(block, flag, position, name) for name, flag in history.items()), *_flags(position)]
        (bits, was_cautious, was_probe, is_first, is_settling), time = block.align([slowing, *flags])
        run = Signal(range(rules.STEEP_BLOCKS), name="steep_blocks")
        is_on, is_steep = block.wire(to_probe.any(), "is_on"), block.wire(bits >= rules.STEEP_BITS, "is_steep")
        starts = block.wire(is_steep & (run == rules.STEEP_BLOCKS - 1), "starts")
        with block.m.If(block.pulse(time) & is_first):
            block.m.d.sync += run.eq(Mux(is_steep & ~(is_on | starts | is_settling), run + 1, 0))
            with block.m.If(is_settling | was_probe & (bits < -rules.SAFE_BITS)):
                block.m.d.sync += to_probe.eq(0)
            with block.m.Elif(starts | (to_probe == 1)):
                block.m.d.sync += to_probe.eq(rules.PROBE_PERIOD)
            with block.m.Elif(is_on):
                block.m.d.sync += to_probe.eq(to_probe - 1)
        return block.keep(starts | was_probe | is_on & ~was_cautious, time, "is_dropped", is_first)


def _flags(position: Position) -> tuple[Timed, Timed]:
    return position.is_first, position.is_settling


def _lesson(parent: Block, whitened: Whitened, error: list[Timed], position: Position) -> list[Timed]:
    """The bit lengths of the descent, the agreement and the energy."""
    block = parent.child("lesson", "Sums the error's energy, and the gradient times two directions.")
    e_i, e_q, _ = error
    rows = {"energy_i": [e_i], "energy_q": [e_q], "descent": [whitened.direction], "agreement": [whitened.applied]}
    factors = SignalFactors([[e_i], [e_q], [whitened.gradient], [whitened.gradient]])

    def length(chain: Block, total: Timed) -> Timed:
        return chain.step(Mux(total.value[-1], 0, bit_length(total.value[:-1])), total.time, "length")

    *energies, descent, agreement = block_sums(block, rows, factors, position, length)
    (of_i, of_q), time = block.align(energies)
    energy = block.step(Mux(of_i > of_q, of_i, of_q + (of_i == of_q)), time, "newer_energy", of_i.shape())
    return [descent, agreement, block_before(block, energy, position, "energy")]


def guard(parent: Block, bus: RegisterFile, powers: list[Timed], is_frozen: Timed, position: Position) -> Timed:
    """High while the taps are held at zero. `powers` are those of rx and of the output."""
    block = parent.child("guard", "Zeroes the taps when the output stays louder than rx, and counts that.")
    rx, output = powers
    heard = rx.value[:-1]
    allowed = block.step(heard + heard[rules.LOUD_MARGIN_BITS :], rx.time, "allowed")
    excess = block.zeroed(is_frozen, block.subtract(output, allowed, "over_allowed"))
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

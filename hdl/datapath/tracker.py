"""The gain and DC loops of `quantize.tracking`, in hardware.

Takes        the error (rx less DC and the estimate) and the estimate, both with the guard bits.
Gives        the residual, 16 bits each of I and Q, and its saturation flags.
Registers    TRACK_*. A clear, a commit and bypass mode restart the loops from the next sample.
Multipliers  eight products a sample: two multipliers from 4 cycles per sample up.

Samples are counted in blocks of 32, even and odd in turn. A block's update is stored under its parity, and so is
next read two blocks later. Whether it lands early or late in the block between, the same samples use it.

    block since the clear    0       1       2        3        4
    correction applied       zero    zero    from 0   from 1   from 2
    stored as "even"                 0       .        2        .
    stored as "odd"                          1        .        3
"""

from dataclasses import dataclass

from amaranth import Mux, Signal, Value, signed

from fdsic.hdl.axi.lite import ChannelBus
from fdsic.hdl.datapath.mac import sums_of_products
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair, saturate
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.arithmetic import RESIDUAL, Resize
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Tracking
from fdsic.quantize.tracking import BLOCK, CORRECTION, GAIN_BITS, HIDDEN_BITS, STATE_BITS, dc_update, gain_update

INDEX_BITS = (BLOCK - 1).bit_length()
LOOPS = {
    "GAIN_I": "the gain's real part",
    "GAIN_Q": "the gain's imaginary part",
    "DC_I": "I of the DC offset",
    "DC_Q": "Q of the DC offset",
}


@dataclass(frozen=True, eq=False)
class _Position:
    """Where a sample is in its block."""

    is_first: Timed
    is_last: Timed
    in_odd_block: Timed


def clearing(block: Block, bus: ChannelBus, register: str, bypass: Value) -> Timed:
    """High for a sample in bypass, and for the first after bypass, a commit or a write to `register`."""
    pending = bus.value[register]
    with block.m.If(block.pulse(0)):
        block.m.d.sync += pending.eq(bypass)
    with block.m.If(bus.written[register] | bus.restarting):
        block.m.d.sync += pending.eq(1)
    return block.capture(pending | bypass, 0, "clear")


class Tracker:
    def __init__(self, parent: Block, bus: ChannelBus, tracking: Tracking, rounding: Rounding, bypass: Value) -> None:
        summary = f"Corrects the estimate's gain and the DC offset, with LMS loops that step every {BLOCK} samples."
        self._block = block = parent.child("tracker", summary)
        self._bus = bus
        self._tracking = tracking
        self._rounding: Rounding = rounding
        self._updates = {
            loop: [Signal(signed(GAIN_BITS), name=f"{loop.lower()}_{parity}") for parity in ("even", "odd")]
            for loop in LOOPS
        }
        self._clear = clearing(block, bus, "TRACK_CLEAR", bypass)

    def correct(self, error: list[Timed], estimate: list[Timed]) -> tuple[list[Timed], list[Timed]]:
        """The residual and its saturation flags."""
        block = self._block
        e_i, e_q = estimate
        read_time = e_i.time - 1
        position, (g_i, g_q, *offset) = self._corrections(read_time)
        scaled = {"scaled_i": [(1, g_i, e_i), (-1, g_q, e_q)], "scaled_q": [(1, g_i, e_q), (1, g_q, e_i)]}
        products = sums_of_products(
            block.child("gain", "Multiplies the estimate by the tracked gain less one."), scaled
        )
        correction, flags = resize_pair(block, products, CORRECTION, self._rounding, "correction")
        corrected = block.subtract_pair(block.subtract_pair(error, offset, "without_dc"), correction, "corrected")
        (r_i, r_q), residual_flags = resize_pair(block, corrected, RESIDUAL, self._rounding, "residual")
        correlated = {"gradient_i": [(1, r_i, e_i), (1, r_q, e_q)], "gradient_q": [(1, r_q, e_i), (-1, r_i, e_q)]}
        correlator = block.child("gradient", "Multiplies the residual by the estimate's conjugate.")
        gradients = [*sums_of_products(correlator, correlated), r_i, r_q]
        landed = max(self._integrate(*pair, position) for pair in zip(LOOPS, gradients, strict=True))
        if landed > read_time + (BLOCK + 1) * block.cycles:
            raise ValueError("the tracking loop is longer than its update delay")
        return [r_i, r_q], flags + residual_flags

    def _corrections(self, time: int) -> tuple[_Position, list[Timed]]:
        """This sample's position, and each loop's correction for it."""
        block = self._block
        next_count = Signal(INDEX_BITS + 1, attrs=commented("samples since the clear, modulo two blocks"))
        was_primed = Signal(attrs=commented("two blocks have passed since the clear, so both updates are valid"))
        clear = block.at(self._clear, time)
        count, primed = block.wire(Mux(clear, 0, next_count), "count"), block.wire(was_primed & ~clear, "primed")
        index, is_odd = count[:INDEX_BITS], count[INDEX_BITS]
        applied = [self._bus.value[f"TRACK_{loop}"] for loop in LOOPS]
        with block.m.If(block.pulse(time)):
            block.m.d.sync += [next_count.eq(count + 1), was_primed.eq(primed | count.all())]
            for register, (even, odd) in zip(applied, self._updates.values(), strict=True):
                block.m.d.sync += register.eq(Mux(primed, Mux(is_odd, odd, even), 0))
        flags = {"is_first": index == 0, "is_last": index.all(), "in_odd_block": is_odd}
        position = _Position(**{name: block.capture(flag, time, name) for name, flag in flags.items()})
        return position, [Timed(register, time + 1) for register in applied]

    def _integrate(self, loop: str, gradient: Timed, position: _Position) -> int:
        """Sum a block's gradient, and step the loop's state at its end. Returns when the update is stored."""
        summary = f"The loop for {LOOPS[loop]}: sums the gradient over a block, scales it by the step, and integrates."
        block = self._block.child(loop.lower(), summary)
        bus = self._bus
        total = Signal(signed(len(gradient.value) + INDEX_BITS), reset_less=True)
        restart = block.at(position.is_first, gradient.time)
        with block.m.If(block.pulse(gradient.time)):
            block.m.d.sync += total.eq(Mux(restart, gradient.value, total + gradient.value))
        time = gradient.time + 1
        kind = loop.partition("_")[0]
        step = block.capture(bus.value[f"TRACK_{kind}_STEP"], time - 1, "step")
        update = gain_update(self._tracking, 0) if kind == "GAIN" else dc_update(0)
        change, _ = resize(block, Timed(total, time), update, self._rounding, "change", step)
        allowed = block.step(Mux(bus.value["TRACK_FREEZE"], 0, change.value), change.time, "allowed_change")
        state = Signal(signed(STATE_BITS))
        moved = block.step(state + allowed.value, allowed.time, "moved")
        bounded = block.wire(saturate(block, moved.value, Resize(shift=0, bits=STATE_BITS), "moved")[0], "bounded")
        flags = self._clear, position.is_last, position.in_odd_block
        clear, ends, is_odd = (block.at(flag, moved.time) for flag in flags)
        even, odd = self._updates[loop]
        with block.m.If(block.pulse(moved.time) & clear):
            block.m.d.sync += state.eq(0)
        with block.m.Elif(block.pulse(moved.time) & ends):
            block.m.d.sync += state.eq(bounded)
            with block.m.If(is_odd):
                block.m.d.sync += odd.eq(bounded[HIDDEN_BITS:])
            with block.m.Else():
                block.m.d.sync += even.eq(bounded[HIDDEN_BITS:])
        return moved.time + 1

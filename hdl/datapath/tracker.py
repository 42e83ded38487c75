"""The gain and DC loops of `quantize.tracking`, in hardware."""

from amaranth import Cat, Mux, Signal, Value, signed

from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.datapath.mac import sums_of_products
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair, saturate
from fdsic.quantize.arithmetic import RESIDUAL, Resize
from fdsic.quantize.design import Tracking
from fdsic.quantize.options import Rounding
from fdsic.quantize.tracking import (
    BLOCK,
    CORRECTION,
    GAIN_BITS,
    HIDDEN_BITS,
    STATE_BITS,
    dc_update,
    gain_update,
)

POSITION_BITS = (BLOCK - 1).bit_length()
LOOPS = ("GAIN_I", "GAIN_Q", "DC_I", "DC_Q")


class Tracker:
    """Eight products a sample: two multipliers from 4 cycles per sample up.

    A block's update is stored under the block's parity and next read two blocks later. Whether it lands early
    or late in the block between, the same samples use it.
    """

    def __init__(self, block: Block, bus: RegisterFile, tracking: Tracking, rounding: Rounding, bypass: Value) -> None:
        self._block, self._bus, self._tracking = block, bus, tracking
        self._rounding: Rounding = rounding
        self._updates = {loop: [Signal(signed(GAIN_BITS), name=f"{loop.lower()}{p}") for p in (0, 1)] for loop in LOOPS}
        pending = bus.value["TRACK_CLEAR"]
        with block.m.If(block.pulse(0)):
            block.m.d.sync += pending.eq(bypass)
        with block.m.If(bus.written["TRACK_CLEAR"] | bus.committing):
            block.m.d.sync += pending.eq(1)
        self._clear = block.capture(pending | bypass, 0, "clear")

    def correct(self, error: list[Timed], estimate: list[Timed]) -> tuple[list[Timed], list[Timed]]:
        """The residual and its saturation flags, from rx less DC and estimate."""
        block, (e_i, e_q) = self._block, estimate
        read_time = e_i.time - 1
        position, (g_i, g_q, *offset) = self._corrections(read_time)
        rotated = [[(1, g_i, e_i), (-1, g_q, e_q)], [(1, g_i, e_q), (1, g_q, e_i)]]
        products = sums_of_products(block.child("gain"), rotated)
        correction, flags = resize_pair(block, products, CORRECTION, self._rounding, "correction")
        steady = [block.subtract(part, dc, "steady") for part, dc in zip(error, offset, strict=True)]
        left = [block.subtract(part, more, "left") for part, more in zip(steady, correction, strict=True)]
        (r_i, r_q), residual_flags = resize_pair(block, left, RESIDUAL, self._rounding, "residual")
        correlated = [[(1, r_i, e_i), (1, r_q, e_q)], [(1, r_q, e_i), (-1, r_i, e_q)]]
        gradients = [*sums_of_products(block.child("gradient"), correlated), r_i, r_q]
        landed = max(self._integrate(*pair, position) for pair in zip(LOOPS, gradients, strict=True))
        if landed > read_time + (BLOCK + 1) * block.cycles:
            raise ValueError("the tracking loop is longer than its update delay")
        return [r_i, r_q], flags + residual_flags

    def _corrections(self, time: int) -> tuple[Timed, list[Timed]]:
        """This sample's place in its pair of blocks, and each loop's correction for it."""
        block = self._block
        # The top bit stays set once two blocks have passed since a clear; until then nothing is applied.
        count = Signal(POSITION_BITS + 2)
        place = Mux(block.at(self._clear, time), 0, count)
        parity, warm = place[POSITION_BITS], place[POSITION_BITS + 1]
        applied = [self._bus.value[f"TRACK_{loop}"] for loop in LOOPS]
        with block.m.If(block.pulse(time)):
            block.m.d.sync += count.eq((place + 1) | (warm << POSITION_BITS + 1))
            for register, (even, odd) in zip(applied, self._updates.values(), strict=True):
                block.m.d.sync += register.eq(Mux(warm, Mux(parity, odd, even), 0))
        index = place[:POSITION_BITS]
        position = block.capture(Cat(~index.any(), index.all(), parity), time, "position")
        return position, [Timed(register, time + 1) for register in applied]

    def _integrate(self, loop: str, gradient: Timed, position: Timed) -> int:
        """Sum a block's gradient, and step the loop's state at its end. Returns when the update is stored."""
        block, bus = self._block.child(loop.lower()), self._bus
        first, last, parity = (Timed(bit, position.time) for bit in position.value)
        total = Signal(signed(len(gradient.value) + POSITION_BITS), reset_less=True)
        restart = block.at(first, gradient.time)
        with block.m.If(block.pulse(gradient.time)):
            block.m.d.sync += total.eq(Mux(restart, gradient.value, total + gradient.value))
        time, kind = gradient.time + 1, loop.partition("_")[0]
        step = block.capture(bus.value[f"TRACK_{kind}_STEP"], time - 1, "step")
        update = gain_update(self._tracking, 0) if kind == "GAIN" else dc_update(0)
        change, _ = resize(block, Timed(total, time), update, self._rounding, "change", step)
        allowed = block.step(Mux(bus.value["TRACK_FREEZE"], 0, change.value), change.time, "allowed")
        state = Signal(signed(STATE_BITS))
        moved = block.step(state + allowed.value, allowed.time, "moved")
        bounded, _ = saturate(block, moved.value, Resize(shift=0, bits=STATE_BITS), "moved")
        clear, ends, odd = (block.at(flag, moved.time) for flag in (self._clear, last, parity))
        with block.m.If(block.pulse(moved.time) & clear):
            block.m.d.sync += state.eq(0)
        with block.m.Elif(block.pulse(moved.time) & ends):
            block.m.d.sync += state.eq(bounded)
            for number, stored in enumerate(self._updates[loop]):
                with block.m.If(odd if number else ~odd):
                    block.m.d.sync += stored.eq(bounded[HIDDEN_BITS:])
        return moved.time + 1

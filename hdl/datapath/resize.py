"""Shift, round and saturate, as `Resize.apply` does.

Takes    one value a clock, of any width, and optionally a shift to add to the fixed one.
Gives    the value in the `Resize`'s width, and a flag that is high if it saturated. After a ReLU it is unsigned.
Latency  1, plus 1 for a variable shift, plus 1 to round.

    clock after the input      0    1          2          3
    variable shift and round   x    shifted    rounded    saturated
    fixed shift and round      x    rounded    saturated
    fixed shift, no rounding   x    saturated
"""

from collections.abc import Callable

from amaranth import Cat, Const, Mux, Value, signed, unsigned

from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.options import Rounding

# With no more high bits than these, shifting them all is the smaller way.
SHIFTED_SPARE_BITS = 5


def saturate(block: Block, value: Value, target: Resize, name: str) -> tuple[Value, Value]:
    """Combinational: a signed value clamped to the target's range, and whether it saturated."""
    bits = target.bits
    wide = block.wire(value, f"{name}_wide")
    if len(wide) <= bits + target.relu:
        return Mux(wide[-1], 0, wide) if target.relu else wide, Const(0, 1)
    negative = wide[-1]
    if target.relu:
        over = block.wire(wide[bits:-1].any(), f"{name}_overflows")
        return (wide[:bits] | over.replicate(bits)) & ~negative.replicate(bits), over & ~negative
    over = block.wire(wide[bits - 1 :].any() & ~wide[bits - 1 :].all(), f"{name}_overflows")
    return Mux(over, Cat((~negative).replicate(bits - 1), negative), wide[:bits]), over


def resize(
    block: Block, timed: Timed, target: Resize, rounding: Rounding, name: str, extra_shift: Timed | None = None
) -> tuple[Timed, Timed]:
    """The resized value and its saturation flag."""
    scaled = shifted(block, timed, target.shift, rounding, name, extra_shift, target.bits + target.relu)
    clamped, saturated = saturate(block, scaled.value, target, name)
    shape = unsigned(target.bits) if target.relu else signed(target.bits)
    return block.step(clamped, scaled.time, name, shape), block.step(saturated, scaled.time, f"{name}_saturated")


def shifted(
    block: Block, timed: Timed, shift: int, rounding: Rounding, name: str, extra_shift: Timed | None, bits: int
) -> Timed:
    """`resize` without the saturation. A value beyond `bits` signed bits stays beyond them, but may not be exact."""
    rounds = rounding == "nearest" and (extra_shift is not None or shift > 0)
    # Adding half and shifting equals shifting one bit less, adding one and halving: no variable constant.
    value = timed.value.shift_right(shift - rounds)
    time = timed.time
    if extra_shift is not None:
        value = block.register(_shortened(value, block.at(extra_shift, time), bits + rounds), f"{name}_shifted")
        time = time + 1
    if rounds:
        halved = block.wire(value + 1, f"{name}_plus_half").shift_right(1)
        value = block.register(halved, f"{name}_rounded")
        time = time + 1
    return Timed(value, time)


def _shortened(value: Value, shift: Value, bits: int) -> Value:
    """Combinational: the shifted value's low bits, one more that tells whether it is larger, and its sign.

    Each bit of a variable shift takes two LUTs or more, and saturation only asks whether any high one is set.
    """
    if len(value) <= bits + SHIFTED_SPARE_BITS:
        return value >> shift
    sign = value[-1]
    high, longest = value[bits:-1], 2 ** len(shift) - 1
    stays_high = Cat(shift <= place if place < longest else 1 for place in range(len(high)))
    is_larger = ((high ^ sign.replicate(len(high))) & stays_high).any()
    return Cat((value >> shift)[:bits], sign ^ is_larger, sign).as_signed()


def resize_pair(
    block: Block, pair: list[Timed], target: Resize, rounding: Rounding, name: str, extra_shift: Timed | None = None
) -> tuple[list[Timed], list[Timed]]:
    """`resize` for I and Q: their values, then their flags."""
    i, q = (resize(block, t, target, rounding, f"{name}_{p}", extra_shift) for p, t in zip("iq", pair, strict=True))
    return [i[0], q[0]], [i[1], q[1]]


def resizing(
    target: Resize, rounding: Rounding, extra_shift: Timed | None = None
) -> Callable[[Block, Timed], dict[str, Timed]]:
    """`resize` as the MAC engine's finish, so that the rows of a chain share one. Each gets its value and its flag."""

    def finish(chain: Block, total: Timed) -> dict[str, Timed]:
        value, saturated = resize(chain, total, target, rounding, "result", extra_shift)
        return {"": value, "_saturated": saturated}

    return finish

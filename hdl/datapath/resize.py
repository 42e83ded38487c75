"""Shift, round and saturate, as `Resize.apply` does."""

from amaranth import Cat, Mux, Signal, Value, signed, unsigned

from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.options import Rounding


def saturate(block: Block, value: Value, target: Resize, name: str) -> tuple[Value, Value]:
    """Combinational: a signed value clamped to the narrowing's range, and whether it saturated."""
    bits = target.bits
    wide = Signal(signed(max(len(value), bits + 2)), name=f"{name}_wide")
    block.m.d.comb += wide.eq(value)
    negative = wide[-1]
    if target.relu:
        over = wide[bits:-1].any()
        return (wide[:bits] | over.replicate(bits)) & ~negative.replicate(bits), over & ~negative
    over = wide[bits - 1 :].any() & ~wide[bits - 1 :].all()
    return Mux(over, Cat((~negative).replicate(bits - 1), negative), wide[:bits]), over


def resize(
    block: Block,
    timed: Timed,
    target: Resize,
    rounding: Rounding,
    name: str,
    extra: Timed | None = None,
) -> tuple[Timed, Timed]:
    """The narrowed value and its saturation flag. `extra`, if given, is added to the narrowing's shift.

    Takes one value a clock. Latency: 1, plus 1 for a variable shift, plus 1 to round.
    """
    rounds = rounding == "nearest" and (extra is not None or target.shift > 0)
    # Adding half and shifting equals shifting one bit less, adding one and halving: no variable constant.
    value, time = timed.value.shift_right(target.shift - rounds), timed.time
    if extra is not None:
        value, time = block.register(value >> block.at(extra, time), f"{name}_shifted"), time + 1
    if rounds:
        value, time = block.register((value + 1).shift_right(1), f"{name}_rounded"), time + 1
    clamped, saturated = saturate(block, value, target, name)
    shape = unsigned(target.bits) if target.relu else signed(target.bits)
    return block.step(clamped, time, name, shape), block.step(saturated, time, f"{name}_saturated")


def resize_pair(
    block: Block,
    pair: list[Timed],
    target: Resize,
    rounding: Rounding,
    name: str,
    extra: Timed | None = None,
) -> tuple[list[Timed], list[Timed]]:
    """`narrow` for I and Q: their values, then their flags."""
    i, q = (resize(block, t, target, rounding, f"{name}_{p}", extra) for p, t in zip("iq", pair, strict=True))
    return [i[0], q[0]], [i[1], q[1]]

"""A `HalfSample` in hardware: the amplifier's distortion between two samples.

    v -> tap line -> filter -+-> |b|^2 -> address -> gain table -+
                             +-----------------------------------(x)-> tap line -> filter

Takes        v; the table's bus writes, the bank and the mode.
Gives        what u gains, in the codes of tx, and flags that are high if anything saturated.
Multipliers  those that the MAC engine needs for two real filters on I and Q, for 2 squares and for 4 products.
Latency      the sum of its parts'.
"""

from collections.abc import Callable

from amaranth import Const

from fdsic.hdl.datapath.branch import Resized, complex_product
from fdsic.hdl.datapath.history import tapped
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, powers
from fdsic.hdl.datapath.pipeline import Block, Timed, signed_shape
from fdsic.hdl.datapath.resize import resize, resizing
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import BETWEEN, MOVED_BACK, FrontEnd


def half_sample(
    parent: Block,
    front: FrontEnd,
    rounding: Rounding,
    mixed: list[Timed],
    look_up: Callable[[Block, Timed], list[Timed]],
) -> Resized:
    """`look_up` builds the table, and gives its gain at an address."""
    assert front.half is not None
    block = parent.child("half_sample", "The amplifier's distortion between two samples, moved back onto them.")
    between, flags = _filtered(block, "between", mixed, front.half.filter, BETWEEN, rounding)
    part = block.child("envelope", "The table's address, from I^2 + Q^2 between two samples.")
    (power,) = powers(part, {"power_between": between})
    address, beyond = resize(part, power, front.address, "truncate", "address_between")
    gain = look_up(block, address)
    part = block.child("amplifier", "The signal between two samples times its gain.")
    distortion, of_product = complex_product(part, "distortion", between, gain, front.product, rounding)
    moved_back, _ = _filtered(block, "moved_back", distortion, front.half.filter, MOVED_BACK, rounding)
    return moved_back, [block.any_of([*flags, beyond, *of_product], "saturated_between")]


def _filtered(
    parent: Block, name: str, pair: list[Timed], taps: tuple[int, ...], output: Resize, rounding: Rounding
) -> Resized:
    block = parent.child(name, f"A filter of {len(taps)} fixed taps, which moves a signal by half a sample.")
    line = block.child("taps", "Its tap line. Reset clears it.")
    operands = tapped(line, dict(zip("iq", pair, strict=True)), range(len(taps)))
    shape = signed_shape(max(map(abs, taps)))
    constants = {tap: Timed(Const(tap, shape), 0) for tap in taps}
    rows = {f"{name}_i": operands[0::2], f"{name}_q": operands[1::2]}
    factors = SignalFactors([[constants[tap] for tap in taps]] * 2)
    results = multiply_accumulate(block, rows, factors, resizing(output, rounding))
    return [value for value, _ in results], [saturated for _, saturated in results]

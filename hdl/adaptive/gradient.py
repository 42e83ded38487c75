"""From the residual to a block's gradient.

    residual -> scale by the exponent -> clip -> error -(x)-> sum over a block -> gradient
    the FIR's inputs -> resize -> regressors ------------+

Multipliers  four products a sample for each tap but DC's.
"""

from amaranth import Mux, Signal, signed

from fdsic.hdl.adaptive.schedule import FlagAt, Position, bit_length, block_sums
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import PORT_BITS, Resize


def scaled_error(
    parent: Block, residual: list[Timed], peak_bits: int, is_frozen: Timed, is_test: FlagAt, position: Position
) -> tuple[list[Timed], Timed]:
    """The error as I, Q and -I, which is zero for a frozen sample, and the exponent that it was scaled by."""
    summary = f"Scales the residual by the last block's peak, and clips it to {formats.ERROR_BITS} bits."
    block = parent.child("error", summary)
    exponent = _exponent(block, residual, is_frozen, position)
    held = [Timed(block.at(part, exponent.time), exponent.time) for part in residual]
    scaled = _scaled(block, held, Resize(shift=-peak_bits, bits=formats.ERROR_BITS), exponent)
    (e_i, e_q, frozen, is_first), time = block.align([*scaled, is_frozen, position.is_first])
    test = is_test(time).value
    impulse = formats.TEST_IMPULSE
    parts = {"error_i": (e_i, impulse), "error_q": (e_q, 0), "minus_error_i": (-e_i, -impulse)}
    return [
        block.step(Mux(frozen | test, Mux(test & is_first, of_test, 0), value), time, name, value.shape())
        for name, (value, of_test) in parts.items()
    ], exponent


def _exponent(block: Block, residual: list[Timed], is_frozen: Timed, position: Position) -> Timed:
    (i, q, frozen, is_first), time = block.align([*residual, is_frozen, position.is_first])
    peak = Signal(PORT_BITS - 1, attrs=commented("the OR of the block's magnitudes so far"))
    exponent = Signal(range(PORT_BITS), attrs=commented("the bit length of the last peak that was not zero"))
    # Inverting a negative value's bits is near enough to its magnitude, and takes no adder.
    of_i, of_q = (part[:-1] ^ part[-1].replicate(len(peak)) for part in (i, q))
    with block.m.If(block.pulse(time)):
        block.m.d.sync += peak.eq(Mux(is_first, 0, peak) | Mux(frozen, 0, of_i | of_q))
        with block.m.If(is_first & peak.any()):
            block.m.d.sync += exponent.eq(bit_length(peak))
    return Timed(exponent, time + 1)


def _scaled(block: Block, pair: list[Timed], error: Resize, exponent: Timed) -> list[Timed]:
    """Where there is time, Q follows I through one resize: a variable shift takes many LUTs."""
    if block.cycles == 1:
        return resize_pair(block, pair, error, "nearest", "scaled", exponent)[0]
    i, q = pair
    in_turn = block.step(Mux(block.pulse(i.time), i.value, q.value), i.time, "in_turn")
    scaled, _ = resize(block, in_turn, error, "nearest", "scaled", exponent)
    return [block.capture(scaled.value, scaled.time + slot, f"scaled_{part}") for slot, part in enumerate("iq")]


def gradient_of(
    parent: Block, regressors: list[Timed], taps: int, error: list[Timed], position: Position
) -> list[Timed]:
    """I and Q for each tap in turn, summed over the block before. DC's has no regressor, and follows `taps` others."""
    block = parent.child("gradient", "Sums the error times each regressor's conjugate, over a block.")
    e_i, e_q, minus_e_i = error
    count = len(regressors) // 2
    rows = {f"gradient{tap}_{part}": regressors[2 * tap :][:2] for tap in range(count) for part in "iq"}
    shift = formats.gradient_shift(count + 1)

    def shortened(chain: Block, total: Timed) -> Timed:
        return Timed(total.value.shift_right(shift)[: formats.GRADIENT_BITS].as_signed(), total.time)

    # Starting from a half rounds the sum to nearest.
    factors = SignalFactors([[e_i, e_q], [e_q, minus_e_i]] * count)
    sums = block_sums(block, rows, factors, position, shortened, initial=1 << shift - 1)
    of_dc = [_dc_gradient(block, part, shift, position, f"dc_{name}") for name, part in zip("iq", error, strict=False)]
    return sums[: 2 * taps] + of_dc + sums[2 * taps :]


def _dc_gradient(block: Block, error: Timed, shift: int, position: Position, name: str) -> Timed:
    dropped = shift - formats.DC_REGRESSOR_BITS
    is_first = block.at(position.is_first, error.time)
    total = Signal(signed(len(error.value) + position.block_bits), name=f"{name}_sum", reset_less=True)
    with block.m.If(block.pulse(error.time)):
        block.m.d.sync += total.eq(error.value + Mux(is_first, (1 << dropped) // 2, total))
    return block.keep(total.shift_right(dropped), error.time, f"gradient_{name}", is_first)

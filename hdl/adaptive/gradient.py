"""From the residual to a block's gradient.

    residual -> scale by the exponent -> clip -> error -(x)-> sum over a block -> gradient
    the FIR's inputs -> resize -> regressors ------------+

Multipliers  four products a sample for each tap but DC's, or three in a folded core.
"""

from functools import reduce
from itertools import chain
from operator import or_

from amaranth import Mux, Signal, signed

from fdsic.hdl.adaptive.block_sums import sums_in_rings
from fdsic.hdl.adaptive.folded_gradient import KINDS, GradientWords, folded_gradient
from fdsic.hdl.adaptive.schedule import FlagAt, Position, bit_length
from fdsic.hdl.datapath.history import Operand
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resize_pair
from fdsic.hdl.verilog.comments import commented
from fdsic.hdl.wide.lanes import lane_sum, sample_lanes
from fdsic.quantize.adaptive import formats
from fdsic.quantize.arithmetic import PORT_BITS, Resize


def scaled_error(
    parent: Block, residuals: list[list[Timed]], peak_bits: int, is_frozen: Timed, is_test: FlagAt, position: Position
) -> tuple[list[list[Timed]], Timed]:
    """Each lane's error as I, Q and -I, which is zero for a frozen sample, and the exponent that it was scaled by."""
    summary = f"Scales the residual by the last block's peak, and clips it to {formats.ERROR_BITS} bits."
    block = parent.child("error", summary)
    exponent = _exponent(block, list(chain(*residuals)), is_frozen, position)
    errors: list[list[Timed]] = []
    for lane, residual in zip(sample_lanes(block, len(residuals)), residuals, strict=True):
        scaled = _scaled(lane, residual, Resize(shift=-peak_bits, bits=formats.ERROR_BITS), exponent)
        (e_i, e_q, frozen, is_first), time = lane.meet([*scaled, is_frozen, position.is_first])
        if not errors:
            test = is_test(time).value
        impulse = 0 if errors else formats.TEST_IMPULSE
        parts = {"error_i": (e_i, impulse), "error_q": (e_q, 0), "minus_error_i": (-e_i, -impulse)}
        errors.append(
            [
                lane.capture(Mux(frozen | test, Mux(test & is_first, of_test, 0), value), time, name, value.shape())
                for name, (value, of_test) in parts.items()
            ]
        )
    return errors, exponent


def _exponent(block: Block, residuals: list[Timed], is_frozen: Timed, position: Position) -> Timed:
    (*parts, frozen, is_first), time = block.meet([*residuals, is_frozen, position.is_first])
    peak = Signal(PORT_BITS - 1, attrs=commented("the OR of the block's magnitudes so far"))
    exponent = Signal(range(PORT_BITS), attrs=commented("the bit length of the last peak that was not zero"))
    # Inverting a negative value's bits is near enough to its magnitude, and takes no adder.
    magnitudes = reduce(or_, (part[:-1] ^ part[-1].replicate(len(peak)) for part in parts))
    with block.m.If(block.pulse(time)):
        block.m.d.sync += peak.eq(Mux(is_first, 0, peak) | Mux(frozen, 0, magnitudes))
        with block.m.If(is_first & peak.any()):
            block.m.d.sync += exponent.eq(bit_length(peak))
    return Timed(exponent, time + 1)


def _scaled(block: Block, pair: list[Timed], error: Resize, exponent: Timed) -> list[Timed]:
    """Where there is time, Q follows I through one resize: a variable shift takes many LUTs."""
    time = exponent.time
    if block.cycles == 1:
        return resize_pair(
            block, [Timed(block.at(part, time), time) for part in pair], error, "nearest", "scaled", exponent
        )[0]
    i, q = (block.at(part, time + slot, 1) for slot, part in enumerate(pair))
    in_turn = block.step(Mux(block.pulse(time), i, q), time, "in_turn")
    scaled, _ = resize(block, in_turn, error, "nearest", "scaled", exponent)
    return [block.capture(scaled.value, scaled.time + slot, f"scaled_{part}") for slot, part in enumerate("iq")]


def regressor_features(block: Block, name: str, i: Timed, q: Timed) -> dict[str, Timed]:
    """What a tap's products need of its regressor, in the order in which `gradient_of` takes them."""
    if block.is_folded:
        return {f"{name}_i_less_q": block.subtract(i, q, f"{name}_i_less_q"), f"{name}_q": q, f"{name}_i": i}
    return {f"{name}_i": i, f"{name}_q": q}


def gradient_of(
    parent: Block, regressors: list[list[Operand]], taps: int, errors: list[list[Timed]], position: Position
) -> list[Timed] | GradientWords:
    """I and Q for each tap in turn, summed over the block before. DC's has no regressor, and follows `taps` others.

    Each lane has its `regressors` and its error. A block's last samples work on no tap, so it does no harm that they
    already see their own block's gradient.
    """
    block = parent.child("gradient", "Sums the error times each regressor's conjugate, over a block.")
    count = len(regressors[0]) // (len(KINDS) if block.is_folded else 2)
    shift = formats.gradient_shift(count + 1)
    of_dc = [
        _dc_gradient(block, lane_sum(block, parts, f"errors_{name}"), shift, position, f"dc_{name}")
        for name, *parts in zip("iq", *errors, strict=False)
    ]
    if block.is_folded:
        return folded_gradient(block, regressors[0], taps, errors[0], of_dc, position)

    rows = {
        f"gradient{tap}_{part}": [each for lane in regressors for each in lane[2 * tap :][:2]]
        for tap in range(count)
        for part in "iq"
    }
    for_i, for_q = ([each for error in errors for each in error[first:][:2]] for first in (0, 1))
    factors = SignalFactors([for_i, for_q] * count)
    sums = []
    # Starting from a half rounds the sum to nearest.
    for part, total, slots in sums_in_rings(block, rows, factors, position, initial=1 << shift - 1):
        short = total.value.shift_right(shift)[: position.gradient_bits].as_signed()
        for name, slot in slots.items():
            sums.append(part.keep(short, total.time + slot, name, part.at(position.is_last, total.time + slot, 1)))
    return sums[: 2 * taps] + of_dc + sums[2 * taps :]


def _dc_gradient(block: Block, error: Timed, shift: int, position: Position, name: str) -> Timed:
    dropped = shift - formats.DC_REGRESSOR_BITS
    is_first = block.at(position.is_first, error.time, 1)
    total = Signal(signed(len(error.value) + position.block_bits), name=f"{name}_sum", reset_less=True)
    with block.m.If(block.pulse(error.time)):
        block.m.d.sync += total.eq(error.value + Mux(is_first, (1 << dropped) // 2, total))
    is_last = block.at(position.is_last, error.time + 1, 1)
    return block.keep(total.shift_right(dropped), error.time + 1, f"gradient_{name}", is_last)

"""The phase tracker, as `PhaseTracker` computes it.

    residual, estimate -+-> narrow -> along, weight -> means -> speed -+
                        |          +> across, weight -> sum twice -> triangle -> divide -> angle -+
                        +-> tap line -------------------------------------------------------------(x)-> output

Takes        the residual, the estimate that left it, and PHASE_NOISE.
Gives        the residual of LATENCY samples before, less the phase's share of it.
Multipliers  six products a sample for the terms, one for the division, and four for the output.
Latency      the sum of its parts'. Nothing is fed back.
"""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from fdsic.hdl.adaptive.schedule import bit_length
from fdsic.hdl.datapath.delay import delayed
from fdsic.hdl.datapath.history import tapped
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resizing, shifted
from fdsic.hdl.datapath.slots import lookup, through_one
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Resize
from fdsic.quantize.synthesizers import formats
from fdsic.quantize.synthesizers.formats import LATENCY, LOG_BITS, PhaseTracking

# Of the largest |along| and the largest weight.
ALONG_BITS = formats.NARROW_BITS + formats.REFERENCE_BITS - formats.PRODUCT_SHIFT
WEIGHT_BITS = 2 * formats.REFERENCE_BITS - formats.PRODUCT_SHIFT


def phase_tracked(
    parent: Block, tracking: PhaseTracking, phase_noise: Timed, residual: list[Timed], estimate: list[Timed]
) -> list[Timed]:
    block = parent.child("phase_tracker", f"Takes the synthesizers' phase out of the residual, {LATENCY} samples late.")
    across, along, weight = _terms(block, residual, estimate)
    speed = _speed(block, along, weight, phase_noise)
    sums = _triangles(block, across, weight, speed, tracking)
    angle = _angle(block, sums, speed, tracking)

    line = block.child("waiting", f"Holds the residual and the estimate for {LATENCY} samples. Reset clears it.")
    r_i, r_q, e_i, e_q = tapped(
        line, dict(zip(("r_i", "r_q", "e_i", "e_q"), [*residual, *estimate], strict=True)), [LATENCY]
    )
    part = block.child("output", "The residual less j times the angle times the estimate.")
    one, minus_angle = Timed(Const(1 << formats.OUTPUT.shift), 0), part.step(-angle.value, angle.time, "minus_angle")
    rows, factors = {"tracked_i": [r_i, e_q], "tracked_q": [r_q, e_i]}, [[one, angle], [one, minus_angle]]
    results = multiply_accumulate(part, rows, SignalFactors(factors), resizing(formats.OUTPUT, "nearest"))
    return [value for value, _ in results]


def _magnitude(value: Value) -> Value:
    """Inverting a negative value's bits is near enough, and takes no adder."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def _starts_period(block: Block, time: int, bits: int) -> Value:
    return block.sample_number(time, bits)[0] == 0


def _exponent(block: Block, estimate: list[Timed]) -> Timed:
    (i, q), time = block.meet(estimate)
    peak = Signal(ESTIMATE_BITS - 1, attrs=commented("the OR of the period's magnitudes so far"))
    exponent = Signal(range(ESTIMATE_BITS), attrs=commented("the bit length of the last peak, or one more"))
    length = block.wire(bit_length(peak), "peak_length")
    is_first = block.wire(_starts_period(block, time, formats.SCALE_PERIOD_BITS), "starts_scale")
    with block.m.If(block.pulse(time)):
        block.m.d.sync += peak.eq(Mux(is_first, 0, peak) | _magnitude(i) | _magnitude(q))
        with block.m.If(is_first):
            block.m.d.sync += exponent.eq(length + (exponent > length))
    return Timed(exponent, time + 1)


def _terms(parent: Block, residual: list[Timed], estimate: list[Timed]) -> list[Timed]:
    """Across, along and the weight."""
    block = parent.child("terms", "Narrows the residual and the estimate by one exponent, and multiplies them.")
    exponent = _exponent(block, estimate)
    finer = formats.NARROW_ESTIMATE.shift - formats.NARROW_RESIDUAL.shift
    wide = {f"narrow_e_{name}": part for name, part in zip("iq", estimate, strict=True)}
    for name, part in zip("iq", residual, strict=True):
        wide[f"narrow_r_{name}"] = Timed(block.wire(part.value.shift_left(finer), f"finer_r_{name}"), part.time)

    def narrow(value: Timed, name: str) -> Timed:
        return resize(block, value, formats.NARROW_ESTIMATE, "truncate", name, exponent)[0]

    *of_estimate, r_i, r_q = through_one(block, wide, narrow, exponent.time)
    e_i, e_q = (
        Timed(block.wire(part.value.shift_right(formats.NARROW_BITS - formats.REFERENCE_BITS), f"e_{name}"), part.time)
        for name, part in zip("iq", of_estimate, strict=True)
    )
    minus_e_q = block.step(-e_q.value, e_q.time, "minus_e_q")

    def rounded(chain: Block, total: Timed) -> dict[str, Timed]:
        return {"": shifted(chain, total, formats.PRODUCT_SHIFT, "nearest", "term", None, ALONG_BITS + 1)}

    rows = {"across": [r_q, r_i], "along": [r_i, r_q], "weight": [e_i, e_q]}
    factors = SignalFactors([[e_i, minus_e_q], [e_i, e_q], [e_i, e_q]])
    (across,), (along,), (weight,) = multiply_accumulate(block, rows, factors, rounded)
    return [
        across,
        Timed(block.wire(_magnitude(along.value)[:ALONG_BITS], "along_size"), along.time),
        Timed(block.wire(weight.value[:WEIGHT_BITS], "weight_size"), weight.time),
    ]


def _logarithm(value: Value) -> Value:
    """Combinational, as `logarithm` has it."""
    padded, place_bits = Cat(Const(0, LOG_BITS), value), (len(value) - 1).bit_length()

    def between(low: int, high: int) -> Value:
        if high - low == 1:
            return Cat(padded[low : low + LOG_BITS], Const(low, place_bits))
        middle = low + (1 << (high - low - 1).bit_length() - 1)
        return Mux(value[middle:high].any(), between(middle, high), between(low, middle))

    return between(0, len(value))


def _speed(parent: Block, along: Timed, weight: Timed, phase_noise: Timed) -> Timed:
    period = 2**formats.SPEED_PERIOD_BITS
    block = parent.child(
        "speed", f"Chooses the speed every {period} samples, from the means of |along| and the weight."
    )
    terms, time = block.meet([along, weight])
    is_first = block.wire(_starts_period(block, time, formats.SPEED_PERIOD_BITS), "starts_speed")
    kept = {}
    for name, term in zip(("along", "weight"), terms, strict=True):
        mean = Signal(len(term) + formats.SPEED_PERIOD_BITS + formats.FORGETTING_BITS, name=f"mean_{name}")
        with block.m.If(block.pulse(time)):
            block.m.d.sync += mean.eq(mean - Mux(is_first, mean[formats.FORGETTING_BITS :], 0) + term)
        kept[f"log_{name}"] = block.keep(mean, time, f"kept_{name}", is_first)
    expected = block.keep(block.at(phase_noise, time, 1), time, "kept_phase_noise", is_first)
    logs = through_one(block, kept, lambda value, name: block.step(_logarithm(value.value), value.time, name))
    (of_along, of_weight, of_phase), time = block.align([*logs, expected])
    disturbance = block.step(of_along - of_weight + of_phase - formats.SPEED_ORIGIN, time, "disturbance")
    bounded = Resize(shift=formats.SPEED_BITS, bits=(formats.SPEEDS - 1).bit_length(), relu=True)
    return resize(block, disturbance, bounded, "truncate", "speed")[0]


def _triangles(parent: Block, across: Timed, weight: Timed, speed: Timed, tracking: PhaseTracking) -> list[Timed]:
    block = parent.child("triangles", "Sums across and the weight over a triangle: a second difference of double sums.")
    terms, time = block.meet([across, weight])
    twice_summed = {}
    widths = {"across": formats.ACROSS_SUM_BITS, "weight": formats.WEIGHT_SUM_BITS}
    for (name, bits), term in zip(widths.items(), terms, strict=True):
        once, twice = (Signal(bits, name=f"{name}_summed_{count}") for count in ("once", "twice"))
        with block.m.If(block.pulse(time)):
            block.m.d.sync += [once.eq(once + term), twice.eq(twice + once)]
        twice_summed[name] = Timed(twice, time + 1)
    corners = []
    for place, sign in (("leading", -1), ("centre", 0), ("trailing", 1)):
        delays = [LATENCY + sign * window for window in tracking.windows]
        delay = block.step(lookup(speed.value, delays), speed.time, f"{place}_delay")
        line = block.child(place, f"The double sums at the triangle's {place} corner.")
        corners.append(delayed(line, {f"{place}_{name}": each for name, each in twice_summed.items()}, delay))
    sums = []
    for (name, bits), *of_term in zip(widths.items(), *corners, strict=True):
        (leading, centre, trailing), time = block.align(of_term)
        outer = block.step((leading + trailing)[:bits], time, f"outer_{name}")
        sums.append(
            block.capture(
                (outer.value - block.at(Timed(centre, time), outer.time, 1).shift_left(1))[:bits],
                outer.time,
                f"{name}_sum",
            )
        )
    return sums


def _angle(parent: Block, sums: list[Timed], speed: Timed, tracking: PhaseTracking) -> Timed:
    block = parent.child("angle", "Divides the one sum by the other and by the shrink, through their logarithms.")
    across, weight = sums
    of_weight = block.step(_logarithm(weight.value), weight.time, "log_weight_sum")
    shrink = block.step(lookup(block.at(speed, weight.time), tracking.shrinks), weight.time, "shrink")
    divisor = block.step((of_weight.value + shrink.value)[: len(of_weight.value)], shrink.time, "divisor")
    reciprocal = formats.RECIPROCAL_START - divisor.value[:LOG_BITS]
    factor = block.step(reciprocal, divisor.time, "reciprocal", signed(formats.RECIPROCAL_BITS + 1))
    operand = Timed(block.wire(across.value.as_signed(), "signed_across"), across.time)
    ((product,),) = multiply_accumulate(block, {"scaled_across": [operand]}, SignalFactors([[factor]]))
    octaves = Timed(block.wire(divisor.value[LOG_BITS:], "octaves"), divisor.time)
    return resize(block, product, formats.ANGLE, "nearest", "angle", octaves)[0]

"""Seeded random designs, with most-negative coefficients and shifts that make some samples saturate."""

import numpy as np

from fdsic.model.options import polynomial_terms
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Resize, limits
from fdsic.quantize.design import Design
from fdsic.quantize.fit.polynomial import BasisPlan, function_of
from fdsic.quantize.parts import (
    SHIFT_CHOICES,
    Adaptation,
    Branch,
    FrontEnd,
    GainTable,
    Group,
    HalfSample,
    Layer,
    Tracking,
    bias_format,
)
from fdsic.quantize.synthesizers.formats import PhaseTracking


def words(rng, bits, shape):
    low, high = limits(bits)
    drawn = rng.integers(low, high + 1, shape)
    return np.where(rng.random(shape) < 0.15, rng.choice([low, high], shape), drawn)


def codes(seed, count, channels=1):
    rng = np.random.default_rng(seed)
    return words(rng, 16, (count, 2 * channels)) >> rng.integers(0, 4, (count, 1))


def layer(rng, inputs, input_bits, outputs, weight_bits, output_bits, relu=False, biased=False, is_complex=False):
    shift = input_bits + weight_bits - output_bits + int(rng.integers(-1, 2)) - 2 * relu
    bias_bits = bias_format(input_bits, weight_bits)[0]
    return Layer(
        weights=words(rng, weight_bits, (outputs, inputs // (1 + is_complex))).tolist(),
        bias=(words(rng, bias_bits, outputs) >> rng.integers(0, 8, outputs)).tolist() if biased else (),
        is_complex=is_complex,
        input_bits=input_bits,
        weight_bits=weight_bits,
        output=Resize(shift=shift, bits=output_bits, relu=relu),
        min_shift=shift - int(rng.integers(SHIFT_CHOICES)),
    )


def tx_resize(rng, bits):
    bits = min(bits, 16)
    return Resize(shift=max(16 - bits - int(rng.integers(2)), 0), bits=bits)


def network(rng, taps, hidden, bits, channels=1):
    resize = tx_resize(rng, bits)
    layers, inputs, input_bits = [], 2 * channels * len(taps), resize.bits
    for width in hidden:
        layers.append(layer(rng, inputs, input_bits, width, bits, bits, relu=True, biased=True))
        inputs, input_bits = width, bits
    layers.append(layer(rng, inputs, input_bits, 2, bits, ESTIMATE_BITS, biased=True))
    return Branch(input=resize, channels=channels, features=range(2 * channels), taps=taps, layers=layers)


def polynomial(rng, taps, order, bits, reduced):
    resize = tx_resize(rng, bits)
    plan = BasisPlan(2.0 ** (1 - resize.bits), 0.9, bits, None)
    functions = dict.fromkeys(function_of(term)[0] for term in polynomial_terms(order, reduced))
    features = [signal for function in functions for signal in plan.get(function)[0]]
    last = layer(rng, len(features) * len(taps), bits, 2, bits, ESTIMATE_BITS, is_complex=reduced)
    return Branch(input=resize, basis=plan.products, features=features, taps=taps, layers=[last])


def front_end(rng, bits, tables):
    resize, gain_bits, address_bits = tx_resize(rng, bits), min(bits, 16), min(bits, 4)
    image = layer(rng, 6, resize.bits, 2, bits, 14, is_complex=True)
    sizes = [address_bits, *rng.integers(1, address_bits + 1, tables - 1)]
    return FrontEnd(
        image=Branch(input=resize, features=(1, 0), taps=(0, 1, 2), layers=[image]),
        centre=int(rng.integers(2)),
        address=Resize(shift=30 - address_bits, bits=address_bits, relu=True),
        gain_bits=gain_bits,
        tables=[
            GainTable(carrier=c, envelope=e, gains=words(rng, gain_bits, (2**size, 2)).tolist())
            for size, (c, e) in zip(sizes, rng.integers(3, size=(tables, 2)).tolist(), strict=True)
        ],
    )


SDR_STAGES = ("groups", "half", "offset", "rx_image", "phase_tracking")


def half_sample(rng, front):
    taps = rng.integers(-170, 171, rng.integers(1, 4)).tolist()
    gains = words(rng, front.gain_bits, (2 ** rng.integers(1, front.address.bits + 1), 2))
    return HalfSample(filter=taps + taps[::-1], gains=gains.tolist())


def sdr_stages(seed, stages, group_taps):
    """The tracker's speeds are in no order, so that random signals meet all kinds of window and shrink."""
    rng = np.random.default_rng([seed, 1])
    shrinks = [*rng.integers(0, 80, 15).tolist(), 192]
    drawn = {
        "groups": [Group(taps=taps, delay=int(rng.integers(12))) for taps in group_taps],
        "offset": int(words(rng, 32, ())) >> int(rng.integers(16)) or 1,
        "rx_image": words(rng, 13, 2).tolist(),
        "phase_tracking": PhaseTracking(
            phase_noise=int(rng.integers(90)), windows=rng.choice([1, 2, 7, 30, 31], 16).tolist(), shrinks=shrinks
        ),
    }
    return {name: value for name, value in drawn.items() if name in stages}


def random_rules(seed):
    """Each differs from the default, but not so far that its rule never acts."""
    rng = np.random.default_rng(seed)
    moved = {name: value + int(rng.choice([-1, 1])) for name, value in LoopRules()}
    return LoopRules(**moved | {"acceleration_bits": 5, "test_period": int(rng.integers(4, 9))})


def adaptation(rng, design, rules, is_complex, lanes):
    """The preconditioner is near a multiple of the identity, so that the loop converges, but it is not symmetric."""
    (fir,), adapted = design.linear.layers, len(design.linear.taps) + len(design.branches)
    input_bits = 16 if design.nonlinear else fir.input_bits
    return Adaptation(
        tap_bits=max(fir.weight_bits + 2, 17),
        tap_shift=max(15 - fir.weight_bits, 0),
        branch_input=Resize(shift=int(rng.integers(3)), bits=16) if design.nonlinear else None,
        regressor=Resize(shift=input_bits - 10 - int(rng.integers(2)), bits=10),
        rules=rules or LoopRules(),
        error_floor_bits=int(rng.integers(28, 36)),
        preconditioner=(rng.integers(-3, 4, (adapted, adapted)) + np.diag(2 ** rng.integers(4, 10, adapted))).tolist(),
        fallback_preconditioner=(rng.integers(-1, 2, (adapted, adapted)) + 8 * np.eye(adapted, dtype=int)).tolist(),
        is_complex=is_complex,
        block_factor=design.least_block_factor(lanes) if lanes > 1 else 1,
    )


def random_design(
    kind="network",
    seed=0,
    taps=3,
    hidden=(3,),
    order=5,
    bits=7,
    reduced=False,
    track=False,
    delay=2,
    tables=3,
    adapt=False,
    rules=None,
    is_complex=False,
    stages=(),
    echo_taps=(2, 3),
    channels=(1, 1),
    lanes=1,
    **fields,
):
    rng = np.random.default_rng(seed)
    resize, every_tap = tx_resize(rng, bits + 4), tuple(range(taps))
    tx_channels, rx_channels = channels
    network_taps = fields.pop("network_taps", every_tap)
    fields = sdr_stages(seed, stages, (taps, *echo_taps) * tx_channels) | fields
    every_tap *= tx_channels
    if "groups" in stages:
        every_tap = tuple(tap for group in fields["groups"] for tap in range(group.taps))
    taps = len(every_tap)
    fir = layer(rng, 2 * taps, resize.bits, 2, min(bits + 3, 24), ESTIMATE_BITS, is_complex=True)
    nonlinear = None
    if kind == "network":
        nonlinear = network(rng, network_taps, hidden, bits, tx_channels)
    elif kind == "polynomial":
        nonlinear = polynomial(rng, every_tap, order, bits, reduced)
    elif kind == "hammerstein":
        fields["front_end"] = front = front_end(rng, bits, tables)
        if "half" in stages:
            fields["front_end"] = FrontEnd(**dict(front) | {"half": half_sample(rng, front)})
        fields["more_front_ends"] = [redrawn(rng, fields["front_end"]) for _ in range(tx_channels - 1)]
        resize = Resize(shift=resize.shift + front.gain_bits, bits=resize.bits)
    design = Design(
        kind=kind,
        tx_scale=1,
        rx_scale=1,
        delay=delay,
        dc=words(rng, 14, 2).tolist(),
        linear=Branch(input=resize, taps=every_tap, layers=[fir]),
        nonlinear=nonlinear,
        tracking=Tracking(gain_step=9, dc_step=7, power_log2=31) if track and not adapt else None,
        tx_channels=tx_channels,
        **fields,
    )
    if adapt:
        design = Design(**dict(design) | {"adaptation": adaptation(rng, design, rules, is_complex, lanes)})
    return Design.joined([design, *(redrawn(rng, design) for _ in range(rx_channels - 1))])


def redrawn(rng, part):
    """The same shape, with other values wherever a channel has its own."""
    match part:
        case Layer():
            weights = words(rng, part.weight_bits, np.shape(part.weights)).tolist()
            shift = np.clip(part.output.shift + rng.integers(-1, 2), part.min_shift, part.min_shift + SHIFT_CHOICES - 1)
            output = part.output.changed(shift=int(shift))
            drawn = {"weights": weights, "bias": rng.permutation(part.bias).tolist(), "output": output}
        case Branch():
            drawn = {"layers": [redrawn(rng, each) for each in part.layers]}
        case GainTable() | HalfSample():
            drawn = {"gains": np.flip(rng.permutation(part.gains), axis=1).tolist()}
        case FrontEnd():
            drawn = {name: redrawn(rng, getattr(part, name)) for name in ("image", "half")}
            drawn["tables"] = [redrawn(rng, table) for table in part.tables]
        case Adaptation():
            drawn = {
                "preconditioner": np.flip(part.preconditioner).tolist(),
                "error_floor_bits": int(rng.integers(28, 36)),
            }
        case Design():
            drawn = {name: redrawn(rng, getattr(part, name)) for name in ("linear", "nonlinear", "adaptation")}
            drawn["groups"] = [Group(taps=group.taps, delay=int(rng.integers(12))) for group in part.groups]
            drawn |= {"dc": words(rng, 14, 2).tolist(), "rx_image": part.rx_image and words(rng, 13, 2).tolist()}
        case None:
            return None
    return part.changed(**drawn)

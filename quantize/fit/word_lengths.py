"""Chooses the word lengths: the cheapest set that stays within a loss, judged on validation data."""

import re
from collections.abc import Mapping
from functools import cache

from fdsic.common.channels import channels_of
from fdsic.common.dsp import power, ratio_db
from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import CARRIER_MULTIPLICATIONS
from fdsic.model.cancellers.network import Network
from fdsic.quantize.arithmetic import PORT_BITS
from fdsic.quantize.design import Design
from fdsic.quantize.fit.convert import FIR_SIGNALS, Converter, signal_names
from fdsic.quantize.options import MIN_BITS, Rounding
from fdsic.quantize.parts import MAX_ADDRESS_BITS, MAX_GAIN_BITS

# With the bit that a pre-adder or a negation adds, 17 bits still fit one 18 x 18 multiplier.
WIDEST = 17
CEILINGS = {"tx": PORT_BITS, "input": PORT_BITS, "gains": MAX_GAIN_BITS, "address": MAX_ADDRESS_BITS}
BYTE = 8
# If the widest words use more of the allowed loss than this, no choice of widths is left to make.
FLOOR_SHARE = 0.8
# An FPGA has about as many 18 Kb memories as 18 x 18 multipliers, and each table is held in three banks.
TABLE_BITS_PER_BIT_PRODUCT = 16


def pinned_widths(model: Canceller, pins: Mapping[str, int]) -> dict[str, int]:
    """Expand `weights`, `activations` and `address` to all of that name; a numbered name wins over them."""
    names = signal_names(model)
    widths: dict[str, int] = {}
    for pin, bits in sorted(pins.items()):
        matches = [name for name in names if re.fullmatch(pin if pin[-1].isdigit() else pin + r"\d*", name)]
        if not matches:
            raise FdsicError(f"--width: this canceller has no {pin}. Its signals are {', '.join(names)}.")
        widths |= dict.fromkeys(matches, bits)
    return widths


def validation_loss_db(converter: Converter, design: Design) -> float:
    """The loss against float: as measured, or as the added error's power predicts if that is more.

    On a short slice the error can cancel part of the residual by chance; a search would chase such luck.
    Of several receivers, it is that of the one that loses most.
    """
    dataset = converter.stimulus.dataset
    part = dataset.validation
    in_float = dataset.rx[part] - converter.model.estimate_part(dataset.tx, part, dataset.kept)
    both = zip(channels_of(in_float), channels_of(converter.stimulus.residual(design, part)), strict=True)
    return max(ratio_db(max(power(fixed), power(exact) + power(fixed - exact)), power(exact)) for exact, fixed in both)


def fixed_limits(design: Design) -> str:
    """What the search cannot widen, in words."""
    words = f"tables of {2**MAX_ADDRESS_BITS:,} entries" if design.front_end else f"{WIDEST}-bit words"
    return f"{PORT_BITS}-bit ports and {words}"


def bit_products(design: Design) -> int:
    """The cost that the search lowers: the area of all products, in bits times bits."""
    branches = list(design.branches.values()) * design.channels.rx
    area = 0
    for front in design.front_ends:
        branches.append(front.image)
        area += CARRIER_MULTIPLICATIONS * len(front.carriers) * PORT_BITS * front.gain_bits
        area += sum(2 * len(table.gains) * front.gain_bits for table in front.tables) // TABLE_BITS_PER_BIT_PRODUCT
    for branch in branches:
        area += sum(layer.multiplications * layer.input_bits * layer.weight_bits for layer in branch.layers)
        area += sum(len(product.terms) * product.output.bits * branch.input.bits for product in branch.basis)
    return area


def search_widths(converter: Converter, max_loss: float, pins: Mapping[str, int], rounding: Rounding) -> dict[str, int]:
    """Where the pins or the 16-bit ports already cost about `max_loss`, it is allowed on top of their loss."""
    names = signal_names(converter.model)
    free = [name for name in names if name not in pins]
    bar = progress("word lengths", unit=" designs")

    @cache
    def assess(bits: tuple[int, ...]) -> tuple[float, int]:
        bar.update()
        design = converter.convert(dict(zip(names, bits, strict=True)), rounding)
        return validation_loss_db(converter, design), bit_products(design)

    def loss(widths: Mapping[str, int]) -> float:
        return assess(tuple(widths[name] for name in names))[0]

    def cost(widths: Mapping[str, int]) -> int:
        return assess(tuple(widths[name] for name in names))[1]

    def narrowest_alone(name: str) -> int:
        low, high = MIN_BITS, ceiling[name]
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if loss(ceiling | {name: middle}) <= allowed else (middle + 1, high)
        return high

    with bar:
        ceiling = {name: CEILINGS.get(name.rstrip("0123456789"), WIDEST) for name in names} | dict(pins)
        allowed = max_loss if loss(ceiling) <= FLOOR_SHARE * max_loss else loss(ceiling) + max_loss
        if isinstance(converter.model, Network):
            # Where bytes will do for the network, spend any further bits on the FIR, which has few products.
            bytewide = {name: BYTE for name in free if name not in FIR_SIGNALS}
            stored = {name: BYTE for name in bytewide if name != "input"}
            ceiling |= next((caps for caps in (bytewide, stored) if loss(ceiling | caps) <= allowed), {})
        widths = ceiling | {name: narrowest_alone(name) for name in free}
        while loss(widths) > allowed:
            wider = [widths | {name: widths[name] + 1} for name in free if widths[name] < ceiling[name]]
            base_loss = loss(widths)
            base_cost = cost(widths)
            widths = max(wider, key=lambda w: (base_loss - loss(w)) / max(cost(w) - base_cost, 1))
        while True:
            narrower = [widths | {name: widths[name] - 1} for name in free if widths[name] > MIN_BITS]
            narrower = [candidate for candidate in narrower if loss(candidate) <= allowed]
            if not narrower:
                return widths
            widths = min(narrower, key=cost)

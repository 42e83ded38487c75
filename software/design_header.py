"""The one generated header of the C: a design and its register map, as macros. The sources give them their types."""

import json
import textwrap
from collections.abc import Mapping
from importlib.metadata import version
from itertools import accumulate, groupby
from math import ceil

from fdsic.common.channels import stem_of
from fdsic.common.templates import templates_beside
from fdsic.interface import loads
from fdsic.interface.options import CoreOptions
from fdsic.interface.registers import WORD_MASK, BusError, Register, RegisterMap, is_of_the_loop
from fdsic.interface.tables import named_layers
from fdsic.model.cancellers.hammerstein import HALF_FILTER_SHIFT
from fdsic.model.options import GROUP_DELAY_BITS
from fdsic.quantize import tracking
from fdsic.quantize.adaptive import formats, settings
from fdsic.quantize.adaptive.loop import update_shift
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, Resize, pack
from fdsic.quantize.design import Design
from fdsic.quantize.fit.adaptation import HEADROOM_BITS
from fdsic.quantize.parts import (
    MIRRORED,
    RX_IMAGE_BITS,
    RX_IMAGE_SHIFT,
    SHIFT_CHOICES,
    Adaptation,
    Branch,
    FrontEnd,
    Layer,
    Product,
    Tracking,
)
from fdsic.quantize.synthesizers import formats as synthesizers
from fdsic.quantize.synthesizers.oscillator import QUARTER_TURN, turned_format

DESIGN_HEADER = "fdsic_design.h"
LINE_WIDTH = 112
NO_TABLE = -1
# What a sum of two products may take, if it is to leave room for rounding in a signed 32-bit word.
NARROW_PRODUCT_BITS = 31

Macros = dict[str, object]


class Items(list[object]):
    """A macro that is the inside of an initialiser, and so has no braces of its own."""


def model_header(register_map: RegisterMap) -> str:
    design = register_map.design
    sections = _shared_sections(register_map) | {"The layers and branches": _datapath(register_map)}
    if design.front_end:
        sections["The front end"] = _front_end(design.front_end, register_map)
    if design.tracking:
        sections["The tracker"] = _tracker(design.tracking)
    if design.offset is not None:
        sections["The oscillator"] = _oscillator(design)
    if design.phase_tracking:
        sections["The phase tracker"] = _phase_tracker(design.phase_tracking)
    if design.adaptation:
        sections["The loop's rules"] = {name.upper(): value for name, value in design.adaptation.rules}
        sections["The loop's formats"] = _loop(design.adaptation, register_map)
    words = (word for table in register_map.tables.values() for _, word in table.writes())
    # C reads the most negative number as a positive one that is too large, and then negates it.
    trained = Items("INT32_MIN" if word == -(2**31) else word for word in words)
    return _rendered(register_map, sections | {"The built-in coefficients": {"TRAINED_WORDS": trained}})


def control_header(radio_map: RegisterMap, options: CoreOptions) -> str:
    program: Macros = {
        "PROGRAM": _quoted(f"{options.prefix}_ctl"),
        "PACE_TEXT": _quoted(options.least_clock),
        "FASTER_TEXT": _quoted(options.faster_flag or "a faster clock"),
        "SPAN_BYTES": hex(2**radio_map.address_bits),
        "ERROR_NAMES": Items(_quoted(error.name.lower().replace("_", " ")) for error in BusError),
    }
    sections = _shared_sections(radio_map) | {"The control program": program}
    if radio_map.design.front_end and radio_map.radio:
        sections |= _calibrator_sections(radio_map, radio_map.radio.rx_delay)
    return _rendered(radio_map, sections)


def calibrator_header(register_map: RegisterMap, rx_delay: int) -> str:
    return _rendered(register_map, _shared_sections(register_map) | _calibrator_sections(register_map, rx_delay))


def _rendered(register_map: RegisterMap, sections: Mapping[str, Macros]) -> str:
    texts = {title: {name: _macro(value) for name, value in macros.items()} for title, macros in sections.items()}
    template = templates_beside(__file__).get_template(f"{DESIGN_HEADER}.jinja")
    return template.render(sections=texts, registers=register_map.registers)


def _shared_sections(register_map: RegisterMap) -> dict[str, Macros]:
    design = register_map.design
    canceller: Macros = {
        "FDSIC_VERSION": _quoted(version("fdsic")),
        "CANCELLER": _quoted(design.kind),
        "HAS_BRANCH": design.nonlinear is not None,
        "HAS_FRONT_END": design.front_end is not None,
        "HAS_TRACKER": design.tracking is not None,
        "HAS_LOOP": design.adaptation is not None,
        "HAS_COMPLEX_LOOP": design.adaptation is not None and design.adaptation.is_complex,
        "HAS_GROUPS": bool(design.groups),
        "HAS_OSCILLATOR": design.offset is not None,
        "HAS_RX_IMAGE": design.rx_image is not None,
        "HAS_PHASE_TRACKER": design.phase_tracking is not None,
        "HAS_REFRESH": "REFRESH" in register_map.registers,
        "ROUNDS": design.rounding == "nearest",
        "GUARD_BITS": GUARD_BITS,
        "TX_CHANNELS": design.channels.tx,
        "RX_CHANNELS": design.channels.rx,
        "FIR_TAPS": len(design.linear.taps),
        "GROUPS": len(design.tap_groups),
        "GROUP_DELAY_BITS": GROUP_DELAY_BITS,
        "MIRRORED_RESIZE": MIRRORED,
        "ADAPTED": design.adaptation.adapted if design.adaptation else 0,
    }
    return {"The canceller": canceller, "The bus": _bus(register_map)}


def _bus(register_map: RegisterMap) -> Macros:
    tables = register_map.tables.values()
    first_words = accumulate((table.shape[0] * table.shape[1] for table in tables), initial=0)
    return {
        "REGISTER_SHAPES": Items(
            f"[{r.name}] = {_text(_register_shape(r, copy))}"
            for _, copies in groupby(register_map.registers.values(), lambda register: stem_of(register.name))
            for copy, r in enumerate(copies)
        ),
        "TABLE_SHAPES": Items(
            f"/* {table.name} */ " + _text([hex(table.address), table.row_bytes, *table.shape, table.bits, first])
            for table, first in zip(tables, first_words, strict=False)
        ),
        "TABLE_WORDS": register_map.table_words,
        "CONTENT_WRITES": len(register_map.content()),
        "ADDRESS_SUM": _word(register_map.address_sum),
        "ADDRESS_SUM_BITS": loads.ADDRESS_SUM_BITS,
        "SIGNATURE_SEED": _word(loads.SEED),
        "SIGNATURE_POLYNOMIAL": _word(loads.POLYNOMIAL),
        **{error.name: hex(1 << error) for error in BusError},
    }


def _register_shape(register: Register, copy: int) -> list[object]:
    form = register.access.name, register.bits, register.signed
    return [hex(register.address), *form, _word(register.reset), is_of_the_loop(register.name), copy]


def _datapath(register_map: RegisterMap) -> Macros:
    design = register_map.design
    nonlinear = design.front_end.image if design.front_end else design.nonlinear
    layers = _layers(register_map, nonlinear)
    macros: Macros = {
        "ESTIMATE_BITS": ESTIMATE_BITS,
        "DELAY_BITS": register_map.delay_bits,
        "LAYERS": len(layers),
        "LAYER_SHAPES": Items(layer.fields for layer in layers),
        "LONGEST_LAG": max(max(layer.lags) for layer in layers),
        "MOST_TAPS": max(len(layer.lags) for layer in layers),
        "MOST_LINES": max(layer.lines for layer in layers),
        "MOST_PAIRS": max(layer.pairs for layer in layers),
        "MOST_ROWS": max(layer.even_rows for layer in layers),
        "MOST_WEIGHT_PAIRS": max(layer.even_rows * layer.pairs for layer in layers),
        "MOST_SIGNALS": 2 * nonlinear.channels + 2 * ceil(len(nonlinear.basis) / 2) if nonlinear else 2,
        "FIR_BRANCH_SHAPE": _branch(design.linear, design.fir_layer.input_bits - design.linear.input.bits),
    }
    if nonlinear:
        macros["NONLINEAR_BRANCH_SHAPE"] = _branch(nonlinear)
    return macros


class _LayerShape:
    """How a layer lies in the model's memory: `fields` is its `layer_shape_t`."""

    def __init__(self, register_map: RegisterMap, stem: str, layer: Layer, lags: tuple[int, ...], relu: bool) -> None:
        design = register_map.design
        has_branch = stem == "FIR" and bool(design.adaptation and design.nonlinear)
        signals = 2 if stem == "FIR" else layer.inputs // len(lags)
        # After a ReLU the inputs are unsigned, and so twice as large.
        largest_input = 1 << (layer.input_bits if relu else layer.input_bits - 1)
        is_wide = largest_input > 1 << PORT_BITS - 1
        self.lags = lags
        groups = [group.taps for group in design.tap_groups] if stem == "FIR" else [len(lags)]
        self.pairs = len(lags) * ceil(signals / 2) + has_branch
        self.lines = (len(groups) * ceil(signals / 2) + has_branch) * (2 if is_wide else 1)
        self.even_rows = 2 * ceil(len(layer.weights) / 2)
        self.fields: Macros = {
            "rows": len(layer.weights),
            "signals": signals,
            "taps": len(lags),
            "lags": lags,
            "groups": len(groups),
            "group_ends": list(accumulate(groups)),
            "has_branch": has_branch,
            "pairs": self.pairs,
            "is_wide": is_wide,
            "largest_input": largest_input,
            "is_complex": layer.is_complex,
            "weight_bits": layer.weight_bits,
            "weights_table": _table_number(register_map, f"{stem}_WEIGHTS"),
            "biases_table": _table_number(register_map, f"{stem}_BIASES") if layer.bias else NO_TABLE,
            "bias_shift": layer.bias_shift,
            "shift_register": f"{stem}_SHIFT",
            "output": layer.least_resize,
        }


def _layers(register_map: RegisterMap, nonlinear: Branch | None) -> list[_LayerShape]:
    """The FIR, and then those of `nonlinear`. Only a branch's first layer has a tap line."""
    lags = [register_map.design.linear.taps, *([nonlinear.taps] if nonlinear else [])]
    shapes = []
    follows_relu = False
    for index, (stem, layer) in enumerate(named_layers(register_map.design).items()):
        shapes.append(_LayerShape(register_map, stem, layer, lags[index] if index < len(lags) else (0,), follows_relu))
        follows_relu = layer.output.relu
    return shapes


def _branch(branch: Branch, spare_bits: int = 0) -> Macros:
    shape: Macros = {"input": branch.input, "widening": 2**spare_bits, "features": branch.features}
    if branch.basis:
        widths = [branch.input.bits] * 2 + [product.output.bits for product in branch.basis]
        shape |= {"products": len(branch.basis), "product": [_product(each, widths) for each in branch.basis]}
    return shape


def _product(product: Product, widths: list[int]) -> Macros:
    is_narrow = all(widths[a] + widths[b] <= NARROW_PRODUCT_BITS for _, a, b in product.terms)
    return {"terms": len(product.terms), "term": product.terms, "fits_32_bits": is_narrow, "output": product.output}


def _front_end(front: FrontEnd, register_map: RegisterMap) -> Macros:
    return {
        "CENTRE": front.centre,
        "TABLE_LAG": front.longest_lag,
        "ADDRESS_SHIFT": front.address.shift,
        "ADDRESS_BITS": front.address.bits,
        "GAIN_BITS": front.gain_bits,
        "LEAST_ENVELOPE_LAG": min(table.envelope for table in front.tables),
        "HALF_TAPS": len(front.half.filter) if front.half else 0,
        **({"HALF_FILTER_TAPS": Items(front.half.filter)} if front.half else {}),
        "HALF_FILTER_SHIFT": HALF_FILTER_SHIFT,
        "GAIN_TABLES": len(front.all_tables),
        "GAIN_SHAPES": Items(
            {
                "carrier": table.carrier,
                "envelope": table.envelope,
                "dropped_bits": front.address.bits - table.address_bits,
                "table": _table_number(register_map, f"GAINS{number}"),
            }
            for number, table in enumerate(front.all_tables, 1)
        ),
        "CARRIERS": len(front.carriers),
        "CARRIER_LAGS": Items(front.carriers),
        "FIR_INPUT_RESIZE": register_map.design.linear.input,
    }


def _calibrator_sections(register_map: RegisterMap, rx_delay: int) -> dict[str, Macros]:
    design = register_map.design
    front, loop = design.front_end, design.adaptation
    assert front is not None
    (image,) = front.image.layers
    macros: Macros = {
        "LOOK_AHEAD": design.look_ahead,
        "RX_DELAY": rx_delay,
        "GROUP_ENDS": Items(accumulate(group.taps for group in design.tap_groups)),
        "FIRST_GROUP_TAPS": design.tap_groups[0].taps,
        "LONGEST_GROUP": max(group.taps for group in design.tap_groups),
        "RX_IMAGE_SHIFT": RX_IMAGE_SHIFT,
        "RX_IMAGE_BITS": RX_IMAGE_BITS,
        "SHIFT_CHOICES": SHIFT_CHOICES,
        "IMAGE_TAPS": len(front.image.taps),
        "IMAGE_BITS": image.weight_bits,
        "IMAGE_INPUT_SHIFT": front.image.input.shift,
        "IMAGE_LEAST_SHIFT": image.min_shift,
        "IMAGE_TABLE": _table_number(register_map, "IMAGE_WEIGHTS"),
        "FIR_INPUT_BITS": design.linear.input.bits,
        "FIR_INPUT_SHIFT": design.linear.input.shift,
        "FIR_LEAST_SHIFT": design.fir_layer.min_shift,
        "FIR_TABLE": _table_number(register_map, "FIR_WEIGHTS"),
        "TAP_BITS": design.fir_layer.weight_bits,
        "HEADROOM_BITS": HEADROOM_BITS if loop else 0,
        "REGRESSOR_SHIFT": loop.regressor.shift if loop else 0,
        "FLOOR_SCALE_BITS": formats.floor_scale_bits(loop.adapted, loop.block_factor) if loop else 0,
        **{name: value for name, value in vars(settings).items() if name.isupper()},
        "MAX_ADAPTED": formats.MAX_ADAPTED,
        "PRECONDITIONER_BITS": formats.PRECONDITIONER_BITS,
        "PRECONDITIONER_SCALE_BITS": formats.PRECONDITIONER_SCALE_BITS,
        "DC_REGRESSOR_BITS": formats.DC_REGRESSOR_BITS,
    }
    if loop:
        macros["PRECONDITIONER_TABLE"] = _table_number(register_map, "ADAPT_MATRIX")
    of_tracker = {"The phase tracker": _phase_tracker(design.phase_tracking)} if design.phase_tracking else {}
    return {"The front end": _front_end(front, register_map), **of_tracker, "The calibrator": macros}


def _tracker(loops: Tracking) -> Macros:
    return {
        "TRACKING_BLOCK": tracking.BLOCK,
        "TRACKING_FRACTION_BITS": tracking.HIDDEN_BITS,
        "TRACKING_CORRECTION": tracking.CORRECTION,
        "TRACKING_GAIN_SHIFT": tracking.gain_update(loops, 0).shift,
        "TRACKING_OFFSET_SHIFT": tracking.dc_update(0).shift,
    }


def _oscillator(design: Design) -> Macros:
    return {
        "QUARTER_BITS": synthesizers.QUARTER_BITS,
        "QUARTER_TURN": Items(map(_word, pack(QUARTER_TURN).tolist())),
        "TURNED_RESIZE": turned_format(design.linear.input.bits),
    }


def _phase_tracker(speeds: synthesizers.PhaseTracking) -> Macros:
    names = (
        *("SCALE_PERIOD_BITS", "SPEED_PERIOD_BITS", "FORGETTING_BITS", "NARROW_BITS", "REFERENCE_BITS"),
        *("PRODUCT_SHIFT", "ACROSS_SUM_BITS", "WEIGHT_SUM_BITS", "LOG_BITS", "SPEED_BITS", "SPEEDS", "SPEED_ORIGIN"),
        *("RECIPROCAL_START", "NARROW_ESTIMATE", "NARROW_RESIDUAL", "ANGLE", "OUTPUT", "LEAST_PHASE_NOISE"),
    )
    return {name: getattr(synthesizers, name) for name in names} | {
        "TRACKER_LATENCY": synthesizers.LATENCY,
        "SPEED_WINDOWS": Items(speeds.windows),
        "SPEED_SHRINKS": Items(speeds.shrinks),
    }


def _loop(adaptation: Adaptation, register_map: RegisterMap) -> Macros:
    design = register_map.design
    macros: Macros = {name: value for name, value in vars(formats).items() if name.isupper()} | {
        "BLOCK_BITS": adaptation.block_bits,
        "GRADIENT_BITS": adaptation.gradient_bits,
        "GRADIENT_SHIFT": formats.gradient_shift(adaptation.adapted),
        "PRODUCT_SCALE_BITS": formats.product_scale_bits(adaptation.adapted),
        "UPDATE_SHIFT": update_shift(design),
        "DC_INPUT": design.dc_input,
        "REGRESSOR_RESIZE": adaptation.regressor,
        "PRECONDITIONER_TABLE": _table_number(register_map, "ADAPT_MATRIX"),
    }
    if adaptation.branch_input:
        macros["BRANCH_INPUT_RESIZE"] = adaptation.branch_input
    return macros


def _table_number(register_map: RegisterMap, name: str) -> int:
    return list(register_map.tables).index(name)


def _quoted(text: str) -> str:
    return json.dumps(text)


def _word(value: int) -> str:
    return f"0x{value & WORD_MASK:X}u"


def _macro(value: object) -> str:
    """Its text, on several lines if it is long. Items that are records get a line each."""
    if isinstance(value, int) and value < 0:
        return f"({value})"
    parts = list(map(_text, value)) if isinstance(value, Items) else [_text(value)]
    joined = ", ".join(parts)
    if len(joined) < LINE_WIDTH // 2:
        return joined
    paragraphs = ",\n".join(parts).splitlines() if "{" in joined else [joined]
    wrapper = textwrap.TextWrapper(LINE_WIDTH, break_on_hyphens=False)
    # A string must not be cut, so such a list has one item on each line.
    lines = ",\n".join(parts).splitlines() if '"' in joined else [line for p in paragraphs for line in wrapper.wrap(p)]
    return "".join(f"\\\n    {line} " for line in lines).rstrip()


def _text(value: object) -> str:
    """A value as a C initialiser. A string is C already."""
    if isinstance(value, Resize):
        return _text([value.shift, *value.limits])
    if isinstance(value, dict):
        return "{" + ", ".join(f".{name} = {_text(part)}" for name, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "{" + ", ".join(map(_text, value)) + "}"
    return str(int(value)) if isinstance(value, bool) else str(value)

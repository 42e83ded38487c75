"""What no reload can change in a design's parts. Cores in the field know these by their hash, so none may change.

A later field may enter only where it differs from what released designs imply.
"""

from fdsic.common.migrations import LOOP_RULES_OF_VERSION_2
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.parts import Adaptation, Branch, FrontEnd, Layer


def adaptation_shape(adaptation: Adaptation) -> dict[str, object]:
    fixed: dict[str, object] = {
        "tap_bits": adaptation.tap_bits,
        "tap_shift": adaptation.tap_shift,
        "branch_input": _resize(adaptation.branch_input) if adaptation.branch_input else None,
        "regressor": _resize(adaptation.regressor),
    }
    if changed := {name: value for name, value in adaptation.rules if value != LOOP_RULES_OF_VERSION_2[name]}:
        fixed["rules"] = changed
    if adaptation.block_factor > 1:
        fixed["block_factor"] = adaptation.block_factor
    return fixed


def front_end_shape(front_end: FrontEnd) -> dict[str, object]:
    half = front_end.half
    return {
        **({"half": (half.filter, len(half.gains))} if half else {}),
        "image": branch_shape(front_end.image),
        "centre": front_end.centre,
        "address": _resize(front_end.address),
        "gain_bits": front_end.gain_bits,
        "tables": [(table.carrier, table.envelope, len(table.gains)) for table in front_end.tables],
    }


def branch_shape(branch: Branch) -> dict[str, object]:
    return {
        "input": _resize(branch.input),
        "basis": [{"terms": product.terms, "output": _resize(product.output)} for product in branch.basis],
        "features": branch.features,
        "taps": branch.taps,
        "layers": [_layer(layer) for layer in branch.layers],
    }


def _layer(layer: Layer) -> dict[str, object]:
    return {
        "is_complex": layer.is_complex,
        "input_bits": layer.input_bits,
        "weight_bits": layer.weight_bits,
        "output": {"bits": layer.output.bits, "relu": layer.output.relu},
        "min_shift": layer.min_shift,
    }


def _resize(resize: Resize) -> dict[str, object]:
    return {"shift": resize.shift, "bits": resize.bits, "relu": resize.relu}

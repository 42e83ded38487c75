"""The SHAPE register: a hash of all that a reload cannot change.

Cores in the field compare it before they take a reload, so a released design must keep its hash for good. That is
why every field is named here. A later field may enter only where it differs from what released designs imply.
The folding is no part of it, since it changes no address and no bit.
"""

import json
import zlib

from fdsic.common.migrations import LOOP_RULES_OF_VERSION_2
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.design import Design
from fdsic.quantize.parts import Adaptation, Branch, FrontEnd, Layer


def shape_hash(design: Design, delay_bits: int) -> int:
    branches = design.branches.values()
    fixed: dict[str, object] = {
        "rounding": design.rounding,
        "delay_bits": delay_bits,
        "tracking": design.tracking.power_log2 if design.tracking else None,
        "branches": [_branch(branch) for branch in branches],
        "layers": [(len(layer.weights), layer.inputs) for branch in branches for layer in branch.layers],
    }
    if design.front_end:
        fixed["front_end"] = _front_end(design.front_end)
    if design.adaptation:
        fixed["adaptation"] = _adaptation(design.adaptation)
    if design.groups:
        fixed["groups"] = [group.taps for group in design.groups]
    fixed |= {stage: True for stage in ("offset", "rx_image") if getattr(design, stage) is not None}
    if tracking := design.phase_tracking:
        fixed["phase_tracking"] = tracking.windows, tracking.shrinks
    return zlib.crc32(json.dumps(fixed, sort_keys=True).encode())


def _adaptation(adaptation: Adaptation) -> dict[str, object]:
    fixed: dict[str, object] = {
        "tap_bits": adaptation.tap_bits,
        "tap_shift": adaptation.tap_shift,
        "branch_input": _resize(adaptation.branch_input) if adaptation.branch_input else None,
        "regressor": _resize(adaptation.regressor),
    }
    if changed := {name: value for name, value in adaptation.rules if value != LOOP_RULES_OF_VERSION_2[name]}:
        fixed["rules"] = changed
    return fixed


def _front_end(front_end: FrontEnd) -> dict[str, object]:
    half = front_end.half
    return {
        **({"half": (half.filter, len(half.gains))} if half else {}),
        "image": _branch(front_end.image),
        "centre": front_end.centre,
        "address": _resize(front_end.address),
        "gain_bits": front_end.gain_bits,
        "tables": [(table.carrier, table.envelope, len(table.gains)) for table in front_end.tables],
    }


def _branch(branch: Branch) -> dict[str, object]:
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

"""The SHAPE register: a hash of all that a reload cannot change.

Cores in the field compare it before they take a reload, so a released design must keep its hash for good. That is
why every field is named, here and in `quantize/shapes.py`.
The folding is no part of it, since it changes no address and no bit.
"""

import json
import zlib

from fdsic.quantize.design import Design
from fdsic.quantize.shapes import adaptation_shape, branch_shape, front_end_shape


def shape_hash(design: Design, delay_bits: int) -> int:
    branches = design.branches.values()
    fixed: dict[str, object] = {
        "rounding": design.rounding,
        "delay_bits": delay_bits,
        "tracking": design.tracking.power_log2 if design.tracking else None,
        "branches": [branch_shape(branch) for branch in branches],
        "layers": [(len(layer.weights), layer.inputs) for branch in branches for layer in branch.layers],
    }
    if design.front_end:
        fixed["front_end"] = front_end_shape(design.front_end)
    if design.adaptation:
        fixed["adaptation"] = adaptation_shape(design.adaptation)
    if design.groups:
        fixed["groups"] = [group.taps for group in design.groups]
    fixed |= {stage: True for stage in ("offset", "rx_image") if getattr(design, stage) is not None}
    if tracking := design.phase_tracking:
        fixed["phase_tracking"] = tracking.windows, tracking.shrinks
    if design.channels.are_several:
        fixed["channels"] = design.channels
    return zlib.crc32(json.dumps(fixed, sort_keys=True).encode())

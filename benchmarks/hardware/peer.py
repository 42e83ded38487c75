"""alkaid, a compiler of constant-weight networks into adders, on one of our designs."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from alkaid.codegen import RTLModel
from alkaid.trace import FVArrayInput, HWConfig, trace
from alkaid.trace.ops import quantize

from fdsic.common.dsp import tapped
from fdsic.hdl.synth.run import measure_resources
from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.branches import BranchModel
from fdsic.quantize.design import Design
from fdsic.quantize.parts import Branch

LATENCY_CUTOFF = 2
CHECKED_SAMPLES = 500


def _traced(branch: Branch, inputs: Any) -> Any:
    signal = quantize(inputs, 1, branch.input.bits - 1, 0)
    for layer in branch.layers:
        sums = signal @ layer.matrix().T.astype(float) + np.array(layer.bias or [0]) * 2.0**layer.bias_shift
        signed = not layer.output.relu
        scaled = sums * 2.0**-layer.output.shift
        signal = quantize(scaled if signed else scaled.relu(), int(signed), layer.output.bits - signed, 0, "SAT", "RND")
    return signal


def alkaid_figures(design: Design, tx: Codes, work: Path) -> dict[str, Any]:
    """xc7 resources for the sum of the two branches, fed their taps in parallel: no delay lines, bus or rx."""
    branches = list(design.branches.values())
    edges = np.cumsum([0, *(branch.layers[0].inputs for branch in branches)])
    inputs = FVArrayInput(int(edges[-1]), HWConfig(1, -1, -1))
    linear, nonlinear = (_traced(branch, inputs[a:b]) for branch, a, b in zip(branches, edges, edges[1:], strict=False))
    logic = trace(inputs, linear + nonlinear)

    tx = tx[:CHECKED_SAMPLES]
    taps = np.hstack([tapped(b.input.apply(tx, design.rounding)[0], b.taps) for b in branches]).astype(float)
    ours = sum(BranchModel("", branch, design.rounding)(tx)[0] for branch in branches)
    if not np.array_equal(logic.predict(taps), ours):
        raise AssertionError("alkaid's logic does not compute our design")

    shutil.rmtree(work, ignore_errors=True)
    model = RTLModel(logic, work, "peer", latency_cutoff=LATENCY_CUTOFF, print_latency=False)
    model.write()
    sources = [str(path.relative_to(work)) for path in sorted(work.glob("src/**/*.v")) if "wrapper" not in path.name]
    return measure_resources(sources, "peer", "xc7", work) | {"latency_cycles": model.latency}

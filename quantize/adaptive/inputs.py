"""What an adaptive FIR multiplies: its taps, a constant for DC, and the non-linear branch's estimate."""

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.quantize.design import Design


def fir_inputs(design: Design, taps: Samples, branch: Samples | None) -> Samples:
    """A row for each sample. `taps` are in the codes of the FIR's input, and `branch` in those of `branch_input`."""
    scale = 2 ** (design.fir_layer.input_bits - design.linear.input.bits)
    columns = [taps * scale, np.full(len(taps), design.dc_input)]
    return np.column_stack(columns if branch is None else [*columns, branch])

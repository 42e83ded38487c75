"""The float model of an adaptive canceller: the float canceller's signals, through the loop without rounding."""

import numpy as np

from fdsic.common.dsp import Samples, as_complex, lagged, tapped
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.synthesizers import turn
from fdsic.quantize.adaptive.inputs import fir_inputs
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.arithmetic import GUARD_BITS
from fdsic.quantize.design import Design
from fdsic.quantize.synthesizers.formats import PHASE_BITS


def adapt_float(model: Canceller, design: Design, tx: Samples, rx: Samples) -> Samples:
    """The residual, for tx and rx as they reach the ports but in the capture's units.

    The design gives the loop its preconditioners, the taps to start from, and the scales that these assume.
    """
    assert design.adaptation is not None
    delayed = lagged(tx, design.tx_delay + design.look_ahead)
    branch_input = design.adaptation.branch_input
    per_tx = design.tx_scale * (design.front_end.unity if design.front_end else 1) / 2.0**design.linear.input.shift
    per_rx = design.rx_scale * 2**GUARD_BITS
    branch = model.nonlinear(delayed) * per_rx / 2.0**branch_input.shift if branch_input else None
    fed = model.fir_input(delayed) * per_tx
    if design.offset:
        fed = fed * turn(design.offset / 2**PHASE_BITS, np.arange(1, len(fed) + 1))
    inputs = fir_inputs(design, tapped(fed, design.lags), branch)
    rx_less_dc = rx * per_rx - as_complex(np.array([design.dc]))
    return AdaptiveFir(design, is_exact=False).process(inputs, rx_less_dc, np.zeros(len(rx), bool))[0] / design.rx_scale

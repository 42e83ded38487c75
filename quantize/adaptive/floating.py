"""The float model of an adaptive canceller: the float canceller's signals, through the loop without rounding."""

import numpy as np

from fdsic.common.channels import channels_of, side_by_side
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
    delayed = lagged(tx, design.tx_delay + design.look_ahead)
    per_tx = design.tx_scale * (design.front_end.unity if design.front_end else 1) / 2.0**design.linear.input.shift
    fed = [each * per_tx for each in channels_of(model.fir_input(delayed))]
    if design.offset:
        fed = [each * turn(design.offset / 2**PHASE_BITS, np.arange(1, len(each) + 1)) for each in fed]
    receivers = zip(model.receivers, design.receivers, channels_of(rx), strict=True)
    return side_by_side([_adapted(*receiver, delayed, fed) for receiver in receivers])


def _adapted(model: Canceller, design: Design, rx: Samples, delayed: Samples, fed: list[Samples]) -> Samples:
    """The residual of one receiver."""
    assert design.adaptation is not None
    branch_input = design.adaptation.branch_input
    per_rx = design.rx_scale * 2**GUARD_BITS
    branch = model.nonlinear(delayed) * per_rx / 2.0**branch_input.shift if branch_input else None
    taps = np.hstack(list(map(tapped, fed, np.reshape(design.lags, (len(fed), -1)).tolist())))
    inputs = fir_inputs(design, taps, branch)
    rx_less_dc = rx * per_rx - as_complex(np.array([design.dc]))
    return AdaptiveFir(design, is_exact=False).process(inputs, rx_less_dc, np.zeros(len(rx), bool))[0] / design.rx_scale

"""Makes a static design adaptive: the formats of its running taps, its error floor and its preconditioners."""

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.common.dsp import Reals, Samples, as_complex, power
from fdsic.common.errors import FdsicError
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Resize, limits, shift_to_fit
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import BranchModel
from fdsic.quantize.design import Adaptation, Design
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.stimulus import RX_HEADROOM, Stimulus

# With the bit that b - a and b + a add, a tap fits one 18 x 18 multiplier.
TAP_BITS = 17
# Room above the trained taps, for twice the gain at any phase.
HEADROOM_BITS = 2
# The regressors are scaled to a power of between a quarter of 2^REGRESSOR_POWER_BITS and all of it.
REGRESSOR_POWER_BITS = 14
# Modes that tx excites less than this, relative to its power, adapt more slowly than the others.
LOADING = 0.0005
# The fallback preconditioner is loaded so heavily that no tx of the trained power can meet a large gain in it.
FALLBACK_LOADING = 1
# The error floor lies so many times above the residual's power in training.
FLOOR_MARGIN = 4


def adaptable_taps(design: Design) -> int:
    """The most taps that a design of this kind can adapt, beside DC and its non-linear branch."""
    return formats.MAX_ADAPTED - len(design.branches)


def adaptive(design: Design, stimulus: Stimulus, deployed: Adaptation | None = None) -> Design:
    """The design with preconditioners from its training part, and in the formats of `deployed` if that is given."""
    taps = len(design.linear.taps)
    codes = Calibration(stimulus).codes
    if taps > adaptable_taps(design):
        raise FdsicError(f"--adapt takes at most {adaptable_taps(design)} taps, not {taps}. Train with fewer --taps.")
    shaped = deployed or _formats(design, codes)
    canceller = BitTrueCanceller(design.static.model_copy(update={"adaptation": shaped}))
    inputs = canceller.adaptive_inputs(codes)[0][design.history :]
    regressor = shaped.regressor if deployed else _regressor(inputs[:, 0])
    # One thread fixes the order of float sums, and with it the rounding.
    with threadpool_limits(1):
        covariance = _covariance(inputs / 2.0**regressor.shift, taps)
        loaded = covariance + FALLBACK_LOADING * np.diag(covariance.diagonal())
        inverses = {"preconditioner": _inverse(covariance), "fallback_preconditioner": _inverse(loaded)}
    floor = power(stimulus.residual(design.static, stimulus.dataset.validation)) * design.rx_scale**2
    floor_bits = int(FLOOR_MARGIN * floor * 2 ** formats.block_bits(len(covariance))).bit_length()
    fitted = shaped.model_copy(update={"regressor": regressor, "error_floor_bits": floor_bits, **inverses})
    return design.static.model_copy(update={"adaptation": fitted})


def _formats(design: Design, codes: Codes) -> Adaptation:
    """With no preconditioner or regressor yet: those follow from what the FIR multiplies in these formats."""
    (layer,) = design.linear.layers
    branch_input = None
    used_bits = layer.weight_bits
    if design.nonlinear:
        peak = np.abs(as_complex(BranchModel("", design.nonlinear, design.rounding)(codes)[0])).max()
        shift = shift_to_fit(RX_HEADROOM * max(peak, 1), limits(PORT_BITS)[1])
        branch_input = Resize(shift=min(shift, ESTIMATE_BITS - PORT_BITS), bits=PORT_BITS)
        # The branch's tap starts at a gain of one, which can be larger than any tap of the FIR.
        used_bits = max(used_bits, layer.output.shift + PORT_BITS - layer.input_bits + branch_input.shift + 1)
    tap_bits = max(used_bits + HEADROOM_BITS, TAP_BITS)
    adapted = len(design.linear.taps) + len(design.branches)
    blank = ((0,) * adapted,) * adapted
    return Adaptation(
        tap_bits=tap_bits,
        tap_shift=tap_bits - HEADROOM_BITS - used_bits,
        branch_input=branch_input,
        regressor=Resize(shift=0, bits=formats.REGRESSOR_BITS),
        rules=LoopRules(),
        error_floor_bits=0,
        preconditioner=blank,
        fallback_preconditioner=blank,
    )


def _regressor(tap: Samples) -> Resize:
    shift = shift_to_fit(np.sqrt(power(tap)), 2 ** (REGRESSOR_POWER_BITS / 2))
    return Resize(shift=max(shift, -formats.DC_REGRESSOR_BITS), bits=formats.REGRESSOR_BITS)


def _covariance(regressors: Samples, taps: int) -> Reals:
    """Only its real part. A real matrix takes a quarter of a complex one's products."""
    covariance = (regressors.conj().T @ regressors).real / len(regressors)
    # DC stands apart, so that in silence it alone moves.
    covariance[taps], covariance[:, taps] = 0, 0
    covariance[taps, taps] = 4**formats.DC_REGRESSOR_BITS
    return covariance


def _inverse(covariance: Reals) -> tuple[tuple[int, ...], ...]:
    scale = 2.0**formats.PRECONDITIONER_SCALE_BITS
    identity = np.eye(len(covariance))
    # The second bound keeps every entry within its word.
    loading = max(LOADING * covariance[0, 0], scale / (limits(formats.PRECONDITIONER_BITS)[1] - len(covariance)))
    matrix = np.rint(scale * np.linalg.inv(covariance + loading * identity))
    # Rounding must not turn a mode's step around.
    matrix += identity * max(np.ceil(1 - np.linalg.eigvalsh(matrix)[0]), 0)
    return tuple(map(tuple, matrix.astype(int).tolist()))

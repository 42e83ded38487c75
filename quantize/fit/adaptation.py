"""Makes a static design adaptive: the formats of its running taps, its error floor and its preconditioners."""

import logging

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.common.dsp import Samples, as_complex, decibels, power
from fdsic.common.errors import FdsicError
from fdsic.quantize.adaptive import formats, settings
from fdsic.quantize.adaptive.preconditioner import unpacked
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Resize, limits, shift_to_fit
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import BranchModel
from fdsic.quantize.design import Design
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.parts import Adaptation
from fdsic.quantize.stimulus import RX_HEADROOM, Stimulus

log = logging.getLogger("fdsic")

# With the bit that b - a and b + a add, a tap fits one 18 x 18 multiplier.
TAP_BITS = 17
# Room above the trained taps, for twice the gain at any phase.
HEADROOM_BITS = 2
# The regressors are scaled to a power of between a quarter of 2^REGRESSOR_POWER_BITS and all of it.
REGRESSOR_POWER_BITS = 14
# A complex preconditioner is worth its multipliers if it leaves this much less, so many blocks after a new channel.
COMPLEX_GAIN_DB = 0.25
RECOVERY_BLOCKS = 256


def adaptable_taps(design: Design) -> int:
    """The most taps that a design of this kind can adapt, beside DC and its non-linear branch."""
    return formats.MAX_ADAPTED - len(design.branches)


def adaptive(design: Design, stimulus: Stimulus, deployed: Adaptation | None = None, kind: str = "auto") -> Design:
    """The design with preconditioners from its training part, and in the formats of `deployed` if that is given.

    `kind` is the option `preconditioner`. It says what the loop can take. Even a complex loop gets a real matrix where
    that does as well, so that its reload list suits every core of its SHAPE.
    """
    taps = len(design.linear.taps)
    codes = Calibration(stimulus).codes
    if taps > adaptable_taps(design):
        fewer = "--taps or --echo-groups" if design.groups else "--taps"
        raise FdsicError(f"--adapt takes at most {adaptable_taps(design)} taps, not {taps}. Train with fewer {fewer}.")
    shaped = deployed or _formats(design, codes)
    canceller = BitTrueCanceller(design.static.model_copy(update={"adaptation": shaped}))
    inputs = canceller.adaptive_inputs(codes)[design.history :]
    regressor = shaped.regressor if deployed else _regressor(inputs[:, 0])
    if deployed:
        kind = "complex" if deployed.is_complex else "real"
    validation = stimulus.dataset.validation
    floor = power(stimulus.residual(design.static, validation)) * design.rx_scale**2
    noise_share = floor / (power(stimulus.dataset.rx[validation]) * design.rx_scale**2)
    # One thread fixes the order of float sums, and with it the rounding.
    with threadpool_limits(1):
        regressors = inputs / 2.0**regressor.shift
        covariance = settings.with_dc_apart(regressors.conj().T @ regressors / len(regressors), taps)
        gain_db = _complex_gain_db(covariance[:taps, :taps], noise_share, shaped.rules)
        takes_complex = gain_db > COMPLEX_GAIN_DB and kind != "real"
        covariance = covariance if takes_complex else covariance.real.astype(complex)
        inverses = {
            "preconditioner": settings.preconditioner(covariance),
            "fallback_preconditioner": settings.fallback_preconditioner(covariance),
        }
    if gain_db > COMPLEX_GAIN_DB and kind == "real":
        log.warning(
            "tx is off centre in its band, and this core's preconditioner is real. After a change of channel it will "
            "stay about %.1f dB higher than a core built with --preconditioner complex.",
            gain_db,
        )
    floor_bits = settings.error_floor_bits(floor, len(covariance))
    fitted = {"regressor": regressor, "error_floor_bits": floor_bits, "is_complex": takes_complex or kind == "complex"}
    return design.static.model_copy(update={"adaptation": shaped.model_copy(update=fitted | inverses)})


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
        rules=loop_rules(design, adapted),
        error_floor_bits=0,
        preconditioner=blank,
        fallback_preconditioner=blank,
    )


def loop_rules(design: Design, adapted: int) -> LoopRules:
    """By chance, a correlation over many taps is larger. A design of the basic profile keeps the rules of its SHAPE."""
    rules = LoopRules()
    if not design.stages or formats.block_bits(adapted) < formats.MAX_BLOCK_BITS:
        return rules
    raised = {name: getattr(rules, name) + 1 for name in ("strong_correlation_bits", "weak_correlation_bits")}
    return rules.model_copy(update=raised)


def _regressor(tap: Samples) -> Resize:
    shift = shift_to_fit(np.sqrt(power(tap)), 2 ** (REGRESSOR_POWER_BITS / 2))
    return Resize(shift=max(shift, -formats.DC_REGRESSOR_BITS), bits=formats.REGRESSOR_BITS)


def _complex_gain_db(covariance: Samples, noise_share: float, rules: LoopRules) -> float:
    """How much less a complex preconditioner leaves than a real one, at the fastest step after a wholly new channel.

    The covariance's real part is that of a spectrum with its mirror image added. Off centre, the weak edges of tx lie
    under that image, and a real preconditioner hardly moves them.
    """

    def left(assumed: Samples) -> float:
        step = unpacked(settings.preconditioner(assumed)) / 2.0 ** (
            formats.PRECONDITIONER_SCALE_BITS + rules.fastest_step
        )
        error = np.linalg.matrix_power(np.eye(len(covariance)) - step @ covariance, RECOVERY_BLOCKS)
        return float(np.trace(error.conj().T @ covariance @ error).real / np.trace(covariance).real) + noise_share

    return decibels(left(covariance.real.astype(complex)) / left(covariance))

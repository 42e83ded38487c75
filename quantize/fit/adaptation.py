"""Makes a static design adaptive: the formats of its running taps, its error floor and its preconditioners."""

import logging

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, as_complex, decibels, power
from fdsic.quantize.adaptive import formats, settings
from fdsic.quantize.adaptive.preconditioner import unpacked
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes, Resize, limits, shift_to_fit
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import BranchModel
from fdsic.quantize.design import Design
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.options import require_adaptable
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
    """The most taps that a design of this kind can adapt in each receiver, beside DC and its non-linear branch."""
    return formats.most_adapted(design.tx_channels) - len(design.branches)


def adaptive(
    design: Design,
    stimulus: Stimulus,
    deployed: Adaptation | None = None,
    kind: str = "auto",
    samples_per_clock: int = 1,
) -> Design:
    """The design with preconditioners from its training part, and in the formats of `deployed` if that is given.

    `kind` is the option `preconditioner`. It says what the loop can take. Even a complex loop gets a real matrix where
    that does as well, so that its reload list suits every core of its SHAPE.
    """
    require_adaptable(design.taps_per_tx, design.tx_channels, bool(design.nonlinear), design.groups_per_tx > 1)
    codes = Calibration(stimulus).codes
    shaped = deployed or _formats(design, codes, samples_per_clock)
    if deployed:
        kind = "complex" if deployed.is_complex else "real"
    receivers = design.static.receivers
    validation = stimulus.dataset.validation
    residuals, heard = map(channels_of, (stimulus.residual(design.static, validation), stimulus.dataset.rx[validation]))
    fits: list[tuple[Adaptation, float]] = []
    for receiver, residual, rx in zip(receivers, residuals, heard, strict=True):
        inputs = BitTrueCanceller(receiver.model_copy(update={"adaptation": shaped})).adaptive_inputs(codes)
        inputs = inputs[design.history :]
        if not (deployed or fits):
            first_taps = inputs[:, : len(design.linear.taps) : design.taps_per_tx]
            shaped = shaped.model_copy(update={"regressor": _regressor(max(first_taps.T, key=power))})
        floor, level = (power(signal) * design.rx_scale**2 for signal in (residual, rx))
        fits.append(_fitted(receiver, shaped, inputs, floor, floor / level, kind))
    gain_db = max(gain_db for _, gain_db in fits)
    if gain_db > COMPLEX_GAIN_DB and kind == "real":
        log.warning(
            "%s, and this core's preconditioner is real. After a change of channel it will "
            "stay about %.1f dB higher than a core built with --preconditioner complex.",
            "tx is off centre in its band" + (" or its channels are related" if design.tx_channels > 1 else ""),
            gain_db,
        )
    is_complex = kind == "complex" or (gain_db > COMPLEX_GAIN_DB and kind != "real")
    loops = [loop.model_copy(update={"is_complex": is_complex}) for loop, _ in fits]
    return Design.joined([each.model_copy(update={"adaptation": loops[rx]}) for rx, each in enumerate(receivers)])


def _fitted(
    receiver: Design, shaped: Adaptation, inputs: Samples, floor: float, noise_share: float, kind: str
) -> tuple[Adaptation, float]:
    """One receiver's loop, with one preconditioner for the taps of all tx. Also what a complex one gains, in dB."""
    taps, taps_by_tx = len(receiver.linear.taps), [receiver.taps_per_tx] * receiver.tx_channels
    # One thread fixes the order of float sums, and with it the rounding.
    with threadpool_limits(1):
        regressors = inputs / 2.0**shaped.regressor.shift
        covariance = settings.with_dc_apart(regressors.conj().T @ regressors / len(regressors), taps)
        gain_db = _complex_gain_db(covariance[:taps, :taps], noise_share, shaped.rules, taps_by_tx)
        takes_complex = gain_db > COMPLEX_GAIN_DB and kind != "real"
        covariance = covariance if takes_complex else covariance.real.astype(complex)
        fitted = {
            "preconditioner": settings.preconditioner(covariance, taps_by_tx),
            "fallback_preconditioner": settings.fallback_preconditioner(covariance, taps_by_tx),
            "error_floor_bits": settings.error_floor_bits(floor, len(covariance), shaped.block_factor),
        }
    return shaped.model_copy(update=fitted), gain_db


def _formats(design: Design, codes: Codes, samples_per_clock: int) -> Adaptation:
    """With no preconditioner or regressor yet: those follow from what the FIR multiplies in these formats."""
    (layer,) = design.linear.layers
    branch_input = None
    used_bits = layer.weight_bits
    if design.nonlinear:
        branches = [BranchModel("", each.nonlinear, design.rounding) for each in design.receivers if each.nonlinear]
        peak = max(np.abs(as_complex(branch(codes)[0])).max() for branch in branches)
        shift = shift_to_fit(RX_HEADROOM * max(peak, 1), limits(PORT_BITS)[1])
        branch_input = Resize(shift=min(shift, ESTIMATE_BITS - PORT_BITS), bits=PORT_BITS)
        # The branch's tap starts at a gain of one, which can be larger than any tap of the FIR.
        fir_shift = max(each.linear.layers[0].output.shift for each in design.receivers)
        used_bits = max(used_bits, fir_shift + PORT_BITS - layer.input_bits + branch_input.shift + 1)
    tap_bits = max(used_bits + HEADROOM_BITS, TAP_BITS)
    adapted = len(design.linear.taps) + len(design.branches)
    factor = design.least_block_factor(samples_per_clock)
    blank = ((0,) * adapted,) * adapted
    return Adaptation(
        tap_bits=tap_bits,
        tap_shift=tap_bits - HEADROOM_BITS - used_bits,
        branch_input=branch_input,
        regressor=Resize(shift=0, bits=formats.REGRESSOR_BITS),
        rules=loop_rules(design, adapted, factor),
        error_floor_bits=0,
        preconditioner=blank,
        fallback_preconditioner=blank,
        block_factor=factor,
    )


def loop_rules(design: Design, adapted: int, block_factor: int) -> LoopRules:
    """By chance, a correlation over many taps is larger. A design of the basic profile keeps the rules of its SHAPE."""
    rules = LoopRules().for_longer_blocks(block_factor)
    if not design.stages or formats.block_bits(adapted) < formats.MAX_BLOCK_BITS:
        return rules
    raised = {name: getattr(rules, name) + 1 for name in ("strong_correlation_bits", "weak_correlation_bits")}
    return rules.model_copy(update=raised)


def _regressor(tap: Samples) -> Resize:
    shift = shift_to_fit(np.sqrt(power(tap)), 2 ** (REGRESSOR_POWER_BITS / 2))
    return Resize(shift=max(shift, -formats.DC_REGRESSOR_BITS), bits=formats.REGRESSOR_BITS)


def _complex_gain_db(covariance: Samples, noise_share: float, rules: LoopRules, taps_by_tx: list[int]) -> float:
    """How much less a complex preconditioner leaves than a real one, at the fastest step after a wholly new channel.

    The covariance's real part is that of a spectrum with its mirror image added. Off centre, the weak edges of tx lie
    under that image, and a real preconditioner hardly moves them. Nor does it see the phase between two related tx.
    """

    def left(assumed: Samples) -> float:
        step = unpacked(settings.preconditioner(assumed, taps_by_tx)) / 2.0 ** (
            formats.PRECONDITIONER_SCALE_BITS + rules.fastest_step
        )
        error = np.linalg.matrix_power(np.eye(len(covariance)) - step @ covariance, RECOVERY_BLOCKS)
        return float(np.trace(error.conj().T @ covariance @ error).real / np.trace(covariance).real) + noise_share

    return decibels(left(covariance.real.astype(complex)) / left(covariance))

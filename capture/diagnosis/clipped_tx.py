"""A tx whose I and Q clip: in the samples that were recorded, or only after them."""

import math
from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.clipping import clipped_share, full_scale_share
from fdsic.capture.analysis.quick_fit import nonlinear_residual, spread_rows, training_fit
from fdsic.capture.analysis.survey import SUSPICIOUS_DB, WORTHWHILE_DB, Survey
from fdsic.capture.diagnosis.case import Case, Finding
from fdsic.capture.diagnosis.floor import cost_of
from fdsic.common.dsp import Samples, as_pairs, filtered, power

# The shares of I and Q values that the first guesses clip.
CLIPPED_SHARES = np.geomspace(1e-4, 0.4, 12)
REFINEMENTS = 2


def at_full_scale(case: Case) -> Finding | None:
    if not (share := full_scale_share(case.used.dataset.tx)):
        return None
    return Finding(
        "tx_at_full_scale",
        f"tx clips: {share:.2%} of its samples have I or Q at full scale, which spreads it beyond its band. "
        "Lower tx's digital level, and raise the gain after the DAC instead.",
    )


def after_the_recording(case: Case) -> Finding | None:
    """Clip tx as a DAC would, and see whether that explains rx."""
    seen, leftover, dataset = case.seen, case.leftover, case.seen.dataset
    if seen.training_db < SUSPICIOUS_DB or not leftover.is_more_than_noise:
        return None
    if clipped_share(dataset.rx + dataset.dc, seen.estimate):
        return None
    rails = np.abs(as_pairs(dataset.tx))
    limit = max(map(float, np.quantile(rails, 1 - CLIPPED_SHARES)), key=lambda guess: _likeness(seen, guess))
    for _ in range(REFINEMENTS):
        limit = _refined(seen, limit)
    left = power(_with_limit(seen, limit).residual[dataset.taps :])
    # An amplifier that saturates gains a little from any limit.
    if not leftover.is_mostly_gone(left):
        return None
    if not (cost_db := cost_of(case, left, WORTHWHILE_DB)):
        return None
    return Finding(
        "tx_clipping",
        f"tx clips after the point where it was recorded: rx follows a tx whose I and Q stop at {limit:.5g}, which "
        f"{np.mean(rails.max(axis=1) > limit):.2%} of its samples pass. That costs about {cost_db:.0f} dB. Lower tx's "
        f"digital level by {math.ceil(20 * math.log10(rails.max() / limit))} dB, or any digital gain ahead of the DAC.",
    )


def _likeness(seen: Survey, limit: float) -> float:
    """How much of the residual looks like what this limit cuts off."""
    cut = filtered(_clipped(seen.dataset.tx, limit) - seen.dataset.tx, seen.fit.fir)
    return float(np.vdot(cut, seen.residual).real / (np.linalg.norm(cut) or 1.0))


def _refined(seen: Survey, limit: float) -> float:
    """One Gauss-Newton step."""
    trial, tx = _with_limit(seen, limit), seen.dataset.tx
    slope = filtered(np.sign((tx - trial.dataset.tx).view(float)).view(complex), trial.fit.fir)
    # The fit follows a part of any change of the limit.
    slope = nonlinear_residual(replace(trial.dataset, rx=slope), seen.strongest_tap, spread_rows(trial.dataset))
    step = np.vdot(slope, trial.residual).real / (np.vdot(slope, slope).real or 1.0)
    return float(np.clip(limit + step, limit / 2, 2 * limit))


def _with_limit(seen: Survey, limit: float) -> Survey:
    dataset = replace(seen.dataset, tx=_clipped(seen.dataset.tx, limit))
    return Survey(dataset, training_fit(dataset))


def _clipped(tx: Samples, limit: float) -> Samples:
    return tx.real.clip(-limit, limit) + 1j * tx.imag.clip(-limit, limit)

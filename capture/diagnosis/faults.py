"""Faults of the radio or of the settings. A check undoes its fault, fits again, and speaks only if that helps."""

import cmath
from dataclasses import replace
from itertools import product

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.analysis.clipping import clipped_share
from fdsic.capture.analysis.dropouts import period_of
from fdsic.capture.analysis.frequency_offset import describe_offset, estimate_offset
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.spectrum import sweeps
from fdsic.capture.analysis.survey import USEFUL_DB, WORTHWHILE_DB, Survey, gain_in_words, helps, survey
from fdsic.capture.diagnosis.case import Case, Finding, Trial
from fdsic.common.dsp import Samples

POOR_DB = 15.0  # above this, neither swapped I and Q nor a large offset is possible
DIRTIER_DB = 6.0
SPECTRUM_BINS = 128
# In cycles per sample. The sdr profile follows so much, and tx's carrier leakage with it.
SMALL_OFFSET = 2e-5


def frequency_offset(case: Case) -> Finding | None:
    seen, capture = case.seen, case.capture
    # Under a sweep that repeats, another delay can make up for much of an offset, and then no drift shows.
    may_hide = period_of(capture.tx) and sweeps(capture.tx) and case.leftover.is_more_than_noise
    if seen.training_db > POOR_DB and not (may_hide or _is_harmful(cmath.phase(seen.drift), seen)):
        return None
    offset = estimate_offset(capture)
    if not _is_harmful(2 * np.pi * offset * seen.dataset.positions[-1], seen):
        return None
    if not (remedy := case.remedy({"frequency_offset": "auto"})):
        return None
    value = offset * (capture.sample_rate or 1.0)
    as_a_value = "" if case.source.frequency_offset else f" As a value, that is --frequency-offset={value:.12g}."
    return Finding(
        "frequency_offset",
        f"rx has a frequency offset of {describe_offset(offset, capture.sample_rate)} from tx. {remedy}{as_a_value} "
        "The core will not remove it: tune tx and rx alike, from one reference, or shift rx ahead of the core."
        + (" Or train with --profile sdr, whose core does." if abs(offset) < SMALL_OFFSET else ""),
        remedy.cured.reach_db,
    )


def swapped_iq(case: Case) -> Finding | None:
    if case.seen.training_db > POOR_DB:
        return None
    swapped = {"swap_iq": not case.source.swap_iq}
    remedy, also = case.remedy(swapped), ""
    # A real tx cannot tell a mirrored spectrum from a shifted one.
    if not remedy and case.seen.training_db < USEFUL_DB and not frequency_offset(case):
        remedy, also = case.remedy(swapped | {"frequency_offset": "auto"}), " There is a frequency offset as well."
    if not remedy:
        return None
    return Finding(
        "swapped_iq",
        f"I and Q are swapped in tx or in rx, or one Q has the wrong sign: the spectrum is mirrored.{also} {remedy} "
        "The core takes them as they come, so mend that ahead of it too.",
    )


def exchanged(case: Case) -> Finding | None:
    """A negative delay is no proof, since rx may have been started early. Noise and distortion are."""
    seen, capture = case.seen, case.capture
    excess_db = _floor_db(seen.dataset.tx) - _floor_db(seen.dataset.rx)
    is_early, is_dirtier = seen.path_delay < 1, excess_db > DIRTIER_DB
    if excess_db < -DIRTIER_DB / 2 or not (is_early or is_dirtier):
        return None
    reverse = survey(replace(capture, tx=capture.rx, rx=capture.tx), seen.dataset.taps)
    advantage = reverse.nonlinear_db - seen.nonlinear_db
    if reverse.nonlinear_db < USEFUL_DB or advantage < (-3.0 if is_early and is_dirtier else 2 * WORTHWHILE_DB):
        return None
    signs = {"rx does not lag tx": is_early, "tx has the higher noise floor": is_dirtier}
    clues = [clue for clue, holds in signs.items() if holds]
    return Finding(
        "exchanged",
        f"tx and rx look exchanged: {', '.join(clues)}, and the other way round they cancel by "
        f"{reverse.nonlinear_db:.1f} dB, against {seen.nonlinear_db:.1f}. Give the transmitted "
        "signal first and the received one with --rx; within one file, pick each with FILE:NAME.",
    )


def clipping(case: Case) -> Finding | None:
    seen = case.used
    dataset = seen.dataset
    rx = case.recorded.rx[dataset.alignment.tx_delay + dataset.positions]
    estimate = rx - (dataset.rx - seen.estimate) if seen.training_db >= USEFUL_DB else None
    if not (share := clipped_share(rx, estimate)):
        return None
    return Finding(
        "clipping",
        f"rx shows clipping: {share:.2%} of its samples sit at a limit, and no canceller can restore them. "
        "Lower the receive gain or the transmit power, and record again.",
    )


def iq_skew(case: Case) -> Finding | None:
    seen, capture, dataset = case.seen, case.capture, case.seen.dataset
    # A skew makes rx depend on the conjugate of tx, which the non-linear fit has and the linear one lacks.
    if seen.training_db > POOR_DB and seen.nonlinear_db < seen.linear_db + DIRTIER_DB:
        return None
    for name, lag in product(("rx", "tx"), (1, -1)):
        signal = getattr(capture, name)
        straightened = (signal.real + 1j * excerpt(signal, lag, len(signal) + lag).imag)[:-1]
        cured = survey(replace(capture, **{name: straightened}), dataset.taps, dataset.delay)
        # On a narrow tx, a skew can also stand in for a mixer's slight image, which the non-linear fit has removed.
        if helps(seen, cured) and (seen.training_db < POOR_DB or cured.reach_db > seen.reach_db + WORTHWHILE_DB):
            return Finding(
                "iq_skew",
                f"I and Q are skewed: Q of {name} is one sample {'behind' if lag > 0 else 'ahead of'} its I. "
                f"{gain_in_words(seen, cured)} Check that the interface pairs each I with its own Q, and record again.",
            )
    return None


def wrong_delay(case: Case) -> Finding | None:
    given, found = case.used, case.seen
    if found.reach_db < max(given.reach_db + WORTHWHILE_DB, USEFUL_DB):
        return None
    if not (remedy := case.confirmed(Trial({"delay": found.dataset.delay}, found), WORTHWHILE_DB)):
        return None
    return Finding("delay", f"a delay of {given.dataset.delay} puts the taps beside the channel. {remedy}")


def _is_harmful(turn: float, seen: Survey) -> bool:
    """Whether a phase that turns by so many radians over the capture could be a quarter of the residual."""
    return bool(turn**2 / 12 > 10 ** (-seen.training_db / 10) / 4)


def _floor_db(signal: Samples) -> float:
    """The quiet part of the spectrum over its mean. A computed tx is far quieter there than any rx."""
    part = centred(signal[:PROBE_ROWS])
    frames = part[: len(part) // SPECTRUM_BINS * SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
    density = np.mean(np.abs(np.fft.fft(frames * np.blackman(SPECTRUM_BINS))) ** 2, axis=0)
    return float(10 * np.log10(np.quantile(density, 0.2) / (density.mean() or 1.0) + 1e-12))

"""One check for each cause of poor cancellation.

A check undoes its fault, fits again, and speaks only if that helps. It gives the message, or None.
"""

import cmath
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fdsic.capture.analysis.clipping import clipped_share
from fdsic.capture.analysis.dropouts import delay_steps, zero_filled_gap
from fdsic.capture.analysis.frequency_offset import describe_offset, estimate_offset, remove_offset
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred, onset
from fdsic.capture.analysis.survey import Survey, survey
from fdsic.capture.limits import MAX_TAPS
from fdsic.common.dsp import Samples

USEFUL_DB = 3.0  # less cancellation is next to nothing
WORTHWHILE_DB = 2.0  # the least gain for which a remedy is named
POOR_DB = 15.0  # above this, neither swapped I and Q nor a large offset is possible
DIRTIER_DB = 6.0
ROWS_PER_TAP = 24
SPECTRUM_BINS = 128


def frequency_offset(seen: Survey) -> str | None:
    capture = seen.capture
    if seen.training_db > POOR_DB and not _is_harmful(cmath.phase(seen.drift), seen):
        return None
    offset = estimate_offset(capture)
    if not _is_harmful(2 * np.pi * offset * len(seen.dataset.rx), seen):
        return None
    cured = survey(remove_offset(capture, offset), seen.dataset.taps)
    if not _helps(seen, cured):
        return None
    value = offset * (capture.sample_rate or 1.0)
    return (
        f"rx has a frequency offset of {describe_offset(offset, capture.sample_rate)} from tx. "
        f"{_gain(seen, cured)} Remove it with --frequency-offset auto, or --frequency-offset={value:.12g}. "
        "The core will not remove it: run tx and rx from one oscillator, or shift rx ahead of the core."
    )


def swapped_iq(seen: Survey) -> str | None:
    if seen.training_db > POOR_DB:
        return None
    mirrored = survey(replace(seen.capture, rx=seen.capture.rx.conj()), seen.dataset.taps)
    if _helps(seen, mirrored):
        evidence = _gain(seen, mirrored)
    elif seen.training_db < USEFUL_DB and frequency_offset(mirrored) and not frequency_offset(seen):
        evidence = "There is a frequency offset as well, for which add --frequency-offset auto."
    else:
        return None
    return (
        f"I and Q are swapped in tx or in rx, or one Q has the wrong sign: the spectrum is mirrored. "
        f"{evidence} Swap them in rx with --swap-iq, and cross them ahead of the core too."
    )


def exchanged(seen: Survey) -> str | None:
    """A negative delay is no proof, since rx may have been started early. Noise and distortion are."""
    capture = seen.capture
    excess_db = _floor_db(capture.tx) - _floor_db(capture.rx)
    is_early, is_dirtier = seen.path_delay < 1, excess_db > DIRTIER_DB
    if excess_db < -DIRTIER_DB / 2 or not (is_early or is_dirtier):
        return None
    reverse = survey(replace(capture, tx=capture.rx, rx=capture.tx), seen.dataset.taps)
    advantage = reverse.nonlinear_db - seen.nonlinear_db
    if reverse.nonlinear_db < USEFUL_DB or advantage < (-3.0 if is_early and is_dirtier else 2 * WORTHWHILE_DB):
        return None
    clues = ["rx does not lag tx"] * is_early + ["tx has the higher noise floor"] * is_dirtier
    return (
        f"tx and rx look exchanged: {', '.join(clues)}, and the other way round they cancel by "
        f"{reverse.nonlinear_db:.1f} dB, against {seen.nonlinear_db:.1f}. Give the transmitted "
        "signal first and the received one with --rx; within one file, pick each with FILE:NAME."
    )


def clipping(seen: Survey) -> str | None:
    estimate = seen.estimate if seen.training_db >= USEFUL_DB else None
    if not (share := clipped_share(seen.dataset.rx + seen.dataset.dc, estimate)):
        return None
    return (
        f"rx shows clipping: {share:.2%} of its samples sit at a limit, and no canceller can restore them. "
        "Lower the receive gain or the transmit power, and record again."
    )


def dropped_samples(seen: Survey) -> str | None:
    capture = seen.capture
    if steps := delay_steps(seen.dataset):
        first = steps[0]
        loser = "rx lost" if first.change < 0 else "tx lost, or rx gained,"
        what = f"{loser} about {abs(first.change):,} near sample {capture.start + first.sample:,}"
        if len(steps) > 1:
            what += f", the first of {len(steps)} steps in the delay"
        breaks = [(step.sample, step.sample + max(step.change, 0)) for step in steps]
    elif gap := zero_filled_gap(seen.dataset, seen.estimate):
        what = f"rx has {gap[1] - gap[0]:,} zeros in their place from sample {capture.start + gap[0]:,}"
        breaks = [gap]
    else:
        return None
    edges = [(0, 0), *breaks, (len(capture.rx),) * 2]
    start, stop = max(((a[1], b[0]) for a, b in pairwise(edges)), key=lambda span: span[1] - span[0])
    return (
        f"samples were dropped in mid-capture: {what}. Record again without overflows and with one sample "
        f"clock, or use the longest whole stretch: --start {capture.start + start} --window {stop - start}."
    )


def too_few_taps(seen: Survey) -> str | None:
    capture, dataset = seen.capture, seen.dataset
    most = min(MAX_TAPS, len(dataset.rx) // ROWS_PER_TAP)
    if most <= dataset.taps:
        return None
    # Echoes mostly follow the strongest path, but a window may also have missed an earlier one.
    widest = max(
        (survey(capture, most, dataset.delay - (most - dataset.taps) // share) for share in (8, 2)),
        key=lambda wide: wide.training_db,
    )
    if not _helps(seen, widest) or widest.linear_db < seen.linear_db + WORTHWHILE_DB:
        return None
    taps, enough = dataset.taps, seen
    while taps < most and enough.training_db < widest.training_db - WORTHWHILE_DB / 2:
        taps = min(taps + max(taps // 2, 2), most)
        enough = survey(capture, taps)
    if not _helps(seen, enough):
        enough = widest
    return (
        f"too few taps: the channel is longer than {dataset.taps}. {_gain(seen, enough)} "
        f"Use --taps {enough.dataset.taps} --delay {enough.dataset.delay}."
    )


def wrong_delay(given: Survey, found: Survey) -> str | None:
    if not _helps(given, found):
        return None
    return (
        f"--delay {given.dataset.delay} puts the taps beside the channel. {_gain(given, found)} "
        f"Use --delay {found.dataset.delay}, or leave the option out."
    )


def _helps(seen: Survey, cured: Survey) -> bool:
    return cured.training_db >= max(seen.training_db + WORTHWHILE_DB, USEFUL_DB)


def _gain(seen: Survey, cured: Survey) -> str:
    return f"Linear cancellation is {seen.linear_db:z.1f} dB, and could be {cured.linear_db:z.1f} dB."


def _is_harmful(turn: float, seen: Survey) -> bool:
    """Whether a phase that turns by so many radians over the capture could be a quarter of the residual."""
    return bool(turn**2 / 12 > 10 ** (-seen.training_db / 10) / 4)


def _floor_db(signal: Samples) -> float:
    """The quiet part of the spectrum over its mean. A computed tx is far quieter there than any rx."""
    part = centred(signal[onset(signal) :][:PROBE_ROWS])
    frames = part[: len(part) // SPECTRUM_BINS * SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
    density = np.mean(np.abs(np.fft.fft(frames * np.blackman(SPECTRUM_BINS))) ** 2, axis=0)
    return float(10 * np.log10(np.quantile(density, 0.2) / (density.mean() or 1.0) + 1e-12))

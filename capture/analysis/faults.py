"""One check for each cause of poor cancellation.

A check undoes its fault, fits again, and speaks only if that helps. It gives the message, or None.
"""

import cmath
from dataclasses import replace
from itertools import product

import numpy as np

from fdsic.capture.alignment import Alignment, excerpt
from fdsic.capture.analysis.clipping import clipped_share
from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.dropouts import delay_steps, zero_filled_gap
from fdsic.capture.analysis.frequency_offset import describe_offset, estimate_offset, remove_offset
from fdsic.capture.analysis.glitches import longest_stretch
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.survey import USEFUL_DB, WORTHWHILE_DB, Survey, gain_in_words, helps, survey
from fdsic.capture.capture import Capture
from fdsic.capture.limits import MAX_DELAY, MAX_TAPS
from fdsic.common.dsp import Samples

POOR_DB = 15.0  # above this, neither swapped I and Q nor a large offset is possible
DIRTIER_DB = 6.0
ROWS_PER_TAP = 24
SPECTRUM_BINS = 128


def frequency_offset(seen: Survey) -> str | None:
    capture = seen.capture
    if seen.training_db > POOR_DB and not _is_harmful(cmath.phase(seen.drift), seen):
        return None
    offset = estimate_offset(capture)
    if not _is_harmful(2 * np.pi * offset * seen.dataset.positions[-1], seen):
        return None
    cured = survey(remove_offset(capture, offset), seen.dataset.taps)
    if not helps(seen, cured):
        return None
    value = offset * (capture.sample_rate or 1.0)
    return (
        f"rx has a frequency offset of {describe_offset(offset, capture.sample_rate)} from tx. "
        f"{gain_in_words(seen, cured)} Remove it with --frequency-offset auto, or --frequency-offset={value:.12g}. "
        "The core will not remove it: run tx and rx from one oscillator, or shift rx ahead of the core."
    )


def swapped_iq(seen: Survey) -> str | None:
    if seen.training_db > POOR_DB:
        return None
    mirrored = survey(replace(seen.capture, rx=seen.capture.rx.conj()), seen.dataset.taps)
    if helps(seen, mirrored):
        evidence = gain_in_words(seen, mirrored)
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
    return (
        f"samples were dropped in mid-capture: {what}. Record again without overflows and with one sample "
        f"clock, or use the longest whole stretch: {longest_stretch(capture, breaks)}."
    )


def late_start(seen: Survey) -> str | None:
    return start_beyond_reach(seen.capture, seen.dataset.taps) if seen.training_db < USEFUL_DB else None


def start_beyond_reach(capture: Capture, taps: int) -> str | None:
    """One signal starts so long after the other that the delay search does not reach it."""
    if (reach := max(len(capture.tx), len(capture.rx))) <= MAX_DELAY:
        return None
    peaks = correlate(centred(capture.tx), centred(capture.rx), reach).peaks(1, 0)
    if not peaks or abs(peaks[0]) < MAX_DELAY - taps:
        return None
    # This leaves the strongest path `taps` samples late, with space for the taps ahead of it.
    skips = Alignment(peaks[0] - taps)
    cured = survey(replace(capture, tx=capture.tx[skips.rx_delay :], rx=capture.rx[skips.tx_delay :]), taps)
    if cured.training_db < USEFUL_DB:
        return None
    early, late = ("rx", "tx") if peaks[0] > 0 else ("tx", "rx")
    return (
        f"{late} starts about {abs(peaks[0]):,} samples into {early}. "
        f"Lined up, they cancel by {cured.linear_db:.1f} dB. "
        f"Add --{early}-skip {abs(skips.delay)}. The core needs the radio's true delay, which this capture does not "
        "show: record with a common start before you build a core for the radio."
    )


def iq_skew(seen: Survey) -> str | None:
    capture, dataset = seen.capture, seen.dataset
    # A skew makes rx depend on the conjugate of tx, which the non-linear fit has and the linear one lacks.
    if seen.training_db > POOR_DB and seen.nonlinear_db < seen.linear_db + DIRTIER_DB:
        return None
    for name, lag in product(("rx", "tx"), (1, -1)):
        signal = getattr(capture, name)
        straightened = (signal.real + 1j * excerpt(signal, lag, len(signal) + lag).imag)[:-1]
        cured = survey(replace(capture, **{name: straightened}), dataset.taps, dataset.delay)
        if helps(seen, cured):
            return (
                f"I and Q are skewed: Q of {name} is one sample {'behind' if lag > 0 else 'ahead of'} its I. "
                f"{gain_in_words(seen, cured)} Check that the interface pairs each I with its own Q, and record again."
            )
    return None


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
    if not helps(seen, widest) or widest.linear_db < seen.linear_db + WORTHWHILE_DB:
        return None
    taps = dataset.taps
    enough = seen
    while taps < most and enough.training_db < widest.training_db - WORTHWHILE_DB / 2:
        taps = min(taps + max(taps // 2, 2), most)
        enough = survey(capture, taps)
    if not helps(seen, enough):
        enough = widest
    return (
        f"too few taps: the channel is longer than {dataset.taps}. {gain_in_words(seen, enough)} "
        f"Use --taps {enough.dataset.taps} --delay {enough.dataset.delay}."
    )


def wrong_delay(given: Survey, found: Survey) -> str | None:
    if not helps(given, found):
        return None
    return (
        f"--delay {given.dataset.delay} puts the taps beside the channel. {gain_in_words(given, found)} "
        f"Use --delay {found.dataset.delay}, or leave the option out."
    )


def _is_harmful(turn: float, seen: Survey) -> bool:
    """Whether a phase that turns by so many radians over the capture could be a quarter of the residual."""
    return bool(turn**2 / 12 > 10 ** (-seen.training_db / 10) / 4)


def _floor_db(signal: Samples) -> float:
    """The quiet part of the spectrum over its mean. A computed tx is far quieter there than any rx."""
    part = centred(signal[:PROBE_ROWS])
    frames = part[: len(part) // SPECTRUM_BINS * SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
    density = np.mean(np.abs(np.fft.fft(frames * np.blackman(SPECTRUM_BINS))) ** 2, axis=0)
    return float(10 * np.log10(np.quantile(density, 0.2) / (density.mean() or 1.0) + 1e-12))

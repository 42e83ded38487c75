"""What a fit leaves of rx should be noise: the same all through the capture, smooth in frequency, and no weaker than
the noise recording. These checks say where it is not, whatever the cause.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.changes import changes, quiet_blocks_db
from fdsic.capture.analysis.frequency_offset import describe_offset
from fdsic.capture.analysis.quick_fit import training_fit
from fdsic.capture.analysis.spectrum import BINS, FEWEST_FRAMES, density, is_one_sweep, sweeps
from fdsic.capture.analysis.survey import UNRELATED_DB, WORTHWHILE_DB, Survey
from fdsic.capture.dataset import Dataset
from fdsic.capture.diagnosis.case import Case, Finding
from fdsic.capture.diagnosis.stretches import Break, sound_stretch, stretch_in_words
from fdsic.common.dsp import Reals, Samples, power, ratio_db, runs

# A bin stands out if it has so many times the power that the rest of the residual would give it.
STANDS_OUT = 2
LEAST_SHARE = 0.5  # of the residual, which costs 3 dB
REFITS = 2
# In bins of the whole residual's spectrum: a line lies within so many of its peak, and this far from DC or more.
LINE_BINS = 2
OFF_DC_BINS = 8
# One peak of tx in the short test part can cost a little on any radio.
UNLIKE_DB = 4.0
UNSTEADY_DB = 6.0
# A stretch that is shorter may be sound only because tx has just begun, and its far echoes have yet to arrive.
ECHO_SAMPLES = 1024
LOUDER_DB = 0.5
DEVIATIONS = 4


def step(case: Case) -> Finding | None:
    dataset = case.seen.dataset
    if is_one_sweep(dataset) or not (found := changes(case.seen)):
        return None
    samples = [dataset.alignment.tx_delay + int(dataset.positions[change.pair]) for change in found]
    # The radio is now as it was in the last stretch.
    if not (remedy := sound_stretch(case, [Break(sample, sample) for sample in samples], last_weight=2)):
        return None
    if remedy.options["window"] < ECHO_SAMPLES:
        return None
    what = "its channel or its DC offset changes"
    if (gain := found[0].gain) is not None:
        decibels, degrees = ratio_db(abs(gain) ** 2, 1), math.degrees(cmath.phase(gain))
        what = f"its gain changes by {decibels:+z.1f} dB and its phase by {degrees:+z.1f} degrees"
    more = f", the first of {len(found)} steps" if len(found) > 1 else ""
    return Finding(
        "step",
        f"rx has a step at sample {case.capture.start + samples[0]:,}{more}: {what}. That costs about "
        f"{remedy.after_db - remedy.before_db:.0f} dB. Turn the AGC off, and neither retune nor move anything while "
        f"you record. {stretch_in_words(remedy)}",
        remedy.cured.reach_db,
    )


def unsteady(case: Case) -> Finding | None:
    """Changes that are too many, or too gradual, to leave a sound stretch between them."""
    if sweeps(case.seen.dataset.tx):
        return None
    static, followed = quiet_blocks_db(case.seen)
    if followed < static + UNSTEADY_DB or followed < case.trained_db + WORTHWHILE_DB:
        return None
    return Finding(
        "unsteady",
        f"the radio does not hold still: a fit that follows it cancels about {followed:.0f} dB, and one fit to the "
        f"whole capture {case.trained_db:z.0f} dB. An AGC that hunts, phase noise between two oscillators and movement "
        "near the antennas do that. Fix the gains, and keep still. An adaptive core follows what is slow.",
    )


def narrow_band(case: Case) -> Finding | None:
    """A line or a rise, which tx does not account for."""
    seen = case.seen
    dataset = seen.dataset
    if (
        len(dataset.rx) - dataset.taps < FEWEST_FRAMES * BINS
        or seen.training_db < UNRELATED_DB
        or is_one_sweep(dataset)
    ):
        return None
    residual, bins, share = _narrow_part(dataset, seen.residual)
    # Phase noise and distortion lie around tx, and so are narrow if that is.
    if share < LEAST_SHARE or case.leftover.phase_noise_degrees or case.leftover.is_distortion:
        return None
    # It has spoiled the fit too, and that error hides how far it reaches.
    for _ in range(REFITS):
        band = np.fft.ifft(np.fft.fft(residual) * _finer(bins, len(residual)))
        cleaned = replace(dataset, rx=dataset.rx - np.pad(band, (dataset.taps, 0)))
        estimate = cleaned.rx - Survey(cleaned, training_fit(cleaned)).residual
        residual, bins, share = _narrow_part(dataset, dataset.rx - estimate)
    cost = ratio_db(power(seen.residual[dataset.taps :]), (1 - share) * power(residual))
    frequency, is_one_line = _peak(residual, bins)
    if abs(frequency) < 1 / BINS and not is_one_line:
        what = "rises around DC"
        cause = (
            "The receiver's DC removal does that, and so does a DC offset that wanders. Turn its DC tracking off: "
            "set_auto_dc_offset(False) in gr-uhd, or bb_dc_offset_tracking_en and rf_dc_offset_tracking_en on an "
            "AD936x. The canceller takes DC off by itself."
        )
    else:
        rate = case.capture.sample_rate
        digits = 3 if abs(frequency) > 0.01 else 5
        in_hertz = f" ({describe_offset(frequency, rate)})" if rate else ""
        place = f"{frequency:+.{digits}f} of the sample rate{in_hertz}"
        what = f"has a line at {place}, {ratio_db(power(seen.dataset.rx), share * power(residual)):.0f} dB below rx"
        cause = (
            "That is a spur, or the carrier's leak under offset tuning. Tune tx and rx with no LO offset, or with one "
            "that puts the carrier outside the receiver's band."
        )
    return Finding(
        "narrow_band", f"the residual {what}, which costs about {cost:.0f} dB. {cause}", case.reach_db + cost
    )


def unlike_validation(case: Case) -> Finding | None:
    seen = case.used
    dataset = seen.dataset
    validation_db = seen.cancellation_db(seen.residual, dataset.validation)
    if not (what := drop_from_validation(dataset, seen.reach_db, validation_db)):
        return None
    end = dataset.alignment.tx_delay + int(dataset.positions[dataset.training.stop])
    remedy = sound_stretch(case, [Break(end, len(case.capture.rx))])
    return Finding("unlike_validation", f"{what} {stretch_in_words(remedy)}")


def drop_from_validation(dataset: Dataset, test_db: float, validation_db: float, best_db: float = 0.0) -> str | None:
    """`best_db` is the most that any fit gives on the test part. If one holds up, the radio has not changed."""
    if test_db > validation_db - UNLIKE_DB:
        return None
    cause = "The radio or its signal changed near the end, or the far end began to send: record while both hold still."
    if np.abs(dataset.tx[dataset.test]).max() > np.abs(dataset.tx[dataset.training]).max():
        cause = "Tx has its highest peak there, and training never met the amplifier at that level: record for longer."
    elif best_db > validation_db - UNLIKE_DB:
        return None
    return (
        f"the test part is cancelled by {test_db:z.1f} dB, and the validation part just before it by "
        f"{validation_db:z.1f} dB. {cause}"
    )


def loud_noise(dataset: Dataset, test_db: float) -> str | None:
    """`test_db` is the best trained canceller's."""
    noise, limit_db = dataset.capture.noise, dataset.noise_limit_db
    if noise is None or limit_db is None:
        return None
    # A power that is measured on n samples is uncertain by 1 / sqrt(n).
    samples = min(len(noise), len(dataset.rx[dataset.test]))
    if test_db - limit_db < max(LOUDER_DB, ratio_db(1 + DEVIATIONS / math.sqrt(samples), 1)):
        return None
    return (
        f"the noise recording is {test_db - limit_db:.1f} dB louder than what a canceller leaves of rx, so it is not "
        "this capture's noise, and the noise limit is wrong. Record it at the same gain, with the AGC and both "
        "transmitters off."
    )


def _narrow_part(dataset: Dataset, whole_residual: Samples) -> tuple[Samples, NDArray[np.bool_], float]:
    """The residual from its first full tap history on, the bins that stand out, and their excess as a share of it."""
    residual = whole_residual[dataset.taps :]
    of_residual = density(residual)
    excess = _strongest_excess(of_residual, density(dataset.rx[dataset.taps :] - residual))
    return residual, excess > 0, float(excess.sum() / (of_residual.sum() or 1.0))


def _strongest_excess(of_residual: Reals, of_estimate: Reals) -> Reals:
    """What the residual has over a floor, in the one run of bins that stands out the most.

    The floor is white noise, and an error in proportion to the estimate, such as a drifting gain leaves.
    """
    is_in_band = of_estimate >= of_estimate.mean()
    floor = np.median(of_residual) + of_estimate * np.median(of_residual[is_in_band] / of_estimate[is_in_band])
    peak = int((of_residual - floor).argmax())
    # Turned so that the run is in one piece.
    turn = BINS // 2 - peak
    for first, stop in runs(np.roll(of_residual > STANDS_OUT * floor, turn)):
        if first <= BINS // 2 < stop:
            return (of_residual - floor) * np.roll((first <= np.arange(BINS)) & (np.arange(BINS) < stop), -turn)
    return np.zeros(BINS)


def _finer(bins: NDArray[np.bool_], count: int) -> NDArray[np.bool_]:
    """The same frequencies, in a spectrum of `count` bins."""
    return bins[np.rint(np.fft.fftfreq(count) * BINS).astype(int) % BINS]


def _peak(residual: Samples, bins: NDArray[np.bool_]) -> tuple[float, bool]:
    """The strongest frequency among these bins, in cycles per sample, and whether that is one line beside DC."""
    count = len(residual)
    powers = np.abs(np.fft.fft(residual)) ** 2 * _finer(bins, count)
    peak = int(powers.argmax())
    near = powers[np.arange(peak - LINE_BINS, peak + LINE_BINS + 1) % count]
    is_line = near.sum() > LEAST_SHARE * powers.sum() and min(peak, count - peak) >= OFF_DC_BINS
    return float(np.fft.fftfreq(count)[peak]), bool(is_line)

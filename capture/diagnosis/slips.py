"""Samples that were lost or inserted, so that the delay of a recording is not that of its radio."""

from itertools import accumulate

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.dropouts import delay_steps, period_of, zero_filled_gap
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.spectrum import is_one_sweep, sweeps
from fdsic.capture.analysis.survey import SUSPICIOUS_DB, USEFUL_DB, WORTHWHILE_DB, survey
from fdsic.capture.diagnosis.case import NO_WORSE_DB, Case, Finding
from fdsic.capture.diagnosis.faults import frequency_offset
from fdsic.capture.diagnosis.stretches import Break, realigned, slip_undone, sound_stretch, stretch_in_words
from fdsic.capture.limits import MAX_DELAY
from fdsic.common.errors import FdsicError

NO_SKIPS = {"tx_skip": 0, "rx_skip": 0}
RECORD_AGAIN = "Record again without overflows and with one sample clock."


def dropped_samples(case: Case) -> Finding | None:
    seen, start = case.seen, case.capture.start
    least_gain_db = WORTHWHILE_DB
    if steps := delay_steps(seen.dataset):
        # To a sweep, a shift in frequency is one in time.
        if is_one_sweep(seen.dataset) or (sweeps(seen.dataset.tx) and frequency_offset(case)):
            return None
        first = steps[0]
        loser = "rx lost" if first.change < 0 else "tx lost, or rx gained,"
        what = f"{loser} about {abs(first.change):,} near sample {start + first.sample:,}"
        if len(steps) > 1:
            what += f", the first of {len(steps)} or more steps in the delay"
        slips = accumulate(step.change for step in steps)
        breaks = [Break(s.sample, s.sample + max(s.change, 0), slip) for s, slip in zip(steps, slips, strict=True)]
        # Training may pass over the step by taking the later delay, and reach a good figure for the wrong radio.
        if first.before != seen.dataset.delay:
            least_gain_db = NO_WORSE_DB
    elif gap := zero_filled_gap(seen.dataset, seen.estimate):
        what = f"rx has {gap[1] - gap[0]:,} zeros in their place from sample {start + gap[0]:,}"
        breaks = [Break(*gap)]
    else:
        return None
    remedy = sound_stretch(case, breaks, least_gain_db)
    message = f"samples were dropped in mid-capture: {what}. {RECORD_AGAIN} {stretch_in_words(remedy)}"
    if remedy and (slip := slip_undone(case, remedy.options)):
        delay = remedy.cured.dataset.delay
        message += f" Without the skip, its delay would be {delay + slip}. That is not the radio's, which is {delay}."
    return Finding("dropped_samples", message)


def slip_before_the_start(case: Case) -> Finding | None:
    """A window may lie behind a loss of samples, which only the recording's own start shows."""
    if not case.capture.start or not (slip := _slip_since_the_start(case)):
        return None
    delay = case.used.dataset.delay
    remedy = case.remedy(realigned(case, slip), NO_WORSE_DB)
    message = (
        f"the delay of {delay} is not the radio's, which is {delay - slip} at the start of the recording: samples were "
        f"dropped ahead of this window. {RECORD_AGAIN}"
    )
    return Finding("slipped", f"{message} Meanwhile, at the radio's delay, {remedy}" if remedy else message)


def late_start(case: Case) -> Finding | None:
    return start_beyond_reach(case) if case.seen.training_db < USEFUL_DB else None


def start_beyond_reach(case: Case) -> Finding | None:
    """One signal starts so long after the other that the delay search does not reach it."""
    capture = case.capture
    if (reach := max(len(capture.tx), len(capture.rx))) <= MAX_DELAY:
        return None
    peaks = correlate(centred(capture.tx), centred(capture.rx), reach).peaks(1, 0)
    if not peaks or abs(peaks[0]) < MAX_DELAY - case.taps:
        return None
    # This leaves the strongest path `taps` samples late, with space for the taps ahead of it.
    if not (remedy := case.remedy(realigned(case, peaks[0] - case.taps))):
        return None
    early, late = ("rx", "tx") if peaks[0] > 0 else ("tx", "rx")
    return Finding(
        "late_start",
        f"{late} starts about {abs(peaks[0]):,} samples into {early}. {remedy} The core needs the radio's true delay, "
        "which this capture does not show: record with a common start before you build a core for the radio.",
    )


def _slip_since_the_start(case: Case) -> int:
    head = case.read({"start": 0, "window": min(case.capture.start + len(case.capture.rx), PROBE_ROWS), **NO_SKIPS})
    if head is None:
        return 0
    try:
        at_start = survey(head, case.taps)
    except FdsicError:
        return 0
    steps = delay_steps(at_start.dataset)
    if not steps and at_start.training_db < SUSPICIOUS_DB:
        return 0
    first_path = at_start.path_delay + (steps[0].before - at_start.dataset.delay if steps else 0)
    slip = round(case.seen.path_delay - first_path)
    period = period_of(case.capture.tx)
    return 0 if period and slip % period == 0 else slip

"""What a capture will give, and why not more."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis import excitation, faults, glitches, misreading
from fdsic.capture.analysis.delay import suit_nonlinear
from fdsic.capture.analysis.survey import USEFUL_DB, Survey, survey
from fdsic.capture.capture import Capture
from fdsic.capture.limits import MAX_DELAY, MAX_TAPS
from fdsic.common.checks import check_range
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.common.progress import progress

UNRELATED_DB = 0.5
SUSPICIOUS_DB = 10.0  # a radio's own signal is far cleaner

# Each of these spoils the evidence for those after it, so only the first that is found is named.
MISALIGNMENTS = (
    ("spike", glitches.huge_spike),
    ("interleaved", misreading.interleaved_channels),
    ("late_start", faults.late_start),
    ("swapped_iq", faults.swapped_iq),
    ("dropped_samples", faults.dropped_samples),
    ("frequency_offset", faults.frequency_offset),
    ("iq_skew", faults.iq_skew),
    ("exchanged", faults.exchanged),
    ("bad_samples", glitches.bad_samples),
    ("too_few_taps", faults.too_few_taps),
)
# Samples that were read wrongly give no canceller that would work in the radio, whatever figure they reach.
MISREADINGS = (("unextended_sign", misreading.unextended_sign), ("held_samples", misreading.held_samples))
CAUTIONS = (
    ("short_tx", excitation.short_tx),
    ("tones", excitation.tones),
    ("hotter_in_test", excitation.hotter_in_test),
    ("silence", excitation.silence),
)


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str  # the cause and the remedy
    fatal: bool  # no canceller is worth training


@dataclass(frozen=True, eq=False)
class Diagnosis:
    survey: Survey
    findings: tuple[Finding, ...]  # the fatal ones first

    @property
    def delay(self) -> int:
        return self.survey.dataset.delay

    def require_trainable(self) -> None:
        if fatal := [finding.message for finding in self.findings if finding.fatal]:
            raise CheckFailed("\n".join(fatal))


def diagnose(capture: Capture, taps: int, delay: int | None = None) -> Diagnosis:
    # The fits are many and small. On a busy machine, threads that wait for each other make them fifty times slower.
    with threadpool_limits(1):
        return _diagnose(capture, taps, delay)


def _diagnose(capture: Capture, taps: int, delay: int | None) -> Diagnosis:
    check_range("--taps", taps, 1, MAX_TAPS)
    if delay is not None:
        check_range("--delay", delay, -MAX_DELAY, MAX_DELAY)
    try:
        found = survey(capture, taps)
    except FdsicError as error:
        # A tx that is silent for longer than all of rx leaves no pairs to survey.
        if message := faults.start_beyond_reach(capture, taps):
            raise CheckFailed(message) from error
        raise
    if delay is None and found.training_db >= USEFUL_DB:
        delay = suit_nonlinear(found.dataset, found.path_delay)
    used = found if delay in (None, found.dataset.delay) else survey(capture, taps, delay)
    findings = sorted(_findings(used, found), key=lambda finding: not finding.fatal)
    return Diagnosis(used, tuple(findings))


def _findings(used: Survey, found: Survey) -> Iterator[Finding]:
    capture = used.capture
    for name, signal in (("tx", capture.tx), ("rx", capture.rx)):
        if (signal == signal[0]).all():
            remedy = "Check that the radio was running, or choose another part with --start."
            yield Finding("constant", f"{name} is constant, so there is nothing to cancel. {remedy}", True)
            return
    if np.array_equal(capture.tx, capture.rx):
        yield Finding("identical", "tx and rx are the same samples. Give the received signal with --rx.", True)
        return

    for kind, is_misread in MISREADINGS:
        if message := is_misread(capture):
            yield Finding(kind, message, fatal=True)
            return

    is_useless = used.linear_db < USEFUL_DB
    named = _misalignment(found)
    if named:
        yield Finding(*named, fatal=is_useless)
    if misplaced := faults.wrong_delay(used, found):
        yield Finding("delay", misplaced, fatal=is_useless)
    if is_useless and not named and not misplaced:
        yield _nothing_to_cancel(used, found)
    if not is_useless and not named and not misplaced and used.nonlinear_db < SUSPICIOUS_DB:
        yield _suspiciously_low(used)
    if message := misreading.offset_binary(capture):
        yield Finding("offset_binary", message, fatal=False)
    if message := faults.clipping(used):
        yield Finding("clipping", message, fatal=False)
    for kind, check in () if is_useless else CAUTIONS:
        if message := check(used):
            yield Finding(kind, message, fatal=False)
    if used.dataset.delay < 0 and not is_useless and not (named and named[0] == "exchanged"):
        lead = -used.dataset.delay
        message = (
            f"the delay is negative: rx is recorded {lead:,} samples ahead of the first tap. "
            f"Delay rx by {lead:,} samples ahead of the core."
        )
        yield Finding("negative_delay", message, fatal=False)


def _misalignment(found: Survey) -> tuple[str, str] | None:
    for kind, check in progress("diagnosing", MISALIGNMENTS, unit="check"):
        with suppress(FdsicError):  # the capture is too short for this check's trial fit
            if message := check(found):
                return kind, message
    return None


def _suspiciously_low(used: Survey) -> Finding:
    message = (
        f"tx explains little of rx: about {max(used.linear_db, used.nonlinear_db):.0f} dB. Unless rx holds a strong "
        "wanted signal, the samples may have wrapped around or been misread. Check --format, --rx-word, --channels and "
        "the byte order."
    )
    return Finding("low", message, fatal=False)


def _nothing_to_cancel(used: Survey, found: Survey) -> Finding:
    if found.training_db < UNRELATED_DB:
        message = (
            f"rx is unrelated to tx: no delay within {MAX_DELAY:,} samples, frequency offset or swap of "
            "I and Q explains it. Check that both come from one recording at one sample rate, that --format "
            "is right, and that FILE:NAME and --rx pick the right signals. If one starts long after the other, "
            "--rx-skip or --tx-skip lines them up."
        )
        return Finding("unrelated", message, fatal=True)
    if found.training_db >= 2 * USEFUL_DB:
        cause = "The end of the capture differs from the rest: leave it out with --window."
    else:
        cause = "Most of rx is noise or another signal: record with the far end silent and more transmit power."
    message = (
        f"a canceller would achieve next to nothing: {used.linear_db:z.1f} dB on the test part, and "
        f"{used.training_db:z.1f} dB on the training part. {cause}"
    )
    return Finding("weak", message, fatal=True)

"""What a capture will give, and why not more."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis.survey import SUSPICIOUS_DB, UNRELATED_DB, WORTHWHILE_DB, Survey
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset
from fdsic.capture.diagnosis import clipped_tx, echoes, excitation, faults, floor, glitches, misreading, residual, slips
from fdsic.capture.diagnosis.case import Case, Finding, Trainer
from fdsic.capture.limits import MAX_DELAY, MAX_TAPS
from fdsic.capture.source import Source
from fdsic.common.checks import check_range
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.common.progress import progress

Check = Callable[[Case], Finding | None]

# Samples that were read wrongly give no canceller that would work in the radio, whatever figure they reach.
MISREADINGS = (
    misreading.wrong_word,
    misreading.channels_in_blocks,
    misreading.wrong_format,
    misreading.wrapping_word,
    misreading.flat_samples,
    misreading.held_samples,
)
# Each row spoils the evidence for those after it, so only the first that finds a cause speaks. The causes in one row
# look alike, and the one is named that accounts for the most.
CAUSES: tuple[tuple[Check, ...], ...] = (
    (glitches.huge_spike,),
    (misreading.interleaved_channels,),
    (slips.late_start,),
    (faults.swapped_iq,),
    (slips.dropped_samples,),
    (glitches.wrapped_values,),
    (faults.frequency_offset, residual.step, residual.narrow_band),
    (faults.iq_skew,),
    (faults.exchanged,),
    (echoes.too_few_taps,),
    (echoes.far_echoes,),
    (clipped_tx.after_the_recording,),
    (glitches.bad_samples,),
    (floor.phase_noise,),
    (residual.unsteady,),
)
ANY_CAPTURE = (misreading.offset_binary, misreading.header_in_rx, faults.clipping)
USEFUL_CAPTURE = (
    slips.slip_before_the_start,
    excitation.short_tx,
    clipped_tx.at_full_scale,
    excitation.tones,
    excitation.unseen_band,
    excitation.hotter_in_test,
    excitation.silence,
)
# Where nothing else explains a loss, the first of these that finds one speaks.
LAST_RESORTS = (floor.distortion, residual.unlike_validation, floor.no_known_cause)
# With these, the delay is not the radio's.
OF_THE_DELAY = {"exchanged", "dropped_samples", "slipped"}
# These say nothing of why a figure is low.
HARMLESS = {"offset_binary", "header", "slipped", "short_tx", "tx_at_full_scale", "tones", "silence", "negative_delay"}
HARMLESS |= {"silent_tx", "one_beam"}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    survey: Survey
    findings: tuple[Finding, ...]  # the fatal ones first
    phase_noise: floor.PhaseNoise | None = None

    @property
    def dataset(self) -> Dataset:
        return self.survey.dataset

    @property
    def delay(self) -> int:
        return self.dataset.delay

    @property
    def explains_a_loss(self) -> bool:
        return any(finding.kind not in HARMLESS for finding in self.findings)

    @property
    def has_the_radios_delay(self) -> bool:
        return not any(finding.kind in OF_THE_DELAY for finding in self.findings)

    def require_trainable(self) -> None:
        if fatal := [finding.message for finding in self.findings if finding.fatal]:
            raise CheckFailed("\n".join(fatal))


def diagnose(source: Source, capture: Capture, taps: int, delay: int | None, trainer: Trainer) -> Diagnosis:
    """`capture` is what `source` loads. A remedy is tried by loading that again with other options."""
    check_window(taps, delay)
    # The fits are many and small. On a busy machine, threads that wait for each other make them fifty times slower.
    with threadpool_limits(1):
        return diagnose_case(Case(source, capture, taps, delay, trainer))


def check_window(taps: int, delay: int | None) -> None:
    check_range("--taps", taps, 1, MAX_TAPS)
    if delay is not None:
        check_range("--delay", delay, -MAX_DELAY, MAX_DELAY)


def diagnose_case(case: Case) -> Diagnosis:
    try:
        used = case.used
    except FdsicError as error:
        # A tx that is silent for longer than all of rx leaves no pairs to survey.
        if late := slips.start_beyond_reach(case):
            raise CheckFailed(late.message) from error
        raise
    if unusable := _unusable(case) or next(_found(case, MISREADINGS), None):
        return Diagnosis(used, (replace(unusable, fatal=True),))
    is_useless = not used.is_useful
    causes = [cause for cause in (_cause(case), faults.wrong_delay(case)) if cause] or _unexplained(case, is_useless)
    findings = [replace(cause, fatal=is_useless) for cause in causes]
    others = _found(case, ANY_CAPTURE if is_useless else (*ANY_CAPTURE, *USEFUL_CAPTURE))
    findings += [other for other in others if other not in findings]
    so_far = Diagnosis(used, tuple(findings))
    if not so_far.explains_a_loss:
        findings += islice(_found(case, LAST_RESORTS), 1)
    if used.dataset.delay < 0 and not is_useless and so_far.has_the_radios_delay:
        findings.append(negative_delay(-used.dataset.delay))
    # Any other fault turns the phase too.
    is_measurable = all(finding.kind in {*HARMLESS, "phase_noise"} for finding in findings)
    return Diagnosis(used, tuple(findings), floor.measured_phase_noise(case) if is_measurable else None)


def _found(case: Case, checks: Iterable[Check]) -> Iterator[Finding]:
    for check in checks:
        finding = None
        with suppress(FdsicError):  # the capture is too short for this check's trial fit
            finding = check(case)
        if finding:
            yield finding


def _cause(case: Case) -> Finding | None:
    for rivals in progress("diagnosing", CAUSES, unit="check"):
        if found := list(_found(case, rivals)):
            best_db = max(finding.cured_db for finding in found)
            return next(finding for finding in found if finding.cured_db > best_db - WORTHWHILE_DB)
    return None


def _unusable(case: Case) -> Finding | None:
    capture = case.capture
    for name, signal in (("tx", capture.tx), ("rx", capture.rx)):
        if (signal == signal[0]).all():
            remedy = "Check that the radio was running, or choose another part with --start."
            return Finding("constant", f"{name} is constant, so there is nothing to cancel. {remedy}")
    if np.array_equal(capture.tx, capture.rx):
        return Finding("identical", "tx and rx are the same samples. Give the received signal with --rx.")
    return None


def _unexplained(case: Case, is_useless: bool) -> list[Finding]:
    """What can still be said of a poor figure that has no known cause."""
    used = case.used
    if case.seen.training_db < UNRELATED_DB and is_useless:
        message = (
            f"rx is unrelated to tx: no delay within {MAX_DELAY:,} samples, frequency offset, swap of I and Q or other "
            "type of samples explains it. Check that both come from one recording at one sample rate, and that "
            "FILE:NAME and --rx pick the right signals. If one starts long after the other, --rx-skip or --tx-skip "
            "lines them up."
        )
        return [Finding("unrelated", message)]
    if not is_useless and used.reach_db >= SUSPICIOUS_DB:
        return []
    if at_the_end := list(islice(_found(case, [excitation.unseen_band, residual.unlike_validation]), 1)):
        return at_the_end
    if is_useless:
        message = (
            f"a canceller would achieve next to nothing: {used.linear_db:z.1f} dB on the test part, and "
            f"{used.training_db:z.1f} dB on the training part. Most of rx is noise or another signal: record with the "
            "far end silent and more transmit power."
        )
        return [Finding("weak", message)]
    message = (
        f"tx explains little of rx: about {used.reach_db:.0f} dB. Unless rx holds a strong wanted signal, the samples "
        "may have wrapped around or been misread. Check the receive gain and the byte order."
    )
    return [Finding("low", message)]


def negative_delay(lead: int) -> Finding:
    message = (
        f"the delay is negative: rx is recorded {lead:,} samples ahead of the first tap. "
        f"Delay rx by {lead:,} samples ahead of the core."
    )
    return Finding("negative_delay", message)

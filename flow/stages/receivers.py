"""The diagnosis of a capture with several antennas: that of each receiver, and what only all of them together show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.delay import search_excerpt
from fdsic.capture.analysis.survey import survey
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset, split
from fdsic.capture.diagnosis.case import Case, Finding, Options, Trainer
from fdsic.capture.diagnosis.diagnose import Diagnosis, check_window, diagnose, diagnose_case, negative_delay
from fdsic.capture.load import load_capture
from fdsic.capture.source import Source
from fdsic.common.channels import MAX_ANTENNAS, channel_label, channels_of
from fdsic.common.dsp import ratio_db
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.model.paths import Path, Separated, is_sending, likeness, separate
from fdsic.store.figures import PathFigures

ONE_BEAM = 0.995
# The taps may start so much later than the earliest path would have them.
SLACK = 2
# Read with the right counts, every rx has this share of its power in common with a tx.
CLEAR_COHERENCE = 0.1
EQUAL_FIT_DB = 6
UNEXPLAINED = {"unrelated", "weak"}


@dataclass(frozen=True, eq=False, kw_only=True)
class JointDiagnosis(Diagnosis):
    """`survey` is that of the worst receiver, without the other tx."""

    pairs: Dataset
    receivers: list[Diagnosis]
    paths: list[list[PathFigures]]  # to each rx, from each tx

    @property
    def dataset(self) -> Dataset:
        return self.pairs


class _ReceiverCase(Case):
    """Whenever a remedy reads the files anew, the other tx are taken off anew."""

    def __init__(self, source: Source, separated: Separated, rx: int, taps: int, trainer: Trainer) -> None:
        super().__init__(source, separated.alone, taps, None, trainer)
        self.recorded = separated.recorded
        self._rx = rx

    def read(self, options: Options) -> Capture | None:
        with suppress(FdsicError):
            if capture := super().read(options):
                return separate(capture.receivers[self._rx], self.taps).alone
        return None


def diagnose_any(source: Source, capture: Capture, taps: int, delay: int | None, trainer: Trainer) -> Diagnosis:
    """As `diagnose`, for any number of channels."""
    if not capture.channels.are_several:
        return diagnose(source, capture, taps, delay, trainer)
    check_window(taps, delay)
    _require_no_constant_rx(capture)
    with threadpool_limits(1):
        separated = [separate(receiver, taps) for receiver in capture.receivers]
        receivers = [diagnose_case(_ReceiverCase(source, each, rx, taps, trainer)) for rx, each in enumerate(separated)]
        findings = [*_miscounted(source, capture, receivers, taps)] or [
            *_of_receivers(receivers),
            *_of_transmitters(capture),
        ]
    delay = _common_delay(separated, receivers) if delay is None else delay
    if delay < 0 and all(each.has_the_radios_delay and each.survey.is_useful for each in receivers):
        findings.append(negative_delay(-delay))
    is_one_beam = any(finding.kind == "one_beam" for finding in findings)
    return JointDiagnosis(
        min((each.survey for each in receivers), key=lambda survey: survey.reach_db),
        tuple(sorted(findings, key=lambda finding: not finding.fatal)),
        next((each.phase_noise for each in receivers if each.phase_noise), None),
        pairs=split(capture, delay, taps),
        receivers=receivers,
        paths=_path_figures([[None if is_one_beam else path for path in each.paths] for each in separated]),
    )


def _require_no_constant_rx(capture: Capture) -> None:
    heard = channels_of(capture.rx)
    if dead := [channel_label("rx", rx, len(heard)) for rx, each in enumerate(heard) if (each == each[0]).all()]:
        raise CheckFailed(
            f"{' and '.join(dead)}: every sample is the same, so the channel is dead. Check that it was enabled and "
            "recorded, or leave it out."
        )


def _of_receivers(receivers: Sequence[Diagnosis]) -> Iterator[Finding]:
    """Each says which receivers it is about, unless all have it in the same words."""
    is_any_alive = any(each.survey.is_useful for each in receivers)
    about: dict[tuple[str, str, bool], list[str]] = defaultdict(list)
    for rx, each in enumerate(receivers):
        for finding in each.findings:
            message = finding.message
            if finding.kind == "unrelated" and is_any_alive:
                message = (
                    "it hears no tx, although another receiver does, so the channel is dead. Check its cable, its "
                    "antenna port and its gain, or leave it out."
                )
            if finding.kind != "negative_delay":
                about[finding.kind, message, finding.fatal].append(f"rx {rx}")
    for (kind, message, fatal), names in about.items():
        yield Finding(kind, message if len(names) == len(receivers) else f"{' and '.join(names)}: {message}", 0, fatal)


def _of_transmitters(capture: Capture) -> Iterator[Finding]:
    is_silent = ~is_sending(capture.tx)
    for tx in np.flatnonzero(is_silent):
        yield Finding(
            "silent_tx",
            f"tx {tx} is silent, so its paths and its amplifier cannot be learned. The canceller holds while it stays "
            "silent. If it will send, record it too, or let the core adapt and calibrate itself.",
        )
    if np.count_nonzero(~is_silent) > 1 and likeness(capture.tx[:, ~is_silent]) > ONE_BEAM:
        yield Finding(
            "one_beam",
            "a tx sends nothing but what the others send, as in one beam, so their paths cannot be told apart. The "
            "canceller holds for this beam alone. For any other, record independent streams, or let the core adapt.",
        )


def _miscounted(source: Source, capture: Capture, receivers: Sequence[Diagnosis], taps: int) -> Iterator[Finding]:
    """A raw file does not say how many channels it has. Tries the other counts, if these explain too little."""
    if source.path is None or not any(
        each.fatal or each.kind in UNEXPLAINED for one in receivers for each in one.findings
    ):
        return
    fits_db = {}
    for tx, rx in product(range(1, MAX_ANTENNAS + 1), repeat=2):
        with suppress(FdsicError):
            other = load_capture(replace(source, tx_channels=tx, rx_channels=rx))
            if other.channels != capture.channels and all(map(_follows_a_tx, other.receivers)):
                alone = (separate(receiver, taps).alone for receiver in other.receivers)
                fits_db[other.channels] = min(survey(each, taps, None).linear_db for each in alone)
    if fits_db:
        # One channel, read as two, fits as well. Two that are read as one still follow tx, but fit far worse.
        best = min((each for each, db in fits_db.items() if db > max(fits_db.values()) - EQUAL_FIT_DB), key=sum)
        message = (
            f"the files seem to hold {best} channels, not {capture.channels}: read so, every rx follows a tx. "
            f"Give --tx-channels {best.tx} --rx-channels {best.rx}."
        )
        yield Finding("channel_counts", message, fatal=True)


def _follows_a_tx(receiver: Capture) -> bool:
    matches = (correlate(*search_excerpt(path)) for path in receiver.transmitters)
    return any(match.coherence[match.evidence.argmax()] >= CLEAR_COHERENCE for match in matches)


def _common_delay(separated: Sequence[Separated], receivers: Sequence[Diagnosis]) -> int:
    """The one that suits most paths, but none of them may come ahead of the taps. Later ones get groups."""
    firsts = [
        round(each.delay + path.delay - each.survey.path_delay)
        for apart, each in zip(separated, receivers, strict=True)
        for path in apart.paths
        if path
    ]
    own = [each.delay for each in receivers]
    return max(min(round(median(own)), min(firsts or own) + SLACK), min(0, *own))


def _path_figures(paths: Sequence[Sequence[Path | None]]) -> list[list[PathFigures]]:
    strongest = max((path.gain for own in paths for path in own if path), default=1.0)
    unknown: PathFigures = {"gain_db": None, "delay": None}
    return [
        [{"gain_db": ratio_db(path.gain, strongest), "delay": path.delay} if path else unknown for path in own]
        for own in paths
    ]

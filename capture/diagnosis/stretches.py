"""Choosing a stretch of a recording that is free of its breaks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from fdsic.capture.analysis.survey import WORTHWHILE_DB
from fdsic.capture.diagnosis.case import ALIKE_DB, Case, Options, Remedy, Trial

LONGEST_TRIED = 3


class Break(NamedTuple):
    """Samples of rx to leave out. There may be none, where the radio only changed."""

    start: int
    stop: int
    slip: int = 0  # the delay after it, less that at the capture's start


def sound_stretch(
    case: Case, breaks: Sequence[Break], least_gain_db: float = WORTHWHILE_DB, last_weight: int = 1
) -> Remedy | None:
    """The longest of the stretches that do best. The last one's length counts `last_weight` times.

    A long stretch may hide a break that was not found, so several are tried.
    """
    count = len(case.capture.rx)
    edges = [Break(0, 0), *breaks, Break(count, count)]
    spans = [(before.stop, after.start, before.slip) for before, after in pairwise(edges)]
    by_length = sorted(spans, key=lambda span: (span[0] - span[1]) * (last_weight if span[1] == count else 1))
    tried = (_tried(case, span, least_gain_db) for span in dict.fromkeys([*by_length[:LONGEST_TRIED], spans[0]]))
    trials = [trial for trial in tried if trial]
    enough_db = max((trial.cured.reach_db for trial in trials), default=0) - WORTHWHILE_DB
    remedies = []
    for remedy in filter(None, (case.confirmed(trial, least_gain_db) for trial in trials)):
        if remedy.after_db >= enough_db:
            return remedy
        remedies.append(remedy)
    return max(remedies, key=lambda remedy: remedy.after_db, default=None)


def stretch_in_words(remedy: Remedy | None, opening: str = "Meanwhile, ") -> str:
    return f"{opening}{remedy}" if remedy else "No stretch of this recording does clearly better."


def realigned(case: Case, slip: int) -> Options:
    """The skip that takes so many samples off the delay."""
    if slip > 0:
        return {"rx_skip": case.source.rx_skip + slip}
    return {"tx_skip": case.source.tx_skip - slip} if slip else {}


def slip_undone(case: Case, options: Options) -> int:
    """What these options take off the delay."""
    source = case.source
    of_tx = options.get("tx_skip", source.tx_skip) - source.tx_skip
    return int(options.get("rx_skip", source.rx_skip) - source.rx_skip - of_tx)


def _tried(case: Case, span: tuple[int, int, int], least_gain_db: float) -> Trial | None:
    """A filter smears a break, so the stretch is also tried with a margin."""
    start, stop, slip = span
    inner = start + case.taps if start else 0, stop - case.taps if stop < len(case.capture.rx) else stop
    whole, trimmed = (case.promising(_window(case, *ends, slip), least_gain_db) for ends in ((start, stop), inner))
    if whole and trimmed:
        return trimmed if trimmed.cured.reach_db > whole.cured.reach_db + ALIKE_DB else whole
    return whole or trimmed


def _window(case: Case, start: int, stop: int, slip: int) -> Options:
    """For these samples of rx, at the delay that the capture starts with."""
    return {"start": case.capture.start + start - max(slip, 0), "window": stop - start, **realigned(case, slip)}

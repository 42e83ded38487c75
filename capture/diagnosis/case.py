"""A capture under diagnosis. An option is advised only after the files have been read and fitted with it."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from fdsic.capture.analysis.leftover import Leftover
from fdsic.capture.analysis.survey import WORTHWHILE_DB, Survey, survey, survey_for_training
from fdsic.capture.capture import Capture
from fdsic.capture.io.open import open_contents
from fdsic.capture.load import load_capture
from fdsic.capture.source import Source
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag_name

# Two fits to like samples may differ by this much.
ALIKE_DB = 1.0
# As a least gain, for an option that mends something else than the figure.
NO_WORSE_DB = -ALIKE_DB

Options = Mapping[str, Any]  # fields of `Source`, or `taps` and `delay`
# Trains cancellers, and gives each one's cancellation. They come from a higher layer.
Trainer = Callable[[Survey], Sequence[float]]


@dataclass(frozen=True, eq=False)
class Trial:
    """Options to add to the user's own, and the quick fits with them."""

    options: Options
    cured: Survey


@dataclass(frozen=True, eq=False)
class Remedy(Trial):
    """A trial that helped, with what training gave before and with it."""

    before_db: float
    after_db: float

    def __str__(self) -> str:
        flags = " ".join(_flag(name, value) for name, value in self.options.items())
        return f"{flags} gives about {self.after_db:z.1f} dB, against {self.before_db:z.1f}."


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str  # the cause and the remedy
    cured_db: float = 0.0  # what is reached without this fault, where that was measured
    fatal: bool = False  # no canceller is worth training


class Case:
    """`capture` is what `source` loads. `delay` is the user's, if there is one."""

    def __init__(self, source: Source, capture: Capture, taps: int, delay: int | None, trainer: Trainer) -> None:
        self.source = source
        self.capture = capture
        # As the converters gave it. One receiver of several is diagnosed without what the other tx add to it.
        self.recorded = capture
        self.taps = taps
        self.delay = delay
        self._trainer = trainer
        # A text file would otherwise be parsed again for each trial.
        self._opener = cache(open_contents)

    @cached_property
    def seen(self) -> Survey:
        """At the delay that is found."""
        return survey_for_training(self.capture, self.taps)

    @cached_property
    def used(self) -> Survey:
        """At the delay that training will use."""
        is_found = self.delay in (None, self.seen.dataset.delay)
        return self.seen if is_found else survey(self.capture, self.taps, self.delay)

    @cached_property
    def leftover(self) -> Leftover:
        return Leftover(self.seen)

    @cached_property
    def reach_db(self) -> float:
        """The quick fits' figure, which a trial must beat. A wrong delay is a fault of its own, and does not count."""
        try:
            return max(self.seen.reach_db, self.used.reach_db)
        except FdsicError:
            return 0.0

    def read(self, options: Options) -> Capture | None:
        """The capture with these fields of `Source`, if it can be read so."""
        try:
            return load_capture(replace(self.source, **options), self._opener)
        except FdsicError:
            return None

    def remedy(self, options: Options, least_gain_db: float = WORTHWHILE_DB) -> Remedy | None:
        """These options, if they gain so much."""
        return self.confirmed(self.promising(options, least_gain_db), least_gain_db)

    def promising(self, options: Options, least_gain_db: float) -> Trial | None:
        """These options, if the quick fits gain so much."""
        of_source = {name: value for name, value in options.items() if name not in ("taps", "delay")}
        capture = self.read(of_source) if of_source else self.capture
        if capture is None:
            return None
        taps, delay = options.get("taps", self.taps), options.get("delay")
        try:
            cured = survey_for_training(capture, taps) if delay is None else survey(capture, taps, delay)
        except FdsicError:
            return None
        trial = Trial(options, cured)
        if self.delay is not None and delay is None:
            trial = self._with_users_delay(trial)
        helps = trial.cured.reach_db >= self.reach_db + least_gain_db and trial.cured.is_useful
        return trial if helps else None

    def confirmed(self, trial: Trial | None, least_gain_db: float) -> Remedy | None:
        """Training follows a drift, which the quick fits do not. So it has the last word, and gives the figures."""
        if trial is None:
            return None
        remedy = Remedy(trial.options, trial.cured, self.trained_db, max(self._trainer(trial.cured)))
        return remedy if remedy.after_db >= remedy.before_db + least_gain_db else None

    @cached_property
    def trained_db(self) -> float:
        """What training gives on the capture as it is."""
        try:
            return max(self._trainer(self.used))
        except FdsicError:
            return 0.0

    def _with_users_delay(self, trial: Trial) -> Trial:
        """The user's --delay stays on the command line. Where it would spoil the trial, that names a better one."""
        with suppress(FdsicError):
            kept = survey(trial.cured.capture, trial.cured.dataset.taps, self.delay)
            if kept.reach_db >= trial.cured.reach_db - ALIKE_DB:
                return Trial(trial.options, kept)
        return Trial({**trial.options, "delay": trial.cured.dataset.delay}, trial.cured)


def _flag(name: str, value: object) -> str:
    flag = flag_name(name)
    if isinstance(value, bool):
        return flag if value else f"Leaving out {flag}"
    return f"{flag} {shlex.quote(str(value))}"

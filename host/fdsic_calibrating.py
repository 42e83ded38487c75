"""The model, calibrating itself on a stream, with tx paired to rx ahead of it.

       +--> WATCHING --+
       |               v
    WAITING ------> RECORDING --> FITTING --> WAITING ...
       |               ^           |   ^
       +--> RESTING ---+           v   |
                                AWAITING_TX

fdsic's docs/how-it-works/block.md says when each arrow is taken.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from fdsic.host.fdsic_band import GLANCE, BandSurvey
from fdsic.host.fdsic_calibrator import LOADED, NARROW_TX, PAIRS, Calibrator, Outcome
from fdsic.host.fdsic_history import Sent
from fdsic.host.fdsic_model import Model
from fdsic.host.fdsic_pairing import NEAR, Match, Pairing, Recording
from fdsic.host.fdsic_samples import as_codes

MAX_DELAY = 2**20
BYPASS = 0
# From one recording's start to the next, and from its end to its load.
PERIOD, LOAD_LAG = 65_536, 32_768
# A slow fit may end after the next recording's turn. That one waits so long for the core to fill with the new pairing's
# tx, or it would find the core at fault, and load it again.
SETTLING = 4096
# After a recording without a fit, the next comes out of step, so that packets with this very period are met too.
ODD_PERIOD = round(1.382 * PERIOD)
# After a recording of a part of the band, the next waits up to so long for tx to be somewhere new.
LONGEST_WATCH = 2**17
# A core that leaves less than this share of rx is paired.
PAIRED_SHARE = 0.1
# One that leaves more than this share cancels nothing, as when tx has ended.
IDLE_SHARE = 0.8
# A live calibrator rests when it knows so many recordings, and the last brought nothing new. A fit costs as much as
# a million samples. It wakes after so many samples, or when the output's power has changed by this factor.
SETTLED, LONGEST_REST, WAKING_CHANGE = 16, 2**24, 1.1
# One reading of the meter can be off by half of that factor, so the change counts from the mean of the first so many.
SETTLED_READINGS = 4


class Phase(Enum):
    WAITING = auto()  # for the next recording's turn
    WATCHING = auto()  # for a sweep to reach frequencies that are not known yet
    RECORDING = auto()
    FITTING = auto()  # it ends with the load
    AWAITING_TX = auto()  # which rx may have heard before it has reached this block
    RESTING = auto()  # only the meter is read


class SelfCalibration:
    """It starts in bypass, and gives `on_event` each recording's outcome. rx[n] is paired with tx[n - lag].

    With no `max_delay`, the lag stays zero, as in a radio. With `is_live`, a fit runs on another thread and is loaded
    as soon as it is done, and in a rest an event has only `sample` and `core_db`. Otherwise each load comes LOAD_LAG
    samples after its recording, and any pieces give the same bits.

    All channels share the lag. With several rx an event is the worst one's, and has each one's under `receivers`.
    """

    def __init__(
        self,
        model: Model,
        calibrator: Calibrator,
        sent: Sent,
        on_event: Callable[[dict], None],
        max_delay: int = 0,
        is_live: bool = False,
    ) -> None:
        self.model, self.calibrator, self.sent, self.max_delay = model, calibrator, sent, max_delay
        self._on_event, self._is_live = on_event, is_live
        self._worker: threading.Thread | None = None
        self.restart(0, 0)

    def restart(self, done: int, lag: int) -> None:
        """Take up other streams, at this sample of rx. What is known of the amplifier stays."""
        self.join()
        self.model.write("MODE", BYPASS)
        self.done = self.fitted_at = done
        self.lag = lag
        model = self.model
        self._pairing = Pairing(self.sent, model.max_delay, model.earliest_path, model.tx_channels, model.rx_channels)
        self._fit: Future = Future()
        self._recorded: list[np.ndarray] = []
        self._survey = BandSurvey()
        # The receivers of the latest fit. A dead one says nothing of the pairing, and must not hold up the others.
        self._hearing = list(range(model.rx_channels))
        self._after_waiting = self._begin_recording
        self._enter(Phase.WAITING, done)

    def join(self) -> None:
        """Wait for the fit that is under way. `Thread.join` would leave a record of the scheduler's thread behind."""
        while self._worker and self._worker.is_alive():
            time.sleep(0.001)

    def process(self, rx: np.ndarray, out: np.ndarray) -> None:
        """The tx that belongs with it should be in `sent`."""
        self._advance()
        while len(rx):
            # A live fit may be overdue. The stream does not wait for it.
            count = min(len(rx), self._due - self.done) if self._due > self.done else len(rx)
            self.model.process(self.sent.span(self.done - self.lag, count), rx[:count], out[:count])
            if self.phase is Phase.RECORDING:
                self._recorded.append(rx[:count].copy())
            rx, out, self.done = rx[count:], out[count:], self.done + count
            self._advance()

    def _enter(self, phase: Phase, until: int) -> None:
        self.phase, self._due = phase, until

    def _advance(self) -> None:
        """End each phase that is due, which enters the next."""
        while self.done >= self._due and (self.phase is not Phase.FITTING or self._fit.done()):
            match self.phase:
                case Phase.WAITING:
                    self._after_waiting()
                case Phase.WATCHING:
                    self._glance()
                case Phase.RECORDING:
                    self._end_recording()
                case Phase.FITTING:
                    self._end_fit()
                case Phase.AWAITING_TX:
                    self._begin_fit(replace(self._recording, reach=NEAR), may_repeat=False)
                case Phase.RESTING:
                    self._read_meter()

    def _begin_recording(self) -> None:
        self.calibrator.begin()
        self._recorded, self._recorded_lag = [], self.lag
        self._enter(Phase.RECORDING, self.done + PAIRS)

    def _end_recording(self) -> None:
        if self.lag != self._recorded_lag:
            self._begin_recording()
            return
        self.calibrator.end()
        heard, left = self.model.meters()
        self._settled_energies = [left]
        is_paired = self._is_paired(heard, left)
        reach = self.max_delay and self.max_delay + PAIRS
        recording = Recording(self.done - PAIRS, np.concatenate(self._recorded), self.lag, is_paired, reach)
        # Where two sources keep one pace and rx has lost samples, the tx that it has heard is still to come.
        lacks_later_tx = recording.place + NEAR not in self.sent.around(recording.place, NEAR)
        self._begin_fit(recording, may_repeat=self._is_live and lacks_later_tx)

    def _is_paired(self, heard: np.ndarray, left: np.ndarray) -> bool:
        return bool((left < PAIRED_SHARE * heard)[self._hearing].any())

    def _begin_fit(self, recording: Recording, may_repeat: bool) -> None:
        self._recording, self._may_repeat, self._fit = recording, may_repeat, Future()
        if self._is_live:
            # Without `daemon`, Python would look up this thread, and keep a record of it for ever.
            self._worker = threading.Thread(target=self._run_fit, name="fdsic calibrator", daemon=True)
            self._worker.start()
        else:
            self._run_fit()
        self._enter(Phase.FITTING, self.done + (0 if self._is_live else LOAD_LAG))

    def _run_fit(self) -> None:
        try:
            tx, match, move = self._pairing.find(self._recording)
            rx = self._recording.rx
            if np.iscomplexobj(rx):
                tx, rx = as_codes(tx, self.model.tx_scale), as_codes(rx, self.model.rx_scale)
            self.calibrator.fit(tx, rx)
            self._fit.set_result((match, move))
        except Exception as error:
            self._fit.set_exception(error)

    def _end_fit(self) -> None:
        worst, start = self.calibrator.apply(), self._recording.start
        outcomes = [self.calibrator.outcome_of(rx) for rx in range(self.model.rx_channels)]
        fitted = [rx for rx, outcome in enumerate(outcomes) if outcome.is_fitted]
        match, move = self._fit.result()
        slip = self._follow([outcomes[rx] for rx in fitted], match, move)
        reports = self._report(worst, outcomes, self._recording.lag + move, slip)
        if self._may_repeat and not fitted and any(report["limit"] == "unrelated" for report in reports):
            self._enter(Phase.AWAITING_TX, start + PAIRS + NEAR)
            return
        is_settled = fitted == self._hearing and not slip and all(_is_settled(reports[rx]) for rx in fitted)
        self._hearing = fitted or self._hearing
        if any(outcome.is_partial for outcome in outcomes):
            self._survey.note_recorded(self.sent.span(start - self.lag, PAIRS))
            self._after_waiting = self._begin_watch
        elif self._is_live and is_settled:
            self._after_waiting = self._begin_rest
        else:
            self._after_waiting = self._begin_recording
        turn = start + (PERIOD if fitted else ODD_PERIOD)
        self._enter(Phase.WAITING, max(turn, self.done + SETTLING) if worst.action == LOADED else turn)

    def _begin_watch(self) -> None:
        self._survey.aim(self._latest_tx(LONGEST_WATCH))
        self._watch_ends = self.done + LONGEST_WATCH
        self._glance()

    def _glance(self) -> None:
        if self.done >= self._watch_ends or self._survey.is_due(self._latest_tx(GLANCE)):
            self._begin_recording()
        else:
            self._enter(Phase.WATCHING, self.done + GLANCE)

    def _latest_tx(self, count: int) -> np.ndarray:
        return self.sent.span(self.done - self.lag - count, count)

    def _begin_rest(self) -> None:
        self._rest_ends = self.done + LONGEST_REST
        self._meter_a_period()

    def _meter_a_period(self) -> None:
        self.calibrator.begin()
        self._enter(Phase.RESTING, self.done + PERIOD)

    def _read_meter(self) -> None:
        """A fall of the output ends a rest too: a wanted signal that has ended may have hidden something."""
        heard, left = self.model.meters()
        self._on_event({"sample": self.done, "core_db": 10 * math.log10(min(heard / left))})
        changes = left / np.mean(self._settled_energies, axis=0)
        has_changed = not all(1 / WAKING_CHANGE < change < WAKING_CHANGE for change in changes)
        self._settled_energies = [*self._settled_energies, left][:SETTLED_READINGS]
        if self.done >= self._rest_ends or has_changed or (left > IDLE_SHARE * heard)[self._hearing].any():
            self._begin_recording()
            return
        if self._is_paired(heard, left):
            self.fitted_at = self.done
        self._meter_a_period()

    def _follow(self, fitted: Sequence[Outcome], match: "Match | None", move: int) -> int:
        """Move the lag as the fit needs it. Returns the slip."""
        if not fitted:
            return 0
        is_narrow = any(outcome.is_partial or outcome.limit == NARROW_TX for outcome in fitted)
        is_loaded = any(outcome.action == LOADED for outcome in fitted)
        slip, moved = self._pairing.follow(self._recording, match, move if is_loaded else None, is_narrow)
        self.fitted_at, self.lag = self.done, self.lag + moved
        if moved and self.model.has("ADAPT_CLEAR"):
            self.model.write("ADAPT_CLEAR", 1)
        return slip

    def _report(self, worst: Outcome, outcomes: Sequence[Outcome], fitted_lag: int, slip: int) -> list[dict]:
        """Give the event. Returns what it says of each receiver."""

        def described(outcome: Outcome) -> dict:
            outcome.delay += fitted_lag
            return self.calibrator.described(outcome)

        event = {"sample": self.done, **described(worst), "lag": self.lag, "slip": slip}
        if len(outcomes) > 1:
            event["receivers"] = [described(outcome) for outcome in outcomes]
        if slip:
            event["text"] = f"The delay has {'grown' if slip > 0 else 'shrunk'} by {abs(slip):,}. {event['text']}"
        self._on_event(event)
        return of_each_receiver(event)


def of_each_receiver(event: dict) -> list[dict]:
    return event.get("receivers", [event])


def _is_settled(report: dict) -> bool:
    return report["cancelling"] and report["action"] == "kept" and report["recordings"] >= SETTLED

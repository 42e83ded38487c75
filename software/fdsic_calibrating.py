"""The model, calibrating itself on a stream, with tx paired to rx ahead of it. It needs only numpy.

fdsic emits this file beside the C.
"""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdsic.software.fdsic_calibrator import LOADED, PAIRS, Calibrator
from fdsic.software.fdsic_model import Model
from fdsic.software.fdsic_pairing import SKIRT, Match, Sent, as_signal, best_match, shift_between

MAX_DELAY = 2**20
BYPASS = 0
# From one recording's start to the next, and from its end to its load.
PERIOD, LOAD_LAG = 65_536, 32_768
# After a recording without a fit, the next comes out of step, so that packets with this very period are met too.
ODD_PERIOD = round(1.382 * PERIOD)
# A core that leaves less than this share of rx is paired. A match that explains more than this one ends a search.
PAIRED_SHARE, CLEAR_SHARE = 0.1, 0.5
# Most slips are short, so a search first looks this far.
NEAR = 2**17
# Packets that are nearly alike match nearly as well at a wrong place. So after this many fits, one search looks
# everywhere. Sooner, it would hold up the fits that matter most.
CHECKED_FIT = 4
# The core's own delay serves if the strongest path lies so far within its range. Pairing anew puts it at the second.
EDGE, PAIRED_PATH = 8, 32
# With no tx in the pair, an rx below this share of the last interference is only a pause.
PAUSE_SHARE = 0.25
# A live calibrator rests when it knows so many recordings, and the last brought nothing new. A fit costs as much as
# a million samples. It wakes after so many samples, or when the output's power has risen by this factor.
SETTLED, LONGEST_REST, WAKING_RISE = 16, 2**24, 1.1


@dataclass(frozen=True, eq=False)
class _Recording:
    start: int
    rx: np.ndarray
    lag: int
    is_paired: bool
    reach: int  # of a search for its tx


@dataclass(frozen=True)
class _Heard:
    match: Match
    delay: int  # of its strongest path
    lag: int  # that suits it


class SelfCalibration:
    """It starts in bypass, and gives `on_event` each recording's outcome. rx[n] is paired with tx[n - lag].

    With no `max_delay`, the lag stays zero, as in a radio. With `is_live`, a fit runs on another thread and is loaded
    as soon as it is done, and in a rest an event has only `sample` and `core_db`. Otherwise the timetable is one that a
    radio's processor could keep, and any pieces give the same bits.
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
        self._fits, self._interference = 0, 0.0
        self._heard: _Heard | None = None
        self._recorded: list[np.ndarray] | None = None
        self._timetable = self._moments()
        self._next_moment: int | None = done

    def join(self) -> None:
        """Wait for the fit that is under way. `Thread.join` would leave a record of the scheduler's thread behind."""
        while self._worker and self._worker.is_alive():
            time.sleep(0.001)

    def process(self, rx: np.ndarray, out: np.ndarray) -> None:
        """The tx that belongs with it should be in `sent`."""
        while len(rx):
            if self._next_moment in (None, self.done):
                self._next_moment = next(self._timetable)
            count = len(rx) if self._next_moment is None else min(len(rx), self._next_moment - self.done)
            self.model.process(self.sent.span(self.done - self.lag, count), rx[:count], out[:count])
            if self._recorded is not None:
                self._recorded.append(rx[:count].copy())
            rx, out, self.done = rx[count:], out[count:], self.done + count
        if self._next_moment == self.done:
            self._next_moment = next(self._timetable)

    def _moments(self) -> "Iterator[int | None]":
        """Each yield waits for that sample. None waits for the next piece."""
        while True:
            start, lag = self.done, self.lag
            self.calibrator.begin()
            self._recorded = []
            yield start + PAIRS
            rx, self._recorded = np.concatenate(self._recorded), None
            if self.lag != lag:
                continue
            self.calibrator.end()
            heard, left = self.model.metered()
            recording = _Recording(start, rx, lag, left < PAIRED_SHARE * heard, self.max_delay + PAIRS)
            lacks_later_tx = start - lag + NEAR not in self.sent.around(start - lag, NEAR)
            event = yield from self._turn(recording)
            if self._is_live and lacks_later_tx and event["limit"] == "unrelated":
                # Where two sources keep one pace and rx has lost samples, the tx that it has heard is still to come.
                yield from self._until(start + PAIRS + NEAR)
                event = yield from self._turn(replace(recording, reach=NEAR))
            yield from self._until(start + (ODD_PERIOD if event["fit_db"] is None else PERIOD))
            is_no_news = event["fit_db"] and event["action"] == "kept" and not event["slip"]
            if self._is_live and is_no_news and event["recordings"] >= SETTLED:
                yield from self._rest(left)

    def _rest(self, settled_energy: int) -> Iterator[int]:
        """Only read the meter, until the output grows."""
        for _ in range(LONGEST_REST // PERIOD):
            self.calibrator.begin()
            yield self.done + PERIOD
            heard, left = self.model.metered()
            self._on_event({"sample": self.done, "core_db": 10 * math.log10(heard / left)})
            if left > WAKING_RISE * settled_energy:
                return
            if left < PAIRED_SHARE * heard:
                self.fitted_at = self.done

    def _until(self, sample: int) -> Iterator[int]:
        if sample > self.done:
            yield sample

    def _turn(self, recording: _Recording) -> "Generator[int | None, None, dict]":
        result = self._begun(partial(self._fit, recording))
        if not self._is_live:
            yield self.done + LOAD_LAG
        while not result.done():
            yield None
        return self._load(recording, *result.result())

    def _begun(self, job: Callable[[], tuple]) -> Future:
        result: Future = Future()

        def run() -> None:
            try:
                result.set_result(job())
            except Exception as error:
                result.set_exception(error)

        if self._is_live:
            # Without `daemon`, Python would look up this thread, and keep a record of it for ever.
            self._worker = threading.Thread(target=run, name="fdsic calibrator", daemon=True)
            self._worker.start()
        else:
            run()
        return result

    def _fit(self, recording: _Recording) -> "tuple[Match | None, int]":
        """Returns what rx has heard, and by how much the fit needs the lag to grow."""
        place, longest = recording.start - recording.lag, self.model.max_delay
        reach = recording.reach if self._fits == CHECKED_FIT or not recording.is_paired else longest + PAIRS
        places = self.sent.around(place, reach)
        # A fast stream would overwrite the ring before the search is done.
        sent = self.sent.frozen(range(places.start, places.stop + PAIRS + PAIRED_PATH))
        match = self._search(sent, recording) if self.max_delay else None
        is_outside = match and not EDGE <= place - match.place <= longest
        move = place - match.place - min(PAIRED_PATH, longest) if match and is_outside else 0
        tx = sent.span(place - move, PAIRS)
        self.calibrator.fit(_codes(tx, self.model.tx_scale), _codes(recording.rx, self.model.rx_scale))
        return match, move

    def _search(self, sent: Sent, recording: _Recording) -> "Match | None":
        place = recording.start - recording.lag
        expected = place - PAIRED_PATH
        if self._fits == CHECKED_FIT:
            return best_match(sent, recording.rx, sent.around(place, recording.reach), expected)
        is_pause = np.var(as_signal(recording.rx)) < PAUSE_SHARE * self._interference
        if recording.is_paired or (is_pause and not sent.span(place, PAIRS).any()):
            in_reach = range(place - self.model.max_delay - PAIRED_PATH, place + 1)
            return best_match(sent, recording.rx, in_reach, expected)
        for reach in sorted({min(NEAR, recording.reach), recording.reach}):
            match = best_match(sent, recording.rx, sent.around(place, reach), expected)
            if match and match.share > CLEAR_SHARE:
                break
        return match

    def _load(self, recording: _Recording, match: "Match | None", move: int) -> dict:
        outcome = self.calibrator.apply()
        outcome.delay += recording.lag + move
        move, slip = move if outcome.action == LOADED else 0, 0
        if outcome.is_fitted:
            self._fits += 1
            self.fitted_at, self._interference = self.done, float(np.var(as_signal(recording.rx)))
        if outcome.is_fitted and match:
            slip, move = self._follow(recording, match, move, outcome.action == LOADED)
        self.lag += move
        event = {"sample": self.done, **self.calibrator.described(outcome), "lag": self.lag, "slip": slip}
        if slip:
            event["text"] = f"The delay has {'grown' if slip > 0 else 'shrunk'} by {abs(slip):,}. {event['text']}"
        self._on_event(event)
        return event

    def _follow(self, recording: _Recording, match: Match, move: int, is_loaded: bool) -> tuple[int, int]:
        """By how much the delay has grown since the last fit, and by how much the lag must."""
        earlier, delay = self._heard, recording.start - match.place
        slip = delay - shift_between(earlier.match, match) - earlier.delay if earlier else 0
        unmended = slip - (recording.lag - earlier.lag) if earlier else 0
        if not is_loaded and 0 < abs(unmended) <= SKIRT and self.model.has("ADAPT_CLEAR"):
            # The loop has followed a short slip by itself, but a few would push the channel to the edge of its taps.
            move = unmended
            self.model.write("ADAPT_CLEAR", 1)
        self._heard = _Heard(match, delay, recording.lag + move)
        return slip, move


def _codes(samples: np.ndarray, scale: float) -> np.ndarray:
    if samples.ndim == 2:
        return samples
    parts = np.rint(as_signal(samples).view(float) * scale)
    return np.clip(parts, -(2**15), 2**15 - 1).astype(np.int16).reshape(-1, 2)

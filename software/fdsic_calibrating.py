"""The model, calibrating itself on a stream, with tx paired to rx ahead of it. It needs only numpy.

fdsic emits this file beside the C.
"""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import numpy as np

from fdsic.software.fdsic_calibrator import LOADED, PAIRS, Calibrator
from fdsic.software.fdsic_history import Sent
from fdsic.software.fdsic_model import Model
from fdsic.software.fdsic_pairing import NEAR, Match, Pairing, Recording, as_signal

MAX_DELAY = 2**20
BYPASS = 0
FULL_SCALE = 2.0**15  # of a port
# From one recording's start to the next, and from its end to its load.
PERIOD, LOAD_LAG = 65_536, 32_768
# After a recording without a fit, the next comes out of step, so that packets with this very period are met too.
ODD_PERIOD = round(1.382 * PERIOD)
# A core that leaves less than this share of rx is paired.
PAIRED_SHARE = 0.1
# A live calibrator rests when it knows so many recordings, and the last brought nothing new. A fit costs as much as
# a million samples. It wakes after so many samples, or when the output's power has changed by this factor.
SETTLED, LONGEST_REST, WAKING_CHANGE = 16, 2**24, 1.1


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
        self._pairing = Pairing(self.sent, self.model.max_delay)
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
            recording = Recording(
                start, rx, lag, left < PAIRED_SHARE * heard, self.max_delay and self.max_delay + PAIRS
            )
            lacks_later_tx = recording.place + NEAR not in self.sent.around(recording.place, NEAR)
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
        """Only read the meter, until the output changes. A wanted signal that ends may have hidden something."""
        for _ in range(LONGEST_REST // PERIOD):
            self.calibrator.begin()
            yield self.done + PERIOD
            heard, left = self.model.metered()
            self._on_event({"sample": self.done, "core_db": 10 * math.log10(heard / left)})
            if not 1 / WAKING_CHANGE < left / settled_energy < WAKING_CHANGE:
                return
            if left < PAIRED_SHARE * heard:
                self.fitted_at = self.done

    def _until(self, sample: int) -> Iterator[int]:
        if sample > self.done:
            yield sample

    def _turn(self, recording: Recording) -> "Generator[int | None, None, dict]":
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

    def _fit(self, recording: Recording) -> "tuple[Match | None, int]":
        tx, match, move = self._pairing.find(recording)
        self.calibrator.fit(_codes(tx, self.model.tx_scale), _codes(recording.rx, self.model.rx_scale))
        return match, move

    def _load(self, recording: Recording, match: "Match | None", move: int) -> dict:
        outcome, slip = self.calibrator.apply(), 0
        outcome.delay += recording.lag + move
        if outcome.is_fitted:
            slip, moved = self._pairing.follow(recording, match, move if outcome.action == LOADED else None)
            self.fitted_at, self.lag = self.done, self.lag + moved
            if moved and self.model.has("ADAPT_CLEAR"):
                self.model.write("ADAPT_CLEAR", 1)
        event = {"sample": self.done, **self.calibrator.described(outcome), "lag": self.lag, "slip": slip}
        if slip:
            event["text"] = f"The delay has {'grown' if slip > 0 else 'shrunk'} by {abs(slip):,}. {event['text']}"
        self._on_event(event)
        return event


def _codes(samples: np.ndarray, scale: float) -> np.ndarray:
    if samples.ndim == 2:
        return samples
    parts = np.rint(as_signal(samples).view(float) * scale)
    return np.clip(parts, -FULL_SCALE, FULL_SCALE - 1).astype(np.int16).reshape(-1, 2)

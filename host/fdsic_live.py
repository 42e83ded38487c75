"""The calibrating canceller on two live streams: all of the GNU Radio block that needs no GNU Radio."""

from collections.abc import Callable

import numpy as np

from fdsic.host.fdsic_calibrating import MAX_DELAY, SelfCalibration, of_each_receiver
from fdsic.host.fdsic_calibrator import Calibrator
from fdsic.host.fdsic_clock import RxClock
from fdsic.host.fdsic_model import Model
from fdsic.host.fdsic_pacing import Pacing, ring_for
from fdsic.host.fdsic_samples import FULL_SCALE, as_signals, with_channels

LONGEST_DELAY = 2**24
SEARCHING, CANCELLING = "searching", "cancelling"
# What a `state` message has of an event, where that is known.
STATE_KEYS = ("sample", "delay", "slip", "core_db", "fit_db", "action", "limit", "message", "warning", "receiver")
# The calibrator's advice for these is a flag of a radio. The block pairs tx itself, and has no such flag.
BEYOND_THE_CORE = ("late_echo", "early_echo")
BEYOND_THE_BLOCK = (
    "An echo lies beyond the delays that the block searches. Raise max_delay, or delay tx or rx ahead of it."
)
# A gap is tried on so many samples of rx, and a pairing is the better one if it leaves this share of the other's.
TRIED, CLEARLY_LESS = 2048, 0.8
LONGEST_FIR = 256

# It takes the cancellation in dB and the `state` message. Either may be None.
Publisher = Callable[[float | None, dict | None], None]


class LiveCanceller:
    """`samples` is the type of one channel. A `max_delay` of 0 means MAX_DELAY."""

    def __init__(
        self, model: Model, calibrator: Calibrator, samples: np.dtype, max_delay: int, publish: Publisher
    ) -> None:
        if not 0 <= max_delay <= LONGEST_DELAY:
            raise ValueError(f"max_delay must be from 0 to {LONGEST_DELAY}, not {max_delay}")
        max_delay = int(max_delay) or MAX_DELAY
        model.tx_scale = model.rx_scale = FULL_SCALE
        self._model, self._publish = model, publish
        self._ring = ring_for(max_delay, with_channels(samples, model.tx_channels))
        self.calibration = SelfCalibration(model, calibrator, self._ring, self._on_event, max_delay, is_live=True)
        self.restart()

    def restart(self) -> None:
        """Take up other streams. What is known of the amplifier stays."""
        self._ring.restart(0)
        self.calibration.restart(0, 0)
        self.pacing, self._clock = Pacing(self.calibration, self._ring), RxClock()
        self._is_paired, self._trusts_clock = False, True

    def process(
        self, tx: np.ndarray, rx: np.ndarray, out: np.ndarray, rx_time: object = None, rx_rate: object = None
    ) -> tuple[int, int]:
        """How many of each it has taken. The last two arguments are the tags of the first sample of rx."""
        calibration = self.calibration
        lost = self._clock.lost_before(calibration.done, rx_time, rx_rate)
        # A larger gap is a clock that has been set.
        if self._is_paired and 0 < abs(lost) <= calibration.max_delay and self._is_true_gap(lost, rx[:TRIED]):
            calibration.lag -= lost
        tx_count, rx_count = self.pacing.counts(len(tx), len(rx))
        self._ring.add(tx[:tx_count])
        calibration.process(rx[:rx_count], out[:rx_count])
        return tx_count, rx_count

    def _is_true_gap(self, lost: int, rx: np.ndarray) -> bool:
        """Times jitter, and a rate may be from before a decimator. So the core tries rx with and without the move."""
        history = self._model.max_delay + LONGEST_FIR
        padded = np.concatenate([np.zeros((history, *rx.shape[1:]), rx.dtype), rx])

        def energy(lag: int) -> float:
            tx = self._ring.span(self.calibration.done - lag - history, len(padded))
            return float(np.linalg.norm(as_signals(self._model.trial(tx, padded)[history:])) ** 2)

        unmoved, moved = energy(self.calibration.lag), energy(self.calibration.lag - lost)
        self._trusts_clock &= not unmoved < CLEARLY_LESS * moved
        # In a pause of tx the two are alike.
        return self._trusts_clock or moved < CLEARLY_LESS * unmoved

    def _on_event(self, event: dict) -> None:
        if "limit" not in event:
            self._publish(event["core_db"], None)
            return
        reports = of_each_receiver(event)
        if telling := [report for report in reports if report["limit"] != "no_tx"]:
            self._is_paired = any(report["fit_db"] is not None or report["cancelling"] for report in telling)
        # The worst receiver is one with a warning, if there is one. Another may cancel less.
        state = _state_message(event | {"cancelling": all(report["cancelling"] for report in reports)})
        if len(reports) > 1:
            state["receivers"] = [_state_message(report) for report in reports]
        metered = (report["core_db"] for report in reports if report["core_db"] is not None)
        self._publish(min(metered, default=None), state)


def _state_message(report: dict) -> dict:
    known = {key: report[key] for key in STATE_KEYS if report.get(key) is not None}
    if report["limit"] in BEYOND_THE_CORE:
        known["message"] = BEYOND_THE_BLOCK
    return known | {"state": CANCELLING if report["cancelling"] else SEARCHING}

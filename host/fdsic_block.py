"""A GNU Radio block that runs fdsic_model.c. What differs between designs is in fdsic_block.json, beside it."""

import json
import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from fdsic.host.fdsic_calibrating import of_each_receiver
from fdsic.host.fdsic_calibrator import Calibrator
from fdsic.host.fdsic_live import CANCELLING, SEARCHING, LiveCanceller
from fdsic.host.fdsic_model import Model
from fdsic.host.fdsic_samples import (
    SAMPLE_TYPES,
    as_codes,
    channels_of,
    check_scale,
    gain_of_codes,
    side_by_side,
    with_channels,
)

DESIGN = json.loads(Path(__file__).with_suffix(".json").read_text())
METER_SAMPLES = 65535
# One input may have to wait for the other, so their buffers hold twice this.
INPUT_ROOM = 65536
MOST_BUFFER = 2**24
# A frozen canceller is reported when it cancels so much less than it did.
FROZEN_LOSS_DB, CANCELLING_DB = 6, 10
FROZEN = "The loop is frozen, and the output has risen. Unless a wanted signal has come, end the freeze."
IDLE_SECONDS, END_CHECK_SECONDS = 0.001, 0.1
UNIT_GAINS = 1.0, 1.0
SLOWEST_STEP = 31

Buffers = Sequence[np.ndarray]


class Canceller(gr.basic_block):
    """The inputs are each tx, and then each rx. Each rx has an output: its residual, with its tags.

    With a phase tracker, the output and its tags are a few samples late.

    The inputs must be paired as they were recorded. `writes` names a list from `fdsic reload` to start with. A scale of
    0 means the one of training.

    With `calibrate`, a Hammerstein canceller needs neither: it finds the delay, up to `max_delay` samples, and
    calibrates itself. A scale of 0 then means a full scale of 1.

    `adapt_step` fixes the loop's step, and `buffer_items` asks for a larger output buffer, which is quicker.
    """

    def __init__(
        self,
        sample_type: str = "fc32",
        freeze: bool = False,
        writes: str = "",
        tx_scale: float = 0.0,
        rx_scale: float = 0.0,
        *,
        calibrate: bool = DESIGN["calibrates"],
        max_delay: int = 0,
        adapt_step: int = 0,
        buffer_items: int = 0,
    ) -> None:
        if calibrate and not DESIGN["has_calibrator"]:
            raise ValueError("only a Hammerstein canceller can calibrate itself. `fdsic gnuradio` writes one.")
        if sample_type not in SAMPLE_TYPES:
            raise ValueError(f"sample_type must be fc32 or sc16, not {sample_type}")
        if not 0 <= buffer_items <= MOST_BUFFER:
            raise ValueError(f"buffer_items must be from 0 to {MOST_BUFFER}, not {buffer_items}")
        check_scale("tx_scale", tx_scale)
        check_scale("rx_scale", rx_scale)
        samples = SAMPLE_TYPES[sample_type]
        model = Model()
        inputs = range(model.tx_channels + model.rx_channels)
        super().__init__("fdsic canceller", [samples] * len(inputs), [samples] * model.rx_channels)
        self._model = model
        self._tx_ports, self._rx_ports = inputs[: model.tx_channels], inputs[model.tx_channels :]
        self._lock = threading.Lock()
        self._live = LiveCanceller(model, Calibrator(model), samples, max_delay, self._publish) if calibrate else None
        self._buffer, self._detail, self._end_checked = int(buffer_items), None, 0.0
        self._delayed_rx = np.zeros(model.rx_delay, with_channels(samples, model.rx_channels))
        self._logged_limits: dict[int, str | None] = {}
        self._latest_db = np.full(model.rx_channels, -math.inf)
        model.tx_scale, model.rx_scale = tx_scale or model.tx_scale, rx_scale or model.rx_scale
        self._gains = (gain_of_codes(tx_scale), gain_of_codes(rx_scale)) if sample_type == "sc16" else UNIT_GAINS
        if self._gains != UNIT_GAINS and not calibrate:
            self._log().warn("A trained canceller takes sc16 as its port codes, so the scales do nothing.")
        if adapt_step and not (model.has("ADAPT_STEP") and 0 < adapt_step <= SLOWEST_STEP):
            raise ValueError(
                f"adapt_step needs an adaptive canceller, and is from 1 to {SLOWEST_STEP}, not {adapt_step}"
            )
        if adapt_step:
            model.write("ADAPT_STEP", int(adapt_step))
        model.write("METER", METER_SAMPLES)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_buffers()
        self.set_freeze(freeze)
        self.load(writes)
        for port in ("cancellation", "state"):
            self.message_port_register_out(pmt.intern(port))
        for port, handler in (("load", self._on_load), ("freeze", self._on_freeze)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def _ask_for_buffers(self) -> None:
        """GNU Radio makes an output hold two of its multiples, and the inputs what those take at the relative rate."""
        multiple = max(self._buffer // 2, 1)
        self.set_output_multiple(multiple)
        self.set_relative_rate(1, -(-INPUT_ROOM // multiple))

    def start(self) -> bool:
        """The buffers have their sizes by now. `unlock` starts the block too, but with the streams that it had."""
        self.set_output_multiple(1)
        self.set_relative_rate(1, 1)
        earlier, self._detail = self._detail, self.detail()
        if self._live and earlier is self._detail:
            self._live.pacing.resume()
        elif self._live:
            self._live.restart()
        return True

    def stop(self) -> bool:
        if self._live:
            self._live.calibration.join()
        self._ask_for_buffers()
        return True

    def set_freeze(self, freeze: bool) -> None:
        """Stop or resume adaptation and tracking, where the model has them."""
        with self._lock:
            self._is_frozen, self._best_frozen_db = bool(freeze), self._latest_db
            for register in filter(self._model.has, ("ADAPT_FREEZE", "TRACK_FREEZE")):
                self._model.write(register, int(self._is_frozen))

    def load(self, writes: str) -> None:
        """Switch to the model in this file, between two samples. Raises, and runs on as before, if it is refused."""
        if writes:
            with self._lock:
                self._model.load(writes)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """A calibrating block can work with either input alone, which no one answer can say.

        But when an answer cannot be met, the scheduler halves `noutput_items` and asks again, down to 1:

            noutput_items   answer     so the block is called if
            4 and more      each rx    there is rx
            2 or 3          each tx    there is only tx
            1               each rx    never, but the scheduler now waits for an input

        When an answer names an input that has ended, the scheduler ends the block only at the last question. So the
        block ends with rx and outlives tx. An endless tx would keep that question from being asked, so every
        END_CHECK_SECONDS the middle row names rx too.
        """
        if not self._live:
            return [noutput_items] * ninputs
        if noutput_items in (2, 3):
            if time.monotonic() < self._end_checked + END_CHECK_SECONDS:
                return [int(port in self._tx_ports) for port in range(ninputs)]
            self._end_checked = time.monotonic()
        return [int(port in self._rx_ports) for port in range(ninputs)]

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        with self._lock:
            if self._live:
                tx_count, rx_count = self._work_at_two_paces(self._live, input_items, output_items)
            else:
                tx_count = rx_count = self.work(input_items, output_items)
        for port in range(len(input_items)):
            self.consume(port, tx_count if port in self._tx_ports else rx_count)
        if not (tx_count or rx_count):
            self._idle(has_rx=all(len(input_items[port]) for port in self._rx_ports))
        return rx_count

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        """Without the calibrator, item n of tx goes with item n of rx."""
        count = len(output_items[0])
        tx, rx = (_gathered(input_items, ports, count) for ports in (self._tx_ports, self._rx_ports))
        if len(self._delayed_rx):
            rx, self._delayed_rx = np.split(np.concatenate([self._delayed_rx, rx]), [count])
        _scatter(self._model.process(tx, rx), output_items)
        if not self._model.read("METER"):
            heard, left = self._model.meters()
            self._model.write("METER", METER_SAMPLES)
            self._report_meters(10 * np.log10(heard / left))
        self._pass_tags(count, len(self._delayed_rx))
        return count

    def _work_at_two_paces(self, live: LiveCanceller, input_items: Buffers, output_items: Buffers) -> tuple[int, int]:
        offered, told = self._next_timing(
            min(len(output_items[0]), *(len(input_items[port]) for port in self._rx_ports))
        )
        # Most of the tx on offer has to wait, and is not worth copying. One more sample shows that it is there.
        tx = _gathered(input_items, self._tx_ports, live.pacing.tx_room + 1)
        rx = _gathered(input_items, self._rx_ports, offered)
        tx_gain, rx_gain = self._gains
        if self._gains != UNIT_GAINS:
            tx, rx = as_codes(tx, tx_gain), as_codes(rx, rx_gain)
        out = np.empty_like(rx)
        tx_count, rx_count = live.process(tx, rx, out, **told)
        _scatter(out[:rx_count] if rx_gain == 1 else as_codes(out[:rx_count], 1 / rx_gain), output_items)
        self._pass_tags(rx_count)
        return tx_count, rx_count

    def _next_timing(self, offered: int) -> tuple[int, dict]:
        """How many items come before the next time, which may move the pairing, and the timing tags of the first.

        A source gives all its channels the same times, so the first rx speaks for them.
        """
        port = self._rx_ports[0]
        first, tags = self.nitems_read(port), self.get_tags_in_window(port, 0, offered) if offered else []
        timing = [(tag.offset, str(tag.key), tag.value) for tag in tags if str(tag.key) in ("rx_time", "rx_rate")]
        told = {key: _python_value(value) for offset, key, value in timing if offset == first}
        return min((offset - first for offset, _, _ in timing if offset > first), default=offered), told

    def _idle(self, has_rx: bool) -> None:
        """Nothing was taken, so the scheduler would call again at once."""
        if has_rx:
            time.sleep(IDLE_SECONDS)
        else:
            # `forecast` now names rx, and the scheduler sleeps until an input changes, or for a quarter of a second.
            self._end_checked = 0.0

    def _pass_tags(self, count: int, delay: int = 0) -> None:
        for output, port in enumerate(self._rx_ports if count else ()):
            for tag in self.get_tags_in_window(port, 0, count):
                offset = tag.offset - self.nitems_read(port) + self.nitems_written(output)
                self.add_item_tag(output, offset + delay + self._model.output_delay, tag.key, tag.value, tag.srcid)

    def _report_meters(self, cancellations_db: np.ndarray) -> None:
        self._latest_db, self._best_frozen_db = cancellations_db, np.maximum(self._best_frozen_db, cancellations_db)
        losses_db = self._best_frozen_db - cancellations_db
        state = None
        if self._is_frozen and losses_db.max() > FROZEN_LOSS_DB:
            states = list(map(_frozen_state, cancellations_db.tolist(), losses_db.tolist()))
            state = states[worst := int(losses_db.argmax())]
            if len(states) > 1:
                state = state | {
                    "receiver": worst,
                    "receivers": [each | {"receiver": rx} for rx, each in enumerate(states)],
                }
        self._publish(float(cancellations_db.min()), state)

    def _publish(self, cancellation_db: float | None, state: dict | None) -> None:
        if cancellation_db is not None:
            message = pmt.cons(pmt.intern("cancellation_db"), pmt.from_double(cancellation_db))
            self.message_port_pub(pmt.intern("cancellation"), message)
        if state:
            self.message_port_pub(pmt.intern("state"), pmt.to_pmt(state))
            for rx, own in enumerate(of_each_receiver(state)):
                self._log_new_warning(rx, own)

    def _log_new_warning(self, rx: int, state: dict) -> None:
        if state["warning"] and state["limit"] != self._logged_limits.get(rx):
            self._log().warn((f"In rx {rx}: " if "receiver" in state else "") + state["message"])
        if state["warning"] or state["state"] == CANCELLING:
            self._logged_limits[rx] = state["limit"] if state["warning"] else None

    def _on_freeze(self, message: Any) -> None:
        if isinstance(freeze := _value(message), int | float):
            self.set_freeze(bool(freeze))
        else:
            self._log().error("freeze takes true or false, so this message is ignored.")

    def _on_load(self, message: Any) -> None:
        try:
            if not isinstance(writes := _value(message), str):
                raise ValueError("load takes the name of a file, so this message is ignored.")
            self.load(writes)
        except (OSError, ValueError) as error:
            self._log().error(str(error))

    def _log(self) -> Any:
        return gr.logger(self.alias())


def _gathered(buffers: Buffers, ports: range, most: int) -> np.ndarray:
    """What all of these ports have, side by side."""
    count = min(most, *(len(buffers[port]) for port in ports))
    return side_by_side([buffers[port][:count] for port in ports])


def _scatter(samples: np.ndarray, buffers: Buffers) -> None:
    for buffer, channel in zip(buffers, channels_of(samples), strict=True):
        buffer[: len(channel)] = channel


def _frozen_state(cancellation_db: float, loss_db: float) -> dict:
    state = {"state": CANCELLING if cancellation_db > CANCELLING_DB else SEARCHING, "core_db": cancellation_db}
    has_risen = loss_db > FROZEN_LOSS_DB
    return state | {"warning": has_risen} | ({"limit": "frozen", "message": FROZEN} if has_risen else {})


def _value(message: Any) -> object:
    """GNU Radio's widgets send a pair of a name and the value."""
    return _python_value(pmt.cdr(message) if pmt.is_pair(message) else message)


def _python_value(value: Any) -> object:
    """None for what has none. An exception would end the block's thread, and hang the flowgraph."""
    try:
        return pmt.to_python(value)
    except Exception:
        return None

"""Runs under GNU Radio's own Python: the block beside a radio that takes its tx, so that rx depends on tx.

Its argument is a `healing.Trial` as JSON. It reads tx.cf32 and rx.cf32, which hold one round of a stream that
repeats, with their channels interleaved, and writes seen.json and powers.npy.
"""

import json
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from fdsic_block import Canceller
from gnuradio import blocks, gr

ITEM = gr.sizeof_gr_complex
GRAIN = 64
TX_TAG_SPACING = 100_000
LONGEST_PIECE = 16_384


class Radio(gr.basic_block):
    """It keeps the trial's rate by the clock. It sends a sample of tx only when `lead` more lie in its buffers."""

    def __init__(self, trial: SimpleNamespace) -> None:
        tx_channels, rx_channels = trial.channels
        super().__init__("radio", [np.complex64] * tx_channels, [np.complex64] * rx_channels)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._trial = trial
        self._rx, self._noise = (
            np.fromfile(f"{name}.cf32", (np.complex64, (rx_channels,))) for name in ("rx", "noise")
        )

    def start(self) -> bool:
        self._began, self._on_air, self._silence, self._is_tag_due = time.monotonic(), 0, 0, True
        self._slips = list(self._trial.slips)
        return True

    def forecast(self, _: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        trial, written = self._trial, self.nitems_written(0)
        if written == trial.samples:
            return -1
        if self._slips and self._slips[0][0] == written:
            slip = self._slips.pop(0)[1]
            self._silence, self._on_air, self._is_tag_due = max(slip, 0), self._on_air + max(-slip, 0), True
        count = min(
            len(output_items[0]), LONGEST_PIECE, (self._slips[0][0] if self._slips else trial.samples) - written
        )
        if self._silence:
            count = min(count, self._silence)
            self._silence -= count
            for out in output_items:
                out[:count] = 0
            return count
        needed = self._on_air - trial.delay + trial.lead - self.nitems_read(0)
        taken = min(max(needed + count, 0), *map(len, input_items))
        self.consume_each(taken)
        if (count := min(count, taken - needed)) <= 0:
            return 0
        time.sleep(max(self._began + (self._on_air + count) / trial.rate - time.monotonic(), 0))
        for channel, out in enumerate(output_items):
            self._hear(channel, out[:count])
        self._on_air, self._is_tag_due = self._on_air + count, False
        return count

    def _hear(self, channel: int, out: np.ndarray) -> None:
        """Like a USRP, it tags each channel."""
        trial, place = self._trial, self._on_air - self._trial.delay
        if self._is_tag_due and trial.has_tags:
            seconds, fraction = divmod(self._on_air / trial.rate, 1)
            stamp = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(seconds)), pmt.from_double(fraction))
            for key, value in (("rx_time", stamp), ("rx_rate", pmt.from_double(trial.rate))):
                self.add_item_tag(channel, self.nitems_written(channel), pmt.intern(key), value)
        early = min(max(-place, 0), len(out))
        out[:early], rx = self._noise[:early, channel], self._rx[:, channel]
        first = rx[(place + early) % len(rx) :][: len(out) - early]
        out[early:] = np.concatenate([first, rx[: len(out) - early - len(first)]])


class Meter(gr.sync_block):
    """The powers of an rx and of its output, for each few samples, and the output's tags."""

    def __init__(self) -> None:
        super().__init__("meter", [np.complex64] * 2, None)
        self.set_output_multiple(GRAIN)

    def start(self) -> bool:
        self.powers: list[list[np.ndarray]] = []
        self.tags: list[tuple[int, str]] = []
        return True

    def work(self, input_items: list[np.ndarray], _: Any) -> int:
        count = min(map(len, input_items))
        self.powers.append(
            [np.square(each[:count].view(np.float32)).reshape(-1, 2 * GRAIN).sum(1) for each in input_items]
        )
        self.tags += [(tag.offset, str(tag.key)) for tag in self.get_tags_in_window(1, 0, count)]
        return count


def _megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def _threads() -> int:
    return len(list(Path("/proc/self/task").iterdir())) + threading.active_count()


def main(trial: SimpleNamespace) -> None:
    graph, radio, canceller, states = gr.top_block(), Radio(trial), Canceller(calibrate=True), blocks.message_debug()
    tx_channels, rx_channels = trial.channels
    source = blocks.file_source(ITEM * tx_channels, "tx.cf32", True)
    sent = blocks.stream_to_tagged_stream(ITEM, tx_channels, TX_TAG_SPACING, "packet_len")
    graph.connect(source, sent)
    if tx_channels > 1:
        graph.connect(sent, sent := blocks.vector_to_streams(ITEM, tx_channels))
    for tx in range(tx_channels):
        graph.connect((sent, tx), (radio, tx))
        graph.connect((sent, tx), (canceller, tx))
    meters = [Meter() for _ in range(rx_channels * trial.is_metered)]
    for rx in range(rx_channels):
        graph.connect((radio, rx), (canceller, tx_channels + rx))
        if meters:
            graph.connect((radio, rx), (meters[rx], 0))
        graph.connect((canceller, rx), (meters[rx], 1) if meters else blocks.null_sink(ITEM))
    if meters:
        graph.msg_connect(canceller, "state", states, "store")
    threads, megabytes = _threads(), []
    for _ in range(trial.starts):
        source.seek(0, 0)
        graph.start()
        for tenth in range(1, 11):
            while canceller.nitems_written(0) < trial.samples * tenth // 10:
                time.sleep(0.01)
            megabytes.append(_megabytes())
        if not trial.is_metered:
            graph.stop()
        graph.wait()
    time.sleep(0.1)
    seen = {
        "states": [pmt.to_python(states.get_message(index)) for index in range(states.num_messages())],
        "threads_left": _threads() - threads,
        "megabytes": megabytes,
        "tags": [meter.tags for meter in meters],
    }
    Path("seen.json").write_text(json.dumps(seen))
    np.save("powers.npy", [np.concatenate(meter.powers, axis=1) / GRAIN for meter in meters])


if __name__ == "__main__":
    main(SimpleNamespace(**json.loads(sys.argv[1])))

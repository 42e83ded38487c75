"""Runs under GNU Radio's own Python: the block beside a radio that takes its tx, so that rx depends on tx.

Its argument is a `healing.Trial` as JSON. It reads tx.cf32 and rx.cf32, which hold one round of a stream that
repeats, and writes seen.json and powers.npy.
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

GRAIN = 64
TX_TAG_SPACING = 100_000
LONGEST_PIECE = 16_384


class Radio(gr.basic_block):
    """It keeps the trial's rate by the clock. It sends a sample of tx only when `lead` more lie in its buffers."""

    def __init__(self, trial: SimpleNamespace) -> None:
        super().__init__("radio", [np.complex64], [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._trial, self._rx = trial, np.fromfile("rx.cf32", np.complex64)
        self._noise = np.fromfile("noise.cf32", np.complex64)

    def start(self) -> bool:
        self._began, self._on_air, self._silence, self._is_tag_due = time.monotonic(), 0, 0, True
        self._slips = list(self._trial.slips)
        return True

    def forecast(self, *_: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        trial, (out,), written = self._trial, output_items, self.nitems_written(0)
        if written == trial.samples:
            return -1
        if self._slips and self._slips[0][0] == written:
            slip = self._slips.pop(0)[1]
            self._silence, self._on_air, self._is_tag_due = max(slip, 0), self._on_air + max(-slip, 0), True
        count = min(len(out), LONGEST_PIECE, (self._slips[0][0] if self._slips else trial.samples) - written)
        if self._silence:
            count = min(count, self._silence)
            out[:count], self._silence = 0, self._silence - count
            return count
        needed = self._on_air - trial.delay + trial.lead - self.nitems_read(0)
        taken = min(max(needed + count, 0), len(input_items[0]))
        self.consume(0, taken)
        if (count := min(count, taken - needed)) <= 0:
            return 0
        time.sleep(max(self._began + (self._on_air + count) / trial.rate - time.monotonic(), 0))
        self._hear(out[:count])
        return count

    def _hear(self, out: np.ndarray) -> None:
        trial, place = self._trial, self._on_air - self._trial.delay
        if self._is_tag_due and trial.has_tags:
            seconds, fraction = divmod(self._on_air / trial.rate, 1)
            stamp = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(seconds)), pmt.from_double(fraction))
            for key, value in (("rx_time", stamp), ("rx_rate", pmt.from_double(trial.rate))):
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        early = min(max(-place, 0), len(out))
        out[:early] = self._noise[:early]
        first = self._rx[(place + early) % len(self._rx) :][: len(out) - early]
        out[early:] = np.concatenate([first, self._rx[: len(out) - early - len(first)]])
        self._on_air, self._is_tag_due = self._on_air + len(out), False


class Meter(gr.sync_block):
    """The powers of rx and of the output, for each few samples, and the output's tags."""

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
    graph, radio, canceller, meter, states = (
        gr.top_block(),
        Radio(trial),
        Canceller(calibrate=True),
        Meter(),
        blocks.message_debug(),
    )
    source = blocks.file_source(gr.sizeof_gr_complex, "tx.cf32", True)
    tagged = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, TX_TAG_SPACING, "packet_len")
    graph.connect(source, tagged, radio, (canceller, 1))
    graph.connect(tagged, (canceller, 0))
    if trial.is_metered:
        graph.connect(radio, (meter, 0))
        graph.connect(canceller, (meter, 1))
        graph.msg_connect(canceller, "state", states, "store")
    else:
        graph.connect(canceller, blocks.null_sink(gr.sizeof_gr_complex))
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
        "tags": meter.tags if trial.is_metered else [],
    }
    Path("seen.json").write_text(json.dumps(seen))
    np.save("powers.npy", np.concatenate(meter.powers, axis=1) / GRAIN if trial.is_metered else [])


if __name__ == "__main__":
    main(SimpleNamespace(**json.loads(sys.argv[1])))

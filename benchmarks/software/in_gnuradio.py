"""Runs under GNU Radio's own Python, on one core. Prints samples a second, as JSON.

Its arguments are a capture, the program of lms_rate.c, and folders from `fdsic software`. It runs in the folder of
`healing.prepare`, whose block must be on PYTHONPATH.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
import pmt
from fdsic_block import Canceller
from fdsic_model import Model
from gnuradio import blocks, filter, gr

SAMPLES = 40_000_000
ROUNDS = 11
FIR_TAPS = 13
BUFFER = 2**17
SETTLING_SAMPLES, SETTLED_DB = 60_000_000, 48


def graph_seconds(block: Any, *inputs: np.ndarray) -> float:
    graph = gr.top_block()
    for port, samples in enumerate(inputs):
        graph.connect(blocks.vector_source_c(samples, True), blocks.head(gr.sizeof_gr_complex, SAMPLES), (block, port))
    if block.output_signature().max_streams():
        graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    started = time.perf_counter()
    graph.run()
    return time.perf_counter() - started


def fir_seconds(tx: np.ndarray) -> float:
    """The filter's alone: less the time of the same flowgraph without it."""
    taps = np.exp(1j * np.arange(FIR_TAPS))
    return graph_seconds(filter.fir_filter_ccc(1, taps), tx) - graph_seconds(blocks.null_sink(gr.sizeof_gr_complex), tx)


def model_seconds(model: Model, tx: np.ndarray, rx: np.ndarray) -> float:
    out = np.empty_like(rx)
    calls = SAMPLES // len(rx)
    started = time.perf_counter()
    for _ in range(calls):
        model.process(tx, rx, out)
    return (time.perf_counter() - started) * SAMPLES / (calls * len(rx))


def block_seconds(folder: Path, tx: np.ndarray, rx: np.ndarray) -> float:
    with patch("fdsic_block.Model", partial(Model, folder)):
        return graph_seconds(Canceller(calibrate=False, buffer_items=BUFFER), tx, rx)


def settled_seconds(calibrates: bool, buffer: int = 0) -> float:
    """Processor time of a whole flowgraph, with the calibrating block, or a FIR and a subtraction in its place."""
    graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    tx, rx = (blocks.vector_source_c(np.fromfile(f"{port}.cf32", np.complex64), True) for port in ("tx", "rx"))
    if calibrates:
        graph.connect(tx, last := Canceller(calibrate=True, buffer_items=buffer))
        graph.connect(rx, (last, 1))
        graph.msg_connect(last, "cancellation", shown := blocks.message_debug(), "store")
    else:
        graph.connect(rx, last := blocks.sub_cc())
        graph.connect(tx, filter.fir_filter_ccc(1, np.exp(1j * np.arange(FIR_TAPS))), (last, 1))
    graph.connect(last, sink)
    graph.start()
    marks = []
    for end in (SETTLING_SAMPLES * calibrates + 1, SETTLING_SAMPLES * calibrates + 2 * SAMPLES):
        while sink.nitems_read(0) < end:
            time.sleep(0.05)
        marks.append((time.process_time(), sink.nitems_read(0)))
    graph.stop()
    graph.wait()
    if calibrates and pmt.to_python(shown.get_message(shown.num_messages() - 1))[1] < SETTLED_DB:
        raise AssertionError("the block is not cancelling")
    return (marks[1][0] - marks[0][0]) * SAMPLES / (marks[1][1] - marks[0][1])


def lms_seconds(program: str, tx: np.ndarray, rx: np.ndarray) -> float:
    printed = subprocess.run([program], input=np.column_stack([tx, rx]).tobytes(), capture_output=True, check=True)
    return SAMPLES / float(printed.stdout)


def codes(samples: np.ndarray, scale: float) -> np.ndarray:
    return np.round(scale * samples.view(np.float32).reshape(-1, 2)).astype(np.int16)


def main(capture: str, lms: str, *folders: str) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    tx, rx = (np.load(capture)[port].astype(np.complex64) for port in ("tx", "rx"))
    timers: dict[str, Callable[[], float]] = {
        "fir": partial(fir_seconds, tx),
        "lms": partial(lms_seconds, lms, tx, rx),
        "plain flowgraph": partial(settled_seconds, False),
        "calibrating flowgraph": partial(settled_seconds, True, BUFFER),
        "small-buffered flowgraph": partial(settled_seconds, True),
    }
    for number, folder in enumerate(map(Path, folders)):
        model = Model(folder)
        timers[f"codes {number}"] = partial(model_seconds, model, codes(tx, model.tx_scale), codes(rx, model.rx_scale))
        timers[f"floats {number}"] = partial(model_seconds, model, tx, rx)
        timers[f"flowgraph {number}"] = partial(block_seconds, folder, tx, rx)
    # They take turns, so that a slow moment of the machine falls on all alike.
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    print(json.dumps({name: SAMPLES / median(seconds[name] for seconds in rounds) for name in timers}))


if __name__ == "__main__":
    main(*sys.argv[1:])

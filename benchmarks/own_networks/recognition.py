"""Whether networks of every mix of conventions are recognised with no flag, how soon, and what their RTL keeps."""

import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import torch

from benchmarks.own_networks.author import SCALINGS, Habits, author
from benchmarks.pages import Blocks, processor, spread, table
from benchmarks.runs import PAPER, WORK, source
from fdsic import Run
from fdsic.capture.load import load_capture
from fdsic.common.progress import progress
from fdsic.model.exchange.options import LAYOUTS, OUTPUT_ORDERS, TAP_ORDERS, TARGETS

SHAPES = ((17,), (24, 16), (24, 16, 16))
# The FIR's delay, and the taps that feed the network.
WINDOWS = ((7, tuple(range(13))), (6, tuple(range(13))), (7, tuple(range(2, 9))))
STEPS = {"residual": 3000, "rx": 12000}


@dataclass(frozen=True)
class Outcome:
    habits: Habits
    is_recognised: bool
    seconds: float
    own_db: float
    rtl_db: float


def mixes() -> list[Habits]:
    """Every mix of depth, target, layout and tap order. The scaling, the window and the outputs' order take turns."""
    found = []
    for number, (hidden, target, layout, order) in enumerate(product(SHAPES, TARGETS, LAYOUTS, TAP_ORDERS)):
        delay, taps = WINDOWS[number % len(WINDOWS)]
        # A network cannot stand in for the FIR from fewer taps than the channel has.
        taps = WINDOWS[0][1] if target == "rx" else taps
        scaling, outputs = SCALINGS[number % len(SCALINGS)], OUTPUT_ORDERS[number % 7 // 4]
        found.append(Habits(hidden, layout, order, scaling, outputs, target, delay, taps, STEPS[target]))
    return found


def is_recognised(habits: Habits, run: Run) -> bool:
    flags, fitted = run.results["train"]["user_network"]["flags"], run.coefficients("network")
    words = (
        f"--input-layout {habits.layout}",
        f"--tap-order {habits.tap_order}",
        f"--output-order {habits.output_order}",
        f"--network-target {habits.target}",
    )
    lags = [fitted["delay"] + tap for tap in fitted["input_taps"]]
    return all(each in flags for each in words) and lags == [habits.delay + tap for tap in habits.taps]


def own_networks() -> Blocks:
    torch.set_num_threads(1)
    outcomes = [_outcome(number, habits) for number, habits in enumerate(progress("networks", mixes()))]
    rows = []
    for target, hidden in product(TARGETS, SHAPES):
        group = [each for each in outcomes if (each.habits.target, each.habits.hidden) == (target, hidden)]
        rows.append(
            [
                target,
                ", ".join(map(str, hidden)),
                f"{sum(each.is_recognised for each in group)} of {len(group)}",
                f"{max(each.seconds for each in group):.1f}",
                spread(each.own_db for each in group),
                spread(each.rtl_db - each.own_db for each in group),
            ]
        )
    header = ["target", "hidden layers", "recognised", "longest (s)", "own float (dB)", "RTL less own float (dB)"]
    return {"own-networks": f"Measured on {processor()}.\n\n{table(header, rows)}"}


def _outcome(number: int, habits: Habits) -> Outcome:
    paper = source(PAPER)
    capture = load_capture(paper)
    authored = author(capture.tx, capture.rx, habits)
    run = Run(WORK / f"own_network_{number}")
    file = run.path.with_suffix(".pt")
    WORK.mkdir(parents=True, exist_ok=True)
    torch.save(authored.module.state_dict(), file)
    command = [Path(sys.executable).with_name("fdsic"), "train", paper.path, "-o", run.path, "--network", file]
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    seconds = time.perf_counter() - started
    run.quantize()
    run.verilog()
    run.sim()
    rtl_db = run.results["sim"]["cancellation_db"]
    assert rtl_db is not None
    return Outcome(habits, is_recognised(habits, run), seconds, authored.test_db, rtl_db)

"""Time and memory of the commands. Each runs alone, in a process of its own."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.oracle import fxp_residual
from benchmarks.pages import Blocks, table
from benchmarks.runs import PAPER, source
from fdsic import Run
from fdsic.capture.simulated import simulate
from fdsic.quantize.arithmetic import to_codes

PAPER_SAMPLES = 20_480
STREAMED_SAMPLES = 50_000_000
INFERENCE_SAMPLES = 100 * PAPER_SAMPLES
# Peak memory survives exec, so the command is started from a small process and not from this large one.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _command(*arguments: object) -> list[str]:
    """Wall-clock time, and the peak memory of the largest process."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "fdsic", *map(str, arguments)]
    started = time.perf_counter()
    kilobytes = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return [f"{time.perf_counter() - started:.1f} s", f"{kilobytes * 1024 / 1e6:.0f} MB"]


def _rate(function: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    started = time.perf_counter()
    output = function()
    return len(output) / (time.perf_counter() - started), output


def speed() -> Blocks:
    paper = source(PAPER).path
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        run = Run(Path(scratch) / "paper")
        # Fills the caches of Yosys, Verilator's runtime and the fonts.
        _command("run", "-o", work / "warm", "--window", 2000, "--epochs", 1, "--hidden", 2, "--order", 1)
        rows = [
            ["`fdsic --help`", *_command("--help")],
            ["`fdsic train`, the paper's capture", *_command("train", paper, "-o", work / "trained")],
            ["the same, `--only hammerstein`", *_command("train", paper, "-o", work / "one", "--only", "hammerstein")],
            ["`fdsic run`, the paper's capture", *_command("run", paper, "-o", run.path)],
            ["`fdsic sweep`, the paper's capture", *_command("sweep", run.path)],
        ]
        for samples in (PAPER_SAMPLES, 10 * PAPER_SAMPLES):
            radio = simulate(samples=samples)
            np.savez(work / "radio.npz", tx=radio.tx, rx=radio.rx)
            rows.append(
                [
                    f"`fdsic train`, {samples:,} simulated samples",
                    *_command("train", work / "radio.npz", "-o", work / "long"),
                ]
            )
        canceller = run.canceller()
        with np.load(run.path / "capture.npz") as capture:
            tx, rx = (to_codes(capture[port], getattr(canceller.design, f"{port}_scale"))[0] for port in ("tx", "rx"))
        for port, codes in (("tx", tx), ("rx", rx)):
            np.resize(codes.astype("<i2"), (STREAMED_SAMPLES, 2)).tofile(work / f"{port}.sc16")
        files = work / "tx.sc16", "--rx", work / "rx.sc16", "-o", work / "out.sc16"
        _command("cancel", run.path, paper, "-o", work / "warm.sc16")
        rows.append([f"`fdsic cancel`, {STREAMED_SAMPLES:,} samples", *_command("cancel", run.path, *files)])

    long_tx, long_rx = (np.resize(codes, (INFERENCE_SAMPLES, 2)) for codes in (tx, rx))
    ours, output = _rate(lambda: canceller.process(long_tx, long_rx))
    in_fxpmath, expected = _rate(lambda: fxp_residual(canceller.design, tx, rx))
    if not np.array_equal(output[: len(expected)], expected):
        raise AssertionError("the bit-true model and fxpmath disagree")
    inference = [[f"{ours / 1e6:.1f} MS/s", f"{in_fxpmath / 1e3:.1f} kS/s", f"{ours / in_fxpmath:.0f}"]]
    machine = f"Measured on {os.cpu_count()} {platform.machine()} cores with Python {platform.python_version()}."
    return {
        "speed": f"{machine}\n\n" + table(["command", "time", "peak memory"], rows),
        "inference": table(["bit-true model", "the same design in fxpmath", "ratio"], inference),
    }

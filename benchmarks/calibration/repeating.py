"""Cyclic buffers and sweeps: `fdsic cancel --calibrate` beside `fdsic train` on the same file."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.calibration.first_radio import first_radio_run
from benchmarks.calibration.played import as_files, cancelled
from benchmarks.causes.scenes import Recorder, already_running, cyclic, radio, sweep
from benchmarks.pages import Blocks, table
from benchmarks.runs import each
from fdsic import Run, TrainOptions
from fdsic.capture.physical import Air
from fdsic.common.dsp import as_complex, power, ratio_db

SETTLED, MEASURED = 1_000_000, 100_000
PERIODS = 300, 3000, 8192, 25_600, 65_536, 100_000
SIGNALS = {
    **{f"a cyclic buffer of {period:,}": cyclic(period) for period in (300, 32_768, 100_000)},
    **{f"a sweep every {period:,}": sweep(period) for period in PERIODS},
    **{f"a sweep over 0.7 of the band, every {period:,}": sweep(period, 0.7) for period in (12_000, 100_000)},
}
RECORDERS: dict[str, Recorder] = {name: already_running(radio(signal)) for name, signal in SIGNALS.items()}


def calibrated(run: Run, air: Air, folder: Path) -> tuple[float, int, int | None]:
    """The cancellation from SETTLED on, the number of slips, and the last delay."""
    tx, rx = air.codes()
    output, figures = cancelled(run, tx, rx, folder)
    events, left = figures["calibration"], power(as_complex(output[SETTLED:]))
    slips = sum(bool(event["slip"]) for event in events)
    return ratio_db(float(np.var(air.rx[SETTLED:])), left), slips, events[-1]["delay"]


def _row(name: str) -> list[object]:
    air = RECORDERS[name](SETTLED + MEASURED, 2)
    with tempfile.TemporaryDirectory() as scratch:
        calibrated_db, slips, delay = calibrated(first_radio_run(), air, folder := Path(scratch))
        run = Run(folder / "run")
        run.train(as_files(*air.codes(), folder), TrainOptions(only="hammerstein"))
        return [name, f"**{calibrated_db:.1f}**", f"{run.results['train']['hammerstein_db']:.1f}", delay, slips]


def repeating() -> Blocks:
    first_radio_run()
    header = ["tx", "calibrated (dB)", "trained (dB)", "delay", "slips"]
    return {"repeating": table(header, each("repeating tx", _row, RECORDERS).values())}

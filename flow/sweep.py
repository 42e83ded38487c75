"""The sweep stage: measures the points, and writes their CSV and plots."""

import csv
import logging
import shutil

from fdsic import curves
from fdsic.directory import KEPT_POINTS, RunDirectory
from fdsic.quantize import sweeps
from fdsic.quantize.options import SweepOptions
from fdsic.quantize.parallel import run_points
from fdsic.quantize.stimulus import make_stimulus
from fdsic.stored import Stored

log = logging.getLogger("fdsic")


def sweep(directory: RunDirectory, options: SweepOptions) -> str:
    """Returns the name of the stage that holds the points."""
    stage = "sizes" if options.trains else "sweep"
    kept = directory.path / KEPT_POINTS / stage
    with directory.redo(stage) as draft:
        stored = Stored(directory, "train")
        stimulus, capture = make_stimulus(stored.capture, stored.dataset), stored.results["capture"]
        log.info("%s the sweep", "Resuming" if kept.exists() else "Starting")
        if options.trains:
            sizes = sweeps.size_points(stimulus, stored.train_options, options)
            rows = run_points(sweeps.measure_size, stimulus, sizes, options, kept)
        else:
            widths = sweeps.word_length_points(stored.trained)
            rows = run_points(sweeps.measure_word_lengths, (stored.trained, stimulus), widths, options, kept)
        folder = draft.folder / stage
        folder.mkdir()
        context = {
            "noise_limit_db": capture["noise_limit_db"],
            "data": "simulated" if capture["simulated"] else "measured",
        }
        with (folder / f"{stage}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, [*rows[0], *context])
            writer.writeheader()
            writer.writerows(row | context for row in rows)
        for plot in curves.sweep_plots(stage, rows, capture):
            plot.save(folder)
        draft.results[stage] = {"points": rows}
    shutil.rmtree(kept, ignore_errors=True)
    return stage

"""The sweep stage: measures the points, and writes their CSV and plots."""

import csv
import logging
from typing import Literal

from fdsic.model.kinds import require_for_antennas
from fdsic.quantize.options import SweepOptions
from fdsic.quantize.stimulus import make_stimulus
from fdsic.report import curves
from fdsic.store.directory import KEPT_POINTS, RunDirectory
from fdsic.store.stored import Stored
from fdsic.sweep import points
from fdsic.sweep.parallel import forget_points, run_points

log = logging.getLogger("fdsic")


def sweep(directory: RunDirectory, options: SweepOptions) -> Literal["sweep", "sizes"]:
    """Returns the name of the stage that holds the points."""
    stage: Literal["sweep", "sizes"] = "sizes" if options.trains else "sweep"
    kept = directory.path / KEPT_POINTS / stage
    with directory.redo(stage) as draft:
        stored = Stored(directory, "train")
        if options.canceller and stored.dataset.channels.are_several:
            require_for_antennas(options.canceller)
        stimulus = make_stimulus(stored.dataset)
        capture = stored.results["capture"]
        log.info("%s the sweep", "Resuming" if kept.exists() else "Starting")
        if options.trains:
            sizes = points.size_points(stimulus, stored.train_options, options)
            rows = run_points(points.measure_size, stimulus, sizes, options, kept)
        else:
            widths = points.word_length_points(stored.trained, options.canceller or stored.train_options.canceller)
            rows = run_points(points.measure_word_lengths, (stored.trained, stimulus), widths, options, kept)
        folder = draft.folder / stage
        folder.mkdir()
        context = {
            "noise_limit_db": capture["noise_limit_db"],
            # Whether a user's samples were measured or simulated cannot be known.
            "data": "simulated" if capture["simulated"] else "supplied",
        }
        with (folder / f"{stage}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, [*rows[0], *context])
            writer.writeheader()
            writer.writerows(row | context for row in rows)
        for plot in curves.sweep_plots(stage, rows, capture):
            plot.save(folder)
        draft.results[stage] = {"points": rows}
    forget_points(kept)
    return stage

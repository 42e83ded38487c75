"""The report stage: one self-contained page of the stages that exist, and its plots as files."""

import logging
from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fdsic.capture.paper import PAPER_CREDIT, PAPER_SHA256
from fdsic.quantize.describe import signal_formats
from fdsic.report import curves, tables
from fdsic.report.spectrum import spectrum_plot
from fdsic.store.directory import PLOTS, REPORT, RunDirectory
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


def report(directory: RunDirectory) -> None:
    with directory.redo("report") as draft:
        stored = Stored(directory, "train")
        log.info("Writing the report")
        results, capture = stored.results, stored.results["capture"]
        plots = [spectrum_plot(stored)]
        if history := stored.trained.history:
            plots.append(curves.epoch_plot(history, capture, results["train"]["linear_db"]))
        for stage in ("sweep", "sizes"):
            if stage in results:
                plots += curves.sweep_plots(stage, results[stage]["points"], capture)
        folder = draft.folder / PLOTS
        folder.mkdir()
        images = {plot.name: (plot.title, b64encode(plot.save(folder).read_bytes()).decode()) for plot in plots}
        templates = Environment(
            loader=FileSystemLoader(Path(__file__).parent / "templates"),
            undefined=StrictUndefined,
            autoescape=True,
        )
        page = templates.get_template("report.html.jinja").render(
            results=results,
            capture=capture,
            tables=tables,
            images=images,
            formats=signal_formats(stored.design) if "quantize" in results else [],
            credit=PAPER_CREDIT if capture["sha256"] == PAPER_SHA256 else None,
        )
        (draft.folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
        draft.results["report"] = {"plots": [f"{PLOTS}/{name}.png" for name in images]}

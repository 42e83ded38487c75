"""The report stage: one self-contained page of the stages that exist, and its plots as files."""

import logging
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fdsic.capture.paper import PAPER_CREDIT, PAPER_SHA256
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.model.kinds import HAMMERSTEIN
from fdsic.quantize.describe import SignalFormat, signal_formats
from fdsic.report import checks, curves, tables
from fdsic.report.changes import changes_plot
from fdsic.report.hammerstein import learned_plots
from fdsic.report.plot import Plot
from fdsic.report.spectrum import spectrum_plots
from fdsic.store.directory import PLOTS, REPORT, RunDirectory
from fdsic.store.results import Results
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")

SWEEPS = ("sweep", "sizes")
PLOTTED_STAGES = ("train", "quantize", *SWEEPS)


@dataclass(frozen=True, eq=False)
class Pictures:
    """A run's plots by name, each with its title and its PNG, and the results that they were drawn from."""

    images: dict[str, tuple[str, bytes]]
    basis: Results


def pictures_of(stored: Stored) -> Pictures:
    return Pictures({plot.name: (plot.title, plot.finished().png()) for plot in plots_of(stored)}, stored.results)


def report(directory: RunDirectory, pictures: Pictures | None = None) -> None:
    """`pictures` may be drawn ahead, while a stage runs that has no plot."""
    with directory.redo("report", (REPORT,)) as draft:
        stored = Stored(directory, "train")
        log.info("Writing the report")
        results = stored.results
        pictures = pictures or pictures_of(stored)
        directory.require_unchanged(pictures.basis, PLOTTED_STAGES, "its plots were drawn")
        (draft.folder / PLOTS).mkdir()
        images = {}
        for name, (title, png) in pictures.images.items():
            (draft.folder / PLOTS / f"{name}.png").write_bytes(png)
            images[name] = title, b64encode(png).decode()
        page = render(results, images, signal_formats(stored.design) if "quantize" in results else [])
        (draft.folder / REPORT).write_text(page, encoding="utf-8", errors="replace")
        draft.results["report"] = {"plots": [f"{PLOTS}/{name}.png" for name in images]}


def plots_of(stored: Stored) -> list[Plot]:
    results = stored.results
    capture = stored.results["capture"]
    plots = spectrum_plots(stored)
    if history := stored.trained.history:
        plots.append(curves.epoch_plot(history, capture, results["train"]["linear_db"]))
    if isinstance(model := stored.trained.models.get(HAMMERSTEIN), Hammerstein):
        plots += learned_plots(model, stored.dataset, capture)
    if "quantize" in results:
        plots.append(changes_plot(stored))
    for stage in SWEEPS:
        if stage in results:
            plots += curves.sweep_plots(stage, results[stage]["points"], capture)
    return plots


def render(results: Results, images: dict[str, tuple[str, str]], formats: list[SignalFormat]) -> str:
    """`images` has each plot's title, and its PNG in base 64."""
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    template = Environment(loader=loader, undefined=StrictUndefined, autoescape=True).get_template("report.html.jinja")
    capture = results["capture"]
    credit = PAPER_CREDIT if capture["sha256"] == PAPER_SHA256 else None
    return template.render(
        results=results, capture=capture, tables=tables, checks=checks, images=images, formats=formats, credit=credit
    )

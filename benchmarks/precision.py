"""What narrow words and reloading cost, on the paper's capture; and the docs' plots."""

import shutil
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cancellation import ADAPTIVE, over_seeds
from benchmarks.pages import Blocks, spread, table
from benchmarks.runs import ROOT, WORK, Case, each
from fdsic import QuantizeOptions, Run, SweepOptions
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.designer import make_design
from fdsic.quantize.stimulus import make_stimulus
from fdsic.stages.figures import design_figures
from fdsic.store.figures import DesignFigures

SETTINGS = {
    "default": QuantizeOptions(),
    "`--width weights=5`": QuantizeOptions(widths={"weights": 5}),
    "`--width weights=5 --fine-tune`": QuantizeOptions(widths={"weights": 5}, fine_tune=True),
    "`--width weights=4`": QuantizeOptions(widths={"weights": 4}),
    "`--width weights=4 --fine-tune`": QuantizeOptions(widths={"weights": 4}, fine_tune=True),
}
TURN_DEGREES, GAIN = 50, 0.7


def _figures(options: QuantizeOptions, case: Case) -> DesignFigures:
    stored = case.stored()
    converter = Converter(stored.trained[options.kind], make_stimulus(stored.dataset))
    return design_figures(make_design(converter, options), converter)


def word_lengths() -> Blocks:
    rows = []
    for name, options in SETTINGS.items():
        runs = each(name, partial(_figures, options), over_seeds(Case())).values()
        widest = {signal: max(run["widths"][signal] for run in runs) for signal in next(iter(runs))["widths"]}
        rows.append([name, spread(run["float_db"] - run["cancellation_db"] for run in runs), *widest.values()])
    return {"word-lengths": table(["setting", "loss against float (dB)", *widest], rows)}


def _reloaded(case: Case) -> tuple[float, float]:
    """The turned capture's cancellation in this case's core, and in a core of its own."""
    stored = case.stored()
    core = Case().emitted()
    run = Run(WORK / f"turned_{case.seed}")
    if not run.path.exists():
        turned = WORK / f"turned_{case.seed}.npz"
        np.savez(
            turned,
            tx=stored.dataset.capture.tx,
            rx=stored.dataset.capture.rx * GAIN * np.exp(1j * np.radians(TURN_DEGREES)),
        )
        run.train(turned, replace(stored.train_options, seed=case.seed))
    figures = run.reload(core.path, run.path / "writes.txt", simulator=None if case.seed else "verilator")
    return figures["cancellation_db"], run.quantize()["cancellation_db"]


def reloading() -> Blocks:
    reloaded, own = zip(*each("reloading", _reloaded, over_seeds(Case())).values(), strict=True)
    row = [spread(reloaded), spread(own), spread(np.subtract(own, reloaded))]
    return {"reloading": table(["reloaded core (dB)", "a core of its own (dB)", "difference (dB)"], [row])}


def _fresh_copy(case: Case, name: str) -> Run:
    """Over an earlier copy it would leave files that its results do not list."""
    shutil.rmtree(WORK / name, ignore_errors=True)
    return Run(shutil.copytree(case.quantized().path, WORK / name))


def pictures() -> Blocks:
    run = _fresh_copy(Case(), "pictures")
    run.sweep()
    run.sweep(SweepOptions(sizes=True, seeds=1))
    run.report()
    (ROOT / "docs" / "images").mkdir(exist_ok=True)
    for name in ("spectrum", "precision", "sizes"):
        shutil.copy(run.path / "plots" / f"{name}.png", ROOT / "docs" / "images")
    adaptive = _fresh_copy(ADAPTIVE, "adaptive_pictures")
    shutil.copy(adaptive.report().with_name("plots") / "changes.png", ROOT / "docs" / "images")
    return {}

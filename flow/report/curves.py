"""Plots of the sweeps, and of training."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, MultipleLocator, NullFormatter, ScalarFormatter

from fdsic.model.trained import History
from fdsic.report.plot import COLOURS, Plot
from fdsic.report.tables import Row, size_groups, word_length_curves

CANCELLATION = "cancellation on the test part (dB)"
# How far below the float result the plot of single signals reaches.
SHOWN_LOSS_DB = 10


def sweep_plots(stage: str, rows: Sequence[Row], capture: dict[str, Any]) -> list[Plot]:
    return [_size_plot(rows, capture)] if stage == "sizes" else _word_length_plots(rows, capture)


def epoch_plot(history: History, capture: dict[str, Any], linear_db: float) -> Plot:
    plot = Plot("epochs", "Network canceller during training (float)", capture, "epoch", "cancellation (dB)")
    for part, values in (("training", history.training_db), ("test", history.test_db)):
        plot.axes.plot(range(1, len(values) + 1), values, marker=".", markersize=4, label=f"{part} part")
    plot.level(linear_db, f"linear canceller, {linear_db:.1f} dB", COLOURS["rx"])
    plot.noise_limit()
    plot.axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return plot


def _word_length_plots(rows: Sequence[Row], capture: dict[str, Any]) -> list[Plot]:
    uniform = Plot("precision", "One word length for everything", capture, "bits", CANCELLATION)
    detailed = rows[-1]["canceller"]
    single = Plot("signals", f"Each signal of the {detailed} canceller alone", capture, "bits", CANCELLATION)
    rounding = Plot("rounding", f"Rounding against truncation, {detailed} canceller", capture, "bits", CANCELLATION)
    for (canceller, signal, mode), points in word_length_curves(rows).items():
        curve = [point["bits"] for point in points], np.array([p["cancellation_db"] for p in points], float)
        exact = points[0]["float_db"]
        if signal != "all":
            single.axes.plot(*curve, marker=".", label=signal)
            continue
        if mode == "nearest":
            uniform.axes.plot(*curve, marker=".", color=COLOURS[canceller], label=canceller)
            uniform.level(exact, f"{canceller} in float, {exact:.1f} dB", COLOURS[canceller])
        if canceller == detailed:
            rounding.axes.plot(*curve, marker=".", label=mode)
            detailed_db = exact
    for plot in (single, rounding):
        plot.level(detailed_db, f"float, {detailed_db:.1f} dB")
    for plot in (uniform, single, rounding):
        plot.noise_limit()
        plot.axes.xaxis.set_major_locator(MultipleLocator(2))
    single.axes.set_ylim(detailed_db - SHOWN_LOSS_DB, max(detailed_db, capture["noise_limit_db"] or 0) + 1)
    return [uniform, single, rounding]


def _size_plot(rows: Sequence[Row], capture: dict[str, Any]) -> Plot:
    x_label = "real multiplications a sample, with the FIR and basis functions"
    plot = Plot("sizes", "Bit-true cancellation against size", capture, x_label, CANCELLATION)
    groups = size_groups(rows)
    for canceller in dict.fromkeys(name for name, _, _ in groups):
        members = [(count, shape, values) for (name, shape, count), values in groups.items() if name == canceller]
        counts = [count for count, _, _ in members]
        low, middle, high = np.array([np.percentile(values, (0, 50, 100)) for _, _, values in members]).T
        label = canceller + (": median and range of seeds" if len(members[0][2]) > 1 else "")
        spread = middle - low, high - middle
        plot.axes.errorbar(counts, middle, spread, marker="o", markersize=4, color=COLOURS[canceller], label=label)
        for (count, shape, _), value in zip(members, middle, strict=True):
            # Networks are named above their points, deeper ones higher, and the others below.
            offset = (-3, 9 * shape.count("-") - 14) if canceller == "network" else (3, -10)
            side = "right" if canceller == "network" else "left"
            plot.axes.annotate(
                shape, (count, value), offset, textcoords="offset points", ha=side, size=6.5, color=COLOURS[canceller]
            )
    plot.noise_limit()
    plot.axes.set_xscale("log", base=2)
    plot.axes.margins(x=0.09)
    plot.axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    return plot

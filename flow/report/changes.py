"""Plots of cancellation against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsic.capture.changes import Change
from fdsic.common.channels import channels_of, side_by_side
from fdsic.common.dsp import as_complex
from fdsic.quantize.arithmetic import to_codes
from fdsic.report.plot import Plot
from fdsic.report.timeline import Timeline, Windows
from fdsic.store.figures import CalibrationEvent
from fdsic.store.stored import Stored

# Each stretch of the report's plot is the capture once more, through one of these.
STRETCHES = {
    "as recorded": Change(),
    "5° turn": Change(degrees=5),
    "90° turn": Change(degrees=90),
    "echo, -20 dB": Change(echo_db=-20),
    "slip of 1": Change(slip=1),
}
STRETCH_SAMPLES = 12_288
LOAD_MARKS = {
    "loaded": ("^", "whole load"),
    "refreshed": (".", "new tables"),
    "restarted": ("+", "new loop settings"),
    "bypassed": ("x", "bypass"),
}


def timeline_plot(timeline: Windows, title: str, capture: dict[str, Any], sample_rate: float | None) -> Plot:
    x_label = "time (ms)" if sample_rate else "sample"
    whose = ", worst rx" if timeline.receivers > 1 else ""
    plot = Plot("changes", title, capture, x_label, f"cancellation over {timeline.window:,} samples{whose} (dB)")
    for (name, values), width in zip(timeline.decibels().items(), (3, 1.8, 1.2), strict=False):
        middles = (np.arange(len(values)) + 0.5) * timeline.window
        marker = "." if len(values) == 1 else None
        plot.axes.plot(middles * _per_sample(sample_rate), values, linewidth=width, marker=marker, label=f"{name} core")
    plot.axes.margins(x=0)
    return plot


def mark_loads(plot: Plot, events: Sequence[CalibrationEvent], sample_rate: float | None) -> None:
    for action, (marker, label) in LOAD_MARKS.items():
        if times := [event["sample"] * _per_sample(sample_rate) for event in events if event["action"] == action]:
            along_the_foot = plot.axes.get_xaxis_transform()
            plot.axes.plot(times, [0.03] * len(times), marker, label=label, transform=along_the_foot)


def changes_plot(stored: Stored) -> Plot:
    """The capture's end, played once for each simulated change. The cores run on from one stretch to the next."""
    stimulus = stored.stimulus
    design = stored.design
    rate = stored.dataset.capture.sample_rate
    beats = stimulus.beats(slice(None))[-STRETCH_SAMPLES:] - design.output_delay
    # Tx leads rx by the delay, so that the pairs stay together where one stretch meets the next.
    tx = np.tile(stimulus.tx[beats - design.tx_delay], (len(STRETCHES), 1))
    heard = side_by_side(
        [
            np.concatenate([change.applied(rx) for change in STRETCHES.values()])
            for rx in channels_of(as_complex(stimulus.rx[beats]))
        ]
    )
    timeline = Timeline(design, stimulus, len(tx))
    timeline.add(tx, to_codes(np.roll(heard, design.tx_delay, axis=0), 1)[0])
    plot = timeline_plot(
        timeline, "Bit-true, through simulated changes of the channel", stored.results["capture"], rate
    )
    length = len(beats) * _per_sample(rate)
    top = plot.axes.get_ylim()[1]
    for number, label in enumerate(STRETCHES):
        plot.axes.axvline(number * length, color="black", linewidth=0.6)
        plot.axes.text((number + 0.5) * length, top + 2.5, label, ha="center", va="center", size="small")
    plot.axes.set_ylim(top=top + 5)
    plot.axes.grid(axis="x", visible=False)
    return plot


def _per_sample(sample_rate: float | None) -> float:
    return 1e3 / sample_rate if sample_rate else 1

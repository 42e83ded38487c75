"""What the Hammerstein canceller has learned about the radio: its amplifier, and its channel."""

from typing import Any

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import decibels, power
from fdsic.model.cancellers.hammerstein import Hammerstein, spline
from fdsic.model.fit.groups import with_history
from fdsic.report.plot import PALETTE, Plot

POINTS = 256
LOWEST_LEVEL_DB = -20
SHOWN_BEYOND_PEAK_DB = 2
# Where tx is this far below its strongest, the capture says little about the channel.
WEAK_SHARE = 1e-2
MARGIN_LAGS, LOWEST_GAIN_DB = 30, -90


def learned_plots(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> list[Plot]:
    of_groups = [_groups_plot(model, dataset, capture)] if model.groups else []
    return [_amplifier_plot(model, dataset, capture), _channel_plot(model, dataset, capture), *of_groups]


def _amplifier_plot(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> Plot:
    """At a steady envelope, where the tables simply add up."""
    level = power(dataset.tx[dataset.training])
    peak_db = decibels(model.peak**2 / level)
    levels = np.linspace(LOWEST_LEVEL_DB, peak_db + SHOWN_BEYOND_PEAK_DB, POINTS)
    envelope = np.sqrt(level * 10 ** (levels / 10))
    gain = 1 + np.sum(model.gains(envelope), axis=0)
    gain += 0 if model.half is None else spline(model.half, envelope / model.peak)
    title, x_label = "The amplifier, as the Hammerstein canceller learned it", "steady envelope against mean power (dB)"
    plot = Plot("amplifier", title, capture, x_label, "gain against its mean (dB)")
    _draw(plot, levels, gain, np.angle(gain))
    plot.axes.axvline(peak_db, color="black", linestyle=":", label="largest in training; held beyond")
    return plot


def _channel_plot(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> Plot:
    rate = dataset.capture.sample_rate
    unit, scale = ("MHz", rate / 1e6) if rate else ("cycles per sample", 1)
    cycles = np.fft.fftshift(np.fft.fftfreq(POINTS))
    strongest = int(np.abs(model.fir).argmax())
    response = np.exp(-2j * np.pi * np.outer(cycles, np.array(model.fir_lags) - model.fir_lags[strongest])) @ model.fir
    title = "The channel, as the Hammerstein canceller learned it"
    plot = Plot("channel", title, capture, f"frequency ({unit})", "gain from tx to rx (dB)")
    _draw(plot, cycles * scale, response, np.unwrap(np.angle(response)), f", less the delay to tap {strongest}")
    tx = dataset.tx[dataset.training]
    segments = np.resize(tx, (max(len(tx) // POINTS, 1), POINTS)) * np.hanning(POINTS)
    spectrum = np.fft.fftshift(np.mean(np.abs(np.fft.fft(segments)) ** 2, axis=0))
    if (is_weak := spectrum < WEAK_SHARE * spectrum.max()).any():
        frame = plot.axes.get_xaxis_transform()
        plot.axes.fill_between(
            cycles * scale, 0, 1, where=is_weak, transform=frame, color="#00000014", lw=0, label="little tx power"
        )
    return plot


def _groups_plot(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> Plot:
    """Each group's taps, over what is left at every lag. An echo that no group holds stands out of that."""
    title, x_label = "Where the groups of taps sit on the channel", "delay after tx (samples)"
    plot = Plot("groups", title, capture, x_label, "gain against the strongest tap (dB)")
    part, strongest = with_history(dataset, model.groups).training, np.abs(model.fir).max()
    lags = np.arange(min(model.fir_lags) - MARGIN_LAGS, max(model.fir_lags) + MARGIN_LAGS)
    residual = (dataset.rx[part] - model.estimate_part(dataset.tx, part, dataset.kept)) / model.turn(
        dataset.positions[part]
    )
    left = [np.vdot(excerpt(dataset.tx, part.start - lag, part.stop - lag), residual) for lag in lags]
    scale = strongest * power(dataset.tx[part]) * len(residual)
    plot.axes.plot(
        dataset.delay + lags,
        [decibels(abs(each / scale) ** 2) for each in left],
        color="grey",
        linewidth=0.7,
        label="left in the residual",
    )
    taps = iter(model.fir)
    for number, (first, count) in enumerate(model.groups, 1):
        delays = dataset.delay + first + np.arange(count)
        gains = [decibels(abs(next(taps) / strongest) ** 2) for _ in delays]
        (line,) = plot.axes.plot(
            delays, gains, ".-", linewidth=0.8, label=f"group {number}: {delays[0]} to {delays[-1]}"
        )
        plot.axes.axvspan(delays[0] - 0.5, delays[-1] + 0.5, color=line.get_color(), alpha=0.12, linewidth=0)
    plot.axes.set_ylim(bottom=LOWEST_GAIN_DB)
    plot.axes.margins(x=0)
    return plot


def _draw(plot: Plot, x: np.ndarray, response: np.ndarray, radians: np.ndarray, phase_note: str = "") -> None:
    plot.axes.plot(x, [decibels(abs(value) ** 2) for value in response], label="gain")
    plot.axes.margins(x=0)
    phase = plot.axes.twinx()
    phase.plot(x, np.degrees(radians), color=PALETTE[1], linestyle="--", label="phase" + phase_note)
    phase.set(ylabel="phase (degrees)", xmargin=0)

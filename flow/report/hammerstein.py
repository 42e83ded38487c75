"""What the Hammerstein canceller has learned about the radio: its amplifier, and its channel."""

from typing import Any

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import decibels, power
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.report.plot import PALETTE, Plot

POINTS = 256
LOWEST_LEVEL_DB = -20
SHOWN_BEYOND_PEAK_DB = 2
# Where tx is this far below its strongest, the capture says little about the channel.
WEAK_SHARE = 1e-2


def learned_plots(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> list[Plot]:
    return [_amplifier_plot(model, dataset, capture), _channel_plot(model, dataset, capture)]


def _amplifier_plot(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> Plot:
    """At a steady envelope, where the tables simply add up."""
    level = power(dataset.tx[dataset.training])
    peak_db = decibels(model.peak**2 / level)
    levels = np.linspace(LOWEST_LEVEL_DB, peak_db + SHOWN_BEYOND_PEAK_DB, POINTS)
    gain = 1 + np.sum(model.gains(np.sqrt(level * 10 ** (levels / 10))), axis=0)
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
    response = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(model.fir)) - strongest)) @ model.fir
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


def _draw(plot: Plot, x: np.ndarray, response: np.ndarray, radians: np.ndarray, phase_note: str = "") -> None:
    plot.axes.plot(x, [decibels(abs(value) ** 2) for value in response], label="gain")
    plot.axes.margins(x=0)
    phase = plot.axes.twinx()
    phase.plot(x, np.degrees(radians), color=PALETTE[1], linestyle="--", label="phase" + phase_note)
    phase.set(ylabel="phase (degrees)", xmargin=0)

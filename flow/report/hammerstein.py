"""What the Hammerstein canceller has learned about the radio: its amplifiers, and its channel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsic.capture.alignment import excerpt
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Reals, Samples, decibels, power
from fdsic.model.cancellers.hammerstein import Hammerstein, spline
from fdsic.model.fit.groups import with_history
from fdsic.model.paths import is_sending
from fdsic.report.plot import PALETTE, Plot, for_receiver

POINTS = 256
LOWEST_LEVEL_DB = -20
SHOWN_BEYOND_PEAK_DB = 2
# Where tx is this far below its strongest, the capture says little about the channel.
WEAK_SHARE = 1e-2
MARGIN_LAGS, LOWEST_GAIN_DB = 30, -90
RECEIVER_STYLES = ("-", "--", "-.", ":")


class _Curve(NamedTuple):
    x: Reals
    response: Samples
    radians: Reals


def learned_plots(model: Hammerstein, dataset: Dataset, capture: dict[str, Any]) -> list[Plot]:
    """A silent tx is left out of them."""
    sending = np.flatnonzero(is_sending(dataset.tx[dataset.training])).tolist()
    plots = [_amplifier_plot(model, dataset, sending, capture), _channel_plot(model, dataset, sending, capture)]
    receivers = range(model.channels.rx if model.groups else 0)
    return plots + [_groups_plot(model, dataset, sending, rx, capture) for rx in receivers]


def _amplifier_plot(model: Hammerstein, dataset: Dataset, sending: Sequence[int], capture: dict[str, Any]) -> Plot:
    """At a steady envelope, where the tables simply add up."""
    title = f"{'Each' if len(sending) > 1 else 'The'} amplifier, as the Hammerstein canceller learned it"
    plot = Plot("amplifier", title, capture, "steady envelope against mean power (dB)", "gain against its mean (dB)")
    curves, peaks_db = {}, []
    for tx in sending:
        own, level = model.transmitters[tx], power(channels_of(dataset.tx)[tx][dataset.training])
        peaks_db.append(decibels(own.peak**2 / level))
        levels = np.linspace(LOWEST_LEVEL_DB, peaks_db[-1] + SHOWN_BEYOND_PEAK_DB, POINTS)
        envelope = np.sqrt(level * 10 ** (levels / 10))
        gain = 1 + np.sum(own.gains(envelope), axis=0)
        gain += 0 if own.half is None else spline(own.half, envelope / own.peak)
        curves[tx] = _Curve(levels, gain, np.angle(gain))
    _draw(plot, curves, model.tx_channels > 1)
    for number, peak_db in enumerate(peaks_db):
        label = None if number else "largest in training; held beyond"
        plot.axes.axvline(peak_db, color="black", linestyle=":", label=label)
    return plot


def _channel_plot(model: Hammerstein, dataset: Dataset, sending: Sequence[int], capture: dict[str, Any]) -> Plot:
    """Of several paths, only the gains."""
    rate = dataset.capture.sample_rate
    unit, scale = ("MHz", rate / 1e6) if rate else ("cycles per sample", 1)
    cycles = np.fft.fftshift(np.fft.fftfreq(POINTS))
    title = "The channel, as the Hammerstein canceller learned it"
    plot = Plot("channel", title, capture, f"frequency ({unit})", "gain from tx to rx (dB)")
    if model.channels.are_several:
        for rx, receiver in enumerate(model.receivers):
            for tx in sending:
                gains = _gains_db(_response(receiver.transmitters[tx], cycles))
                plot.axes.plot(cycles * scale, gains, RECEIVER_STYLES[rx], c=PALETTE[tx], label=f"tx {tx} to rx {rx}")
        plot.axes.margins(x=0)
    else:
        response = _response(model, cycles)
        curve = _Curve(cycles * scale, response, np.unwrap(np.angle(response)))
        _draw(plot, {0: curve}, False, f", less the delay to tap {np.abs(model.fir).argmax()}")
    spectrum = np.sum([_spectrum(sent) for sent in channels_of(dataset.tx[dataset.training])], axis=0)
    if (is_weak := spectrum < WEAK_SHARE * spectrum.max()).any():
        frame = plot.axes.get_xaxis_transform()
        plot.axes.fill_between(
            cycles * scale, 0, 1, where=is_weak, transform=frame, color="#00000014", lw=0, label="little tx power"
        )
    return plot


def _response(path: Hammerstein, cycles: np.ndarray) -> Samples:
    """Without the delay to its strongest tap."""
    lags = np.array(path.fir_lags)
    return np.exp(-2j * np.pi * np.outer(cycles, lags - lags[np.abs(path.fir).argmax()])) @ path.fir


def _spectrum(tx: Samples) -> Reals:
    segments = np.resize(tx, (max(len(tx) // POINTS, 1), POINTS)) * np.hanning(POINTS)
    return np.fft.fftshift(np.mean(np.abs(np.fft.fft(segments)) ** 2, axis=0))


def _groups_plot(joint: Hammerstein, pairs: Dataset, sending: Sequence[int], rx: int, capture: dict[str, Any]) -> Plot:
    """Each group's taps, over what is left at every lag. An echo that no group holds stands out of that."""
    model, dataset = joint.receivers[rx], pairs.receivers[rx]
    names = for_receiver("groups", "Where the groups of taps sit on the channel", rx, joint.channels.rx)
    plot = Plot(*names, capture, "delay after tx (samples)", "gain against the strongest tap (dB)")
    part, strongest = with_history(dataset, model.groups).training, np.abs(model.fir).max()
    lags = np.arange(min(model.fir_lags) - MARGIN_LAGS, max(model.fir_lags) + MARGIN_LAGS)
    residual = (dataset.rx[part] - model.estimate_part(dataset.tx, part, dataset.kept)) / model.turn(
        dataset.positions[part]
    )
    left = np.max([_left_at(lags, channels_of(dataset.tx)[tx].copy(), residual, part) for tx in sending], axis=0)
    plot.axes.plot(
        dataset.delay + lags, _gains_db(left / strongest), color="grey", linewidth=0.7, label="left in the residual"
    )
    for tx in sending:
        path = model.transmitters[tx]
        gains = iter(_gains_db(path.fir / strongest))
        for number, (first, count) in enumerate(path.groups):
            delays = dataset.delay + first + np.arange(count)
            # Several tx are told apart by their colours, and one tx's groups otherwise.
            colour, label = PALETTE[number % len(PALETTE)], f"group {number + 1}: {delays[0]} to {delays[-1]}"
            if model.tx_channels > 1:
                colour, label = PALETTE[tx], "_nolegend_" if number else f"tx {tx}"
            plot.axes.plot(delays, [next(gains) for _ in delays], ".-", linewidth=0.8, color=colour, label=label)
            plot.axes.axvspan(delays[0] - 0.5, delays[-1] + 0.5, color=colour, alpha=0.12, linewidth=0)
    plot.axes.set_ylim(bottom=LOWEST_GAIN_DB)
    plot.axes.margins(x=0)
    return plot


def _left_at(lags: np.ndarray, tx: Samples, residual: Samples, part: slice) -> Reals:
    """The size of a single tap at each lag."""
    products = [np.vdot(excerpt(tx, part.start - lag, part.stop - lag), residual) for lag in lags]
    return np.abs(products) / (power(tx[part]) * len(residual))


def _gains_db(response: np.ndarray) -> list[float]:
    return [decibels(abs(value) ** 2) for value in response]


def _draw(plot: Plot, curves: dict[int, _Curve], names_tx: bool, phase_note: str = "") -> None:
    phase = plot.axes.twinx()
    for tx, curve in curves.items():
        of_gain, of_phase, whose = (PALETTE[tx], PALETTE[tx], f", tx {tx}") if names_tx else (*PALETTE[:2], "")
        plot.axes.plot(curve.x, _gains_db(curve.response), color=of_gain, label=f"gain{whose}")
        label = f"phase{whose}{phase_note}"
        phase.plot(curve.x, np.degrees(curve.radians), color=of_phase, linestyle="--", label=label)
    plot.axes.margins(x=0)
    phase.set(ylabel="phase (degrees)", xmargin=0)

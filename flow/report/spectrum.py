"""The spectra of rx, of each canceller's residual and of the noise."""

import numpy as np
from matplotlib.mlab import psd

from fdsic.common.channels import channels_of
from fdsic.common.dsp import Reals, Samples, decibels, power
from fdsic.model.kinds import CANCELLERS, kind_of
from fdsic.report.plot import COLOURS, Plot, for_receiver
from fdsic.report.tables import owned
from fdsic.store.stored import Stored

LONGEST_SEGMENT = 1024
LEAST_SEGMENTS = 12


def spectrum_plots(stored: Stored) -> list[Plot]:
    """For each receiver, over the test part. In dBm/Hz where the capture has a noise power and a sample rate."""
    dataset = stored.dataset
    capture = dataset.capture
    test = dataset.test
    rx = dataset.rx[test]
    signals = {"rx": ("rx", rx)}
    for name in CANCELLERS:
        if model := stored.trained.models.get(kind_of(name)):
            signals[name] = f"after {owned(stored.results, name)}", rx - model.estimate(dataset.tx, dataset.kept)[test]
    if "quantize" in stored.results:
        label = f"bit-true {stored.design.kind}" + (f", {stored.design.loops}" if stored.design.loops else "")
        signals["core"] = label, stored.stimulus.residual(stored.design, test)
    if capture.noise is not None:
        signals["noise"] = "noise", capture.noise
    return [
        _plot(stored, number, {name: (label, channels_of(each)[number]) for name, (label, each) in signals.items()})
        for number in range(capture.channels.rx)
    ]


def _plot(stored: Stored, receiver: int, signals: dict[str, tuple[str, Samples]]) -> Plot:
    facts, capture, (_, rx) = stored.results["capture"], stored.dataset.capture, signals["rx"]
    unit = "dB" if facts["rx_dbm"] is None else "dBm"
    offset = (facts["rx_dbm"] or 0) - decibels(power(rx))
    x_label, per, x_scale = ("MHz", "/Hz", 1e-6) if capture.sample_rate else ("cycles per sample", "", 1)
    y_label = f"power density ({unit}{per}" + (", against rx's power)" if unit == "dB" else ")")
    names = for_receiver("spectrum", "Spectra on the test part", receiver, capture.channels.rx)
    plot = Plot(*names, facts, f"frequency ({x_label})", y_label)
    segment = min(max(1 << (len(rx) // LEAST_SEGMENTS).bit_length() - 1, 16), LONGEST_SEGMENT)
    for name, (label, samples) in signals.items():
        frequencies, density = welch_spectrum(samples, min(segment, len(samples)), capture.sample_rate or 1)
        plot.axes.plot(
            frequencies * x_scale,
            [decibels(value) + offset for value in density],
            color=COLOURS.get(name, "black"),
            linestyle={"noise": ":", "core": "--"}.get(name, "-"),
            linewidth=1.2,
            label=f"{label} ({decibels(power(samples)) + offset:z.1f} {unit})",
        )
    plot.axes.margins(x=0)
    return plot


def welch_spectrum(samples: Samples, segment: int, sample_rate: float) -> tuple[Reals, Reals]:
    """Rising frequencies and their power densities. scipy.signal gives the same, and takes a second to import."""
    hann = np.hanning(segment + 1)[:-1]
    density, frequencies = psd(samples, segment, sample_rate, window=hann, noverlap=segment // 2, sides="twosided")
    return np.asarray(frequencies), np.asarray(density)

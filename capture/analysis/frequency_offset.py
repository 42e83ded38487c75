"""Estimating and removing a frequency offset between tx and rx. Offsets here are in cycles per sample."""

from dataclasses import replace
from typing import Literal

import numpy as np

from fdsic.capture.alignment import Alignment
from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.delay import find_delay, search_excerpt
from fdsic.capture.analysis.joint_fit import linear_estimate
from fdsic.capture.analysis.quick_fit import centred
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import TRAINING_SHARE, Dataset, split
from fdsic.common.channels import side_by_side
from fdsic.common.dsp import Samples, power
from fdsic.common.errors import FdsicError

PROBE_TAPS = 13
PADDING = 4
REFINEMENTS = 3


def estimate_offset(capture: Capture) -> float:
    """How far rx sits above tx, judged on the training part. Of several receivers, by the loudest."""
    capture = max(capture.receivers, key=lambda each: np.var(each.rx[: int(TRAINING_SHARE * len(each.rx))]))
    offset = (max(map(_strongest_line, capture.transmitters))[1] + 0.5) % 1 - 0.5
    shifted = _shifted(capture, offset, capture.rx.mean())
    delay = find_delay(shifted, PROBE_TAPS)
    for _ in range(REFINEMENTS):
        dataset = split(_without_offset(capture, offset, delay), delay, PROBE_TAPS)
        offset += _phase_slope(dataset)
    return (offset + 0.5) % 1 - 0.5


def remove_offset(capture: Capture, offset: float) -> Capture:
    steady = [
        _without_offset(each, offset, find_delay(_shifted(each, offset, each.rx.mean()), PROBE_TAPS)).rx
        for each in capture.receivers
    ]
    return replace(capture, rx=side_by_side(steady), rx_is_codes=False)


def remove_requested_offset(capture: Capture, request: float | Literal["auto"]) -> Capture:
    """Carry out --frequency-offset, and note it."""
    split(capture, 0, PROBE_TAPS)  # refuses a capture too short to work on
    rate = capture.sample_rate
    offset = estimate_offset(capture) if request == "auto" else request / (rate or 1.0)
    if not abs(offset) <= 0.5:
        raise FdsicError(
            f"--frequency-offset is {request}, beyond half the sample rate of {rate:g} Hz. Give it in Hz."
            if rate
            else f"--frequency-offset is {request}, and with no sample rate it is in cycles per sample, from "
            "-0.5 to 0.5. Add --sample-rate to give it in Hz."
        )
    note = (
        f"A frequency offset of {describe_offset(offset, rate)} was removed from rx. The core will not "
        "remove it: shift rx ahead of the core, or tune tx and rx alike, from one reference."
    )
    return replace(remove_offset(capture, offset), notes=(*capture.notes, note))


def describe_offset(offset: float, sample_rate: float | None) -> str:
    if sample_rate is None:
        return f"{offset:+.6g} cycles per sample"
    hertz = offset * sample_rate
    unit, size = next(((u, s) for u, s in (("MHz", 1e6), ("kHz", 1e3)) if abs(hertz) >= s), ("Hz", 1.0))
    return f"{hertz / size:+.5g} {unit}"


def _turn(offset: float, samples: int) -> Samples:
    return np.exp(-2j * np.pi * offset * np.arange(samples))


def _shifted(capture: Capture, offset: float, dc: complex) -> Capture:
    return replace(capture, rx=(capture.rx - dc) * _turn(offset, len(capture.rx)), rx_is_codes=False)


def _without_offset(capture: Capture, offset: float, delay: int) -> Capture:
    """Shift rx, less the receiver's DC, which would become a tone.

    The mean of rx is not that DC when carrier leakage turns slowly with the offset, so the tone is fitted.
    """
    turned = _shifted(capture, offset, 0)
    signal = split(turned, delay, PROBE_TAPS)
    tone = split(replace(capture, rx=_turn(offset, len(capture.rx))), delay, PROBE_TAPS, signal.silences)
    left, tone_left = (_linear_residual(dataset) for dataset in (signal, tone))
    dc = np.vdot(tone_left, left) / (len(left) * (power(tone_left) + 1e-12))
    return _shifted(capture, offset, complex(dc))


def _linear_residual(dataset: Dataset) -> Samples:
    return (dataset.rx - linear_estimate(dataset))[dataset.training]


def _strongest_line(capture: Capture) -> tuple[float, float]:
    """Its height and its frequency in rx times the conjugate of tx, over the delays that an offset cannot hide."""
    from scipy import fft

    tx, rx = search_excerpt(capture)
    # An offset leaves the envelope alone, and turns the step between samples by a constant angle.
    views = (lambda x: x, lambda x: centred(np.abs(x) ** 2 + 0j), lambda x: centred(x[1:] * x[:-1].conj()))
    delays = {delay for view in views for delay in correlate(view(tx), view(rx)).peaks(2, 2)}
    lines = [(0.0, 0.0)]
    for delay in sorted(delays):
        sent, heard = Alignment(delay).pairs(tx, rx)
        size = fft.next_fast_len(PADDING * len(heard))
        spectrum = np.abs(fft.fft(heard * sent.conj(), size))
        lines.append((float(spectrum.max()), float(spectrum.argmax()) / size))
    return max(lines)


def _phase_slope(dataset: Dataset) -> float:
    """The small offset that remains, by one Gauss-Newton step."""
    rows = dataset.training
    estimate = linear_estimate(dataset)[rows]
    weights = np.abs(estimate) ** 2
    if not weights.any():
        return 0.0
    time = dataset.positions[rows].astype(float)
    time -= np.average(time, weights=weights)
    turning = (dataset.rx[rows] * estimate.conj()).imag
    return float(time @ turning / (2 * np.pi * (time**2 @ weights or 1.0)))

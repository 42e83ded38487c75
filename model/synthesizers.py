"""Measures what two synthesizers do to a capture: the offset between their carriers, and their phase noise."""

from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.frequency_offset import estimate_offset
from fdsic.capture.analysis.joint_fit import linear_estimate
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, power

# In radians. An offset that turns the training part by less is a drift, which the loops follow.
LEAST_TURN = 0.03
# A synthesizer's phase holds for about so many samples, and their mean keeps this share of its variance.
PHASE_SAMPLES, KEPT_VARIANCE = 16, 0.85
CHANCE_DEVIATIONS = 3


def turn(offset: float, times: np.ndarray) -> Samples:
    """`offset` is in cycles per sample."""
    return np.exp(2j * np.pi * offset * times)


def carrier_offset(dataset: Dataset) -> float:
    """Zero unless taking it out improves a linear fit."""
    dataset = max(dataset.receivers, key=lambda each: power(each.rx[each.training]))
    offset, times = estimate_offset(dataset.capture), dataset.positions
    if abs(2 * np.pi * offset * times[dataset.training.stop]) < LEAST_TURN:
        return 0.0
    trials = dataset, replace(dataset, rx=dataset.rx * turn(-offset, times))
    before, after = (power((each.rx - linear_estimate(each))[each.training]) for each in trials)
    return offset if after < before else 0.0


def phase_noise(residual: Samples, estimate: Samples) -> float:
    """In radians RMS, or zero if chance explains it. Noise lies as much along the estimate as across it."""
    count = len(residual) // PHASE_SAMPLES
    products, weights = (
        each[: count * PHASE_SAMPLES].reshape(count, -1).sum(axis=1)
        for each in (residual * estimate.conj(), np.abs(estimate) ** 2)
    )
    across, along = power(products.imag), power(products.real)
    if across - along < CHANCE_DEVIATIONS * 2 * along / np.sqrt(count):
        return 0.0
    return float(np.sqrt((across - along) / (KEPT_VARIANCE * power(weights))))

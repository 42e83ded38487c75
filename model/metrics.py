"""Cancellation, as every figure in the project defines it."""

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, power, ratio_db
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.fit.least_squares import blocks


def cancellation_db(rx: NDArray[np.number], residual: NDArray[np.number]) -> float:
    """The power of rx, taken without its DC offset, over the power of the residual. Of several, the worst."""
    return min(receivers_db(rx, residual))


def receivers_db(rx: NDArray[np.number], residual: NDArray[np.number]) -> list[float]:
    both = zip(channels_of(rx), channels_of(residual), strict=True)
    return [ratio_db(power(heard), power(left)) for heard, left in both]


def measure(model: Canceller, dataset: Dataset, part: slice) -> float:
    """The cancellation, in dB, that a canceller achieves on one part of a dataset, in its worst receiver."""
    return min(measure_receivers(model, dataset, part))


def measure_receivers(model: Canceller, dataset: Dataset, part: slice) -> list[float]:
    return receivers_db(dataset.rx[part], residual_of(model, dataset, part))


def residual_of(model: Canceller, dataset: Dataset, part: slice) -> Samples:
    start, stop, _ = part.indices(len(dataset.rx))
    times = dataset.kept
    residuals = [dataset.rx[each] - model.estimate_part(dataset.tx, each, times) for each in blocks(slice(start, stop))]
    return np.concatenate(residuals)

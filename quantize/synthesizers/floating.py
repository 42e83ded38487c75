"""The phase tracker in floating point: the same speeds, with true means, a true division and no rounding."""

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.quantize.synthesizers import formats
from fdsic.quantize.synthesizers.formats import LATENCY, LOG_BITS, PhaseTracking

MEAN_SAMPLES = 2 ** (formats.SPEED_PERIOD_BITS + formats.FORGETTING_BITS)


def track_phase(residual: Samples, estimate: Samples, tracking: PhaseTracking) -> Samples:
    """Output n is for residual n: it looks ahead, where the core is late."""
    products, weights = residual * estimate.conj(), np.abs(estimate) ** 2
    forgetting = np.exp(-np.arange(4 * MEAN_SAMPLES) / MEAN_SAMPLES)
    along, weight = (np.convolve(each, forgetting)[LATENCY:][: len(each)] for each in (abs(products.real), weights))
    with np.errstate(divide="ignore", invalid="ignore"):
        disturbances = 2**LOG_BITS * (np.log2(along / weight) + formats.FINER_BITS) + tracking.phase_noise
    steps = np.nan_to_num((disturbances - formats.SPEED_ORIGIN) / 2**formats.SPEED_BITS, nan=formats.SPEEDS)
    speeds = steps.clip(0, formats.SPEEDS - 1).astype(int)
    angles = np.zeros(len(residual))
    for speed in np.unique(speeds):
        window = tracking.windows[speed]
        triangle = window - np.abs(np.arange(1 - window, window))
        across, total = (np.convolve(each, triangle)[window - 1 :][: len(each)] for each in (products.imag, weights))
        divisor = total * 2 ** (tracking.shrinks[speed] / 2**LOG_BITS)
        np.divide(across, divisor, out=angles, where=(speeds == speed) & (total > 0))
    return residual - 1j * angles.clip(*np.array(formats.ANGLE.limits) / 2**formats.ANGLE_FRACTION_BITS) * estimate

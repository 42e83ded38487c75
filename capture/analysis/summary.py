"""A capture's figures in words, for `fdsic inspect`."""

import cmath
import math

import numpy as np

from fdsic.capture.analysis.survey import Survey
from fdsic.capture.capture import Capture
from fdsic.common.dsp import Samples, power, ratio_db


def summary(seen: Survey, linear_db: float, nonlinear_db: float) -> list[tuple[str, str]]:
    """Labels and texts. The two figures are the cancellation to expect."""
    capture = seen.capture
    dataset = seen.dataset
    rate = seen.capture.sample_rate
    path_time = f" ({seen.path_delay / rate * 1e9:z,.1f} ns)" if rate else ""
    drift, limit = seen.drift, dataset.noise_limit_db
    turn = math.degrees(cmath.phase(drift))
    return [
        ("capture", capture.name),
        ("samples", f"{len(capture.tx):,} of tx, {len(capture.rx):,} of rx; {len(dataset.rx):,} pairs are used"),
        ("sample rate", f"{rate / 1e6:g} MS/s" if rate else "not known (--sample-rate)"),
        ("tx level", _level(dataset.tx, capture.tx_is_codes)),
        ("rx level", _level(dataset.rx, capture.rx_is_codes) + _dbm(capture, dataset.rx)),
        ("peak-to-average", f"tx {_papr_db(dataset.tx):.1f} dB, rx {_papr_db(dataset.rx):.1f} dB"),
        (
            "DC offset",
            f"{dataset.dc:.3g} in rx, {-ratio_db(power(dataset.rx), abs(dataset.dc) ** 2):z.1f} dBc",
        ),
        ("delay", f"strongest path at {seen.path_delay:z.2f} samples{path_time}"),
        ("taps", f"{dataset.taps}, from delay {dataset.delay}"),
        (
            "drift",
            f"gain {abs(drift) - 1:+z.2%}, phase {turn:+z.2f} degrees over the capture",
        ),
        (
            "cancellation to expect",
            f"{linear_db:z.1f} dB linear, about {nonlinear_db:z.1f} dB non-linear",
        ),
        ("noise limit", "not known (--noise)" if limit is None else f"{limit:.1f} dB"),
    ]


def _level(signal: Samples, is_codes: bool) -> str:
    unit = " codes" if is_codes else ""
    return f"rms {math.sqrt(power(signal)):.5g}{unit}, peak {np.abs(signal).max():.5g}{unit}"


def _dbm(capture: Capture, signal: Samples) -> str:
    if capture.noise is None or capture.noise_dbm is None:
        return ""
    return f", {capture.noise_dbm + ratio_db(power(signal), power(capture.noise)):.1f} dBm"


def _papr_db(signal: Samples) -> float:
    return ratio_db(float(np.abs(signal).max()) ** 2, power(signal))

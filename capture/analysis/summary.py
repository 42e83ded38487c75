"""A capture's figures in words, for `fdsic inspect`."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from fdsic.capture.analysis.survey import Survey
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, power, ratio_db

Rows = list[tuple[str, str]]  # labels and texts


def summary(seen: Survey, linear_db: float, nonlinear_db: float) -> Rows:
    """The two figures are the cancellation to expect."""
    capture = seen.capture
    dataset = seen.dataset
    return [
        *_of_recording(dataset),
        ("tx level", _level(dataset.tx, capture.tx_is_codes)),
        ("rx level", _level(dataset.rx, capture.rx_is_codes) + _dbm(capture, dataset.rx)),
        ("peak-to-average", f"tx {_papr_db(dataset.tx):.1f} dB, rx {_papr_db(dataset.rx):.1f} dB"),
        ("DC offset", _dc(dataset)),
        ("delay", f"strongest path at {delay_in_words(seen.path_delay, capture.sample_rate)}"),
        ("taps", f"{dataset.taps}, from delay {dataset.delay}"),
        ("drift", _drift(seen)),
        ("cancellation to expect", _expected(linear_db, nonlinear_db)),
        ("noise limit", _limit(dataset)),
    ]


def antenna_summary(
    dataset: Dataset, paths: Rows, surveys: Sequence[Survey], linear_db: Sequence[float], nonlinear_db: Sequence[float]
) -> Rows:
    """The same for several antennas. The last three have an entry for each receiver."""
    capture = dataset.capture
    rows = [*_of_recording(dataset), ("channels", f"{capture.channels.tx} of tx, {capture.channels.rx} of rx")]
    rows += [(f"tx {tx} level", _level(sent, capture.tx_is_codes)) for tx, sent in enumerate(channels_of(dataset.tx))]
    rows += [*paths, ("taps", f"{dataset.taps} for each path, from delay {dataset.delay}")]
    for rx, own in enumerate(dataset.receivers):
        rows += [
            (f"rx {rx} level", _level(own.rx, capture.rx_is_codes)),
            (f"rx {rx} DC offset", _dc(own)),
            (f"rx {rx} drift", _drift(surveys[rx])),
            (f"rx {rx} to expect", _expected(linear_db[rx], nonlinear_db[rx])),
            (f"rx {rx} noise limit", _limit(own)),
        ]
    return [*rows, ("cancellation to expect", f"{_expected(min(linear_db), min(nonlinear_db))}, in the worst rx")]


def delay_in_words(delay: float, rate: float | None) -> str:
    return f"{delay:z.2f} samples" + (f" ({delay / rate * 1e9:z,.1f} ns)" if rate else "")


def _of_recording(dataset: Dataset) -> Rows:
    capture, rate = dataset.capture, dataset.capture.sample_rate
    return [
        ("capture", capture.name),
        ("samples", f"{len(capture.tx):,} of tx, {len(capture.rx):,} of rx; {len(dataset.rx):,} pairs are used"),
        ("sample rate", f"{rate / 1e6:g} MS/s" if rate else "not known (--sample-rate)"),
    ]


def _dc(dataset: Dataset) -> str:
    dc = complex(dataset.dc)
    return f"{dc:.3g} in rx, {-ratio_db(power(dataset.rx), abs(dc) ** 2):z.1f} dBc"


def _drift(seen: Survey) -> str:
    drift = seen.drift
    return f"gain {abs(drift) - 1:+z.2%}, phase {math.degrees(cmath.phase(drift)):+z.2f} degrees over the capture"


def _expected(linear_db: float, nonlinear_db: float) -> str:
    return f"{linear_db:z.1f} dB linear, about {nonlinear_db:z.1f} dB non-linear"


def _limit(dataset: Dataset) -> str:
    limit = dataset.noise_limit_db
    return "not known (--noise)" if limit is None else f"{limit:.1f} dB"


def _level(signal: Samples, is_codes: bool) -> str:
    unit = " codes" if is_codes else ""
    return f"rms {math.sqrt(power(signal)):.5g}{unit}, peak {np.abs(signal).max():.5g}{unit}"


def _dbm(capture: Capture, signal: Samples) -> str:
    if capture.noise is None or capture.noise_dbm is None:
        return ""
    return f", {capture.noise_dbm + ratio_db(power(signal), power(capture.noise)):.1f} dBm"


def _papr_db(signal: Samples) -> float:
    return ratio_db(float(np.abs(signal).max()) ** 2, power(signal))

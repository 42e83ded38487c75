"""The two types of samples, their channels and their scales.

Floats are complex64: a vector for one channel, and a column for each of several. Codes are int16 rows, with I and Q of
each channel in turn.
"""

import math
from collections.abc import Sequence

import numpy as np

SAMPLE_TYPES = {"fc32": np.dtype(np.complex64), "sc16": np.dtype((np.int16, 2))}
FULL_SCALE = 2.0**15  # of a port


def with_channels(samples: np.dtype, channels: int) -> np.dtype:
    """One of SAMPLE_TYPES for so many channels."""
    return samples if channels == 1 else np.dtype((samples.base, (channels * math.prod(samples.shape),)))


def channels_of(samples: np.ndarray) -> list[np.ndarray]:
    if np.iscomplexobj(samples):
        return [samples] if samples.ndim == 1 else list(samples.T)
    return [samples] if samples.ndim == 1 else np.hsplit(samples, samples.shape[1] // 2)


def side_by_side(channels: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of `channels_of`."""
    return channels[0] if len(channels) == 1 else np.column_stack(channels)


def as_signal(channel: np.ndarray) -> np.ndarray:
    """One channel of either type as complex numbers, all finite."""
    if channel.ndim == 2:
        return channel.astype(float, order="C").view(complex)[:, 0]
    return np.where(np.isfinite(channel), channel, 0).astype(complex)


def as_signals(samples: np.ndarray) -> np.ndarray:
    """A row for each channel."""
    return np.array([as_signal(channel) for channel in channels_of(samples)])


def check_scale(name: str, scale: float) -> None:
    if not (math.isfinite(scale) and scale >= 0):
        raise ValueError(f"{name} must be a positive number, or 0 for the default, not {scale}")


def gain_of_codes(scale: float) -> float:
    """No gain reaches FULL_SCALE, so a scale from there on is meant as for floats, whose full scale is 1."""
    return scale / FULL_SCALE if scale >= FULL_SCALE else scale or 1.0


def as_codes(samples: np.ndarray, scale: float) -> np.ndarray:
    """Floats or codes, times the scale, as codes. A float that is no number gives zero."""
    if np.iscomplexobj(samples):
        parts = samples.astype(complex, order="C").view(float).reshape(-1, 2 * math.prod(samples.shape[1:]))
        samples = np.nan_to_num(parts, posinf=0, neginf=0)
    return np.clip(np.rint(samples * float(scale)), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)

"""The block's two types of samples, and their scales."""

import math

import numpy as np

SAMPLE_TYPES = {"fc32": np.dtype(np.complex64), "sc16": np.dtype((np.int16, 2))}
FULL_SCALE = 2.0**15  # of a port


def check_scale(name: str, scale: float) -> None:
    if not (math.isfinite(scale) and scale >= 0):
        raise ValueError(f"{name} must be a positive number, or 0 for the default, not {scale}")


def gain_of_codes(scale: float) -> float:
    """No gain reaches FULL_SCALE, so a scale from there on is meant as for floats, whose full scale is 1."""
    return scale / FULL_SCALE if scale >= FULL_SCALE else scale or 1.0


def as_codes(samples: np.ndarray, scale: float) -> np.ndarray:
    """Floats or codes, times the scale, as codes. A float that is no number gives zero."""
    parts = samples if samples.ndim == 2 else np.nan_to_num(samples.astype(complex).view(float), posinf=0, neginf=0)
    return np.clip(np.rint(parts * float(scale)), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16).reshape(-1, 2)

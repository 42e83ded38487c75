"""Where a signal is silent, as it is between packets and after the last."""

import numpy as np
from numpy.typing import NDArray

from fdsic.common.channels import count_of
from fdsic.common.dsp import Samples, runs

BLOCK = 8
SILENT_SHARE = 1e-3  # of the mean power while tx is active
# A modulated signal also passes near zero, but does not stay there.
SHORTEST_SILENCE = 64
SPIKE_QUANTILE = 0.99

Spans = NDArray[np.int64]  # a row for each: its first sample, and the one after its last


def find_silences(tx: Samples) -> Spans:
    """Of several channels, those in which all are silent."""
    powers = np.mean(np.abs(tx[: len(tx) // BLOCK * BLOCK].reshape(-1, BLOCK * count_of(tx))) ** 2, axis=1)
    active = powers[powers > SILENT_SHARE * powers.max(initial=0)]
    spans = BLOCK * runs(powers < SILENT_SHARE * active.mean()) if len(active) else np.zeros((0, 2), np.int64)
    return spans[spans[:, 1] - spans[:, 0] >= SHORTEST_SILENCE]


def closing_silence(signal: Samples) -> int | None:
    """The first sample of a silence that lasts to the end. A receiver's DC offset goes on through it."""
    levels = np.abs(signal - signal[-SHORTEST_SILENCE:].mean(axis=0))
    # Beside one huge spike, all else would be silent.
    spans = find_silences(np.minimum(levels, np.quantile(levels, SPIKE_QUANTILE)))
    return int(spans[-1, 0]) if len(spans) and spans[-1, 1] > len(signal) - BLOCK else None


def onset(silences: Spans) -> int:
    """The first sample after a silence at the start."""
    return int(silences[0, 1]) if len(silences) and silences[0, 0] == 0 else 0

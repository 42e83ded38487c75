"""A capture as recorded: neither aligned nor split."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsic.capture.silence import Spans, closing_silence, find_silences
from fdsic.common.dsp import Samples


@dataclass(frozen=True, eq=False)
class Capture:
    """What a radio sent and heard. Sample n of tx and of rx belong together; the lengths may differ."""

    tx: Samples
    rx: Samples
    name: str
    sha256: str
    sample_rate: float | None = None
    noise: Samples | None = None
    noise_dbm: float | None = None  # the power of `noise`, which calibrates every other power
    simulated: bool = False
    tx_is_codes: bool = False  # converter codes that fit 16 bits, which the core must take unscaled
    rx_is_codes: bool = False
    notes: tuple[str, ...] = ()  # what was done to the samples on loading, which the user must be told
    start: int = 0  # where in the files the first sample is

    @cached_property
    def silences(self) -> Spans:
        return find_silences(self.tx)

    @cached_property
    def closing_silences(self) -> tuple[int | None, int | None]:
        """Where tx and where rx fall silent for good, if they do."""
        return closing_silence(self.tx), closing_silence(self.rx)


def digest(*signals: Samples) -> str:
    """A sha256 of sample values, for a capture that is not one whole file."""
    state = hashlib.sha256()
    for signal in signals:
        state.update(len(signal).to_bytes(8, "little"))
        state.update(np.ascontiguousarray(signal, "<c16").data)
    return state.hexdigest()

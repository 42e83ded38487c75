"""A capture as recorded: neither aligned nor split."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdsic.capture.silence import Spans, closing_silence, find_silences
from fdsic.common.channels import Channels, channels_of, count_of
from fdsic.common.dsp import Samples


@dataclass(frozen=True, eq=False)
class Capture:
    """What a radio sent and heard. Sample n of tx and of rx belong together; the lengths may differ.

    With several antennas, each signal has a column for each of its channels.
    """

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

    @property
    def channels(self) -> Channels:
        return Channels(count_of(self.tx), count_of(self.rx))

    @property
    def receivers(self) -> list["Capture"]:
        """For each rx, what it heard of all tx."""
        if self.channels.rx == 1:
            return [self]
        noises = [None] * self.channels.rx if self.noise is None else _apart(self.noise)
        return [replace(self, rx=rx, noise=noise) for rx, noise in zip(_apart(self.rx), noises, strict=True)]

    @property
    def transmitters(self) -> list["Capture"]:
        """For each tx, the capture as if no other had been recorded."""
        return [self] if self.channels.tx == 1 else [replace(self, tx=tx) for tx in _apart(self.tx)]

    @cached_property
    def silences(self) -> Spans:
        return find_silences(self.tx)

    @cached_property
    def closing_silences(self) -> tuple[int | None, int | None]:
        """Where tx and where rx fall silent for good, if they do."""
        return closing_silence(self.tx), closing_silence(self.rx)


def _apart(signal: Samples) -> list[Samples]:
    return [np.ascontiguousarray(channel) for channel in channels_of(signal)]


def digest(*signals: Samples) -> str:
    """A sha256 of sample values, for a capture that is not one whole file."""
    state = hashlib.sha256()
    for signal in signals:
        state.update(len(signal).to_bytes(8, "little"))
        state.update(np.ascontiguousarray(signal, "<c16").data)
    return state.hexdigest()

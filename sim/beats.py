"""A stream's `tdata` as one integer. It has I and then Q of each channel in turn, for each lane in turn."""

from collections.abc import Sequence

import numpy as np

from fdsic.quantize.arithmetic import PORT_BITS, Codes


def to_beats(codes: Codes, lanes: int = 1) -> list[int]:
    """One for every `lanes` rows."""
    codes = codes.reshape(-1, lanes * codes.shape[1])
    fields = (codes & (1 << PORT_BITS) - 1).astype(object)
    return (fields << _lowest_bits(codes.shape[1], PORT_BITS)).sum(axis=1).tolist()


def from_beats(beats: Sequence[int], channels: int, bits: int = PORT_BITS, lanes: int = 1) -> Codes:
    words = np.array(beats, object).reshape(-1, 1)
    fields = (words >> _lowest_bits(2 * channels * lanes, bits) & (1 << bits) - 1).astype(np.int64)
    return (fields - (fields >> bits - 1 << bits)).reshape(-1, 2 * channels)


def _lowest_bits(fields: int, bits: int) -> np.ndarray:
    """Python's own integers, since a beat may be wider than numpy's."""
    return np.array(range(0, fields * bits, bits), object)

"""SDRangel's recordings: a header that ends in its own CRC-32, then interleaved integers."""

import struct
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column, Provenance, scalar_column
from fdsic.capture.io.readers.raw import interleaved_columns, read_bytes
from fdsic.common.errors import FdsicError

# The sample rate, the frequency, the time, the bits of a part, a filler and the CRC.
HEADER = struct.Struct("<IQQIII")
CRC_BYTES = 4
PART_TYPES = {16: "<i2", 24: "<i4"}


def is_sdriq(head: bytes) -> bool:
    if len(head) < HEADER.size:
        return False
    return HEADER.unpack_from(head)[-1] == zlib.crc32(head[: HEADER.size - CRC_BYTES])


def read_sdriq(path: Path) -> list[Column]:
    head = read_bytes(path, 0, 0, HEADER.size)
    if not is_sdriq(head):
        raise FdsicError(f"the .sdriq header of {path} is damaged or old. Mend it with SDRangel's rescuesdriq.")
    rate, _, _, bits, _, _ = HEADER.unpack(head)
    if bits not in PART_TYPES:
        raise FdsicError(f"the .sdriq header of {path} states samples of {bits} bits, and SDRangel writes 16 or 24.")
    fetch = partial(read_bytes, path, HEADER.size)
    size = path.stat().st_size - HEADER.size
    provenance = Provenance(full_scale=2.0 ** (bits - 1))
    samples = interleaved_columns(path, fetch, size, np.dtype(PART_TYPES[bits]), provenance=provenance)
    return [*samples, scalar_column("sample_rate", rate)]

"""SDRangel's recordings: a header that ends in its own CRC-32, then interleaved integers."""

import re
import struct
import zlib
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column, Provenance, scalar_column
from fdsic.capture.io.headers import frames_of, mapped, read_bytes
from fdsic.capture.io.readers.raw import framed_columns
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
    with mapped(path) as content:

        def header_end(start: int) -> int | None:
            return start + HEADER.size if is_sdriq(content[start : start + HEADER.size]) else None

        # A recording that was started again in the same file has another header, with the same rate and bits.
        frames = frames_of(content, re.escape(head[:4]) + b".{16}" + re.escape(head[20:24]), header_end)
    provenance = Provenance(full_scale=2.0 ** (bits - 1))
    samples = framed_columns(path, frames, np.dtype(PART_TYPES[bits]), provenance=provenance)
    return [*samples, scalar_column("sample_rate", rate)]

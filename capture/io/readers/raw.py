"""Interleaved samples with no header, as GNU Radio and UHD write them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.io.columns import Column, Numbers, Provenance, as_numbers, fits_port, join_names, unsigned_offset
from fdsic.common.errors import FdsicError

PART_TYPES = {"cf32": "<f4", "cf64": "<f8", "sc16": "<i2", "sc8": "i1", "cu8": "u1"}

ByteReader = Callable[[int, int], bytes]


def read_raw(path: Path, format_name: str, channels: int) -> list[Column]:
    part = np.dtype(PART_TYPES[format_name])
    return interleaved_columns(path, partial(read_bytes, path, 0), path.stat().st_size, part, channels=channels)


def read_bytes(path: Path, origin: int, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(origin + offset)
        return file.read(size)


def interleaved_columns(
    path: Path,
    fetch: ByteReader,
    size: int,
    part: np.dtype[Any],
    *,
    name: str = "",
    channels: int = 1,
    is_complex: bool = True,
    provenance: Provenance | None = None,
) -> list[Column]:
    """One column for each channel of `size` bytes, of which `fetch(offset, count)` gives any stretch."""
    parts = 2 if is_complex else 1
    frame = channels * parts * part.itemsize
    if size % frame:
        raise FdsicError(
            f"{path} has {size:,} bytes of samples, which is no multiple of the {frame} that one takes: "
            "it is cut short or of another type. Check --format and --channels, or trim the file to whole samples."
        )

    def read(channel: int, start: int, stop: int) -> Numbers:
        stored = np.frombuffer(fetch(start * frame, (stop - start) * frame), part)
        numbers = as_numbers(stored.reshape(stop - start, channels, parts)[:, channel]).ravel()
        return numbers.view(complex) if is_complex else numbers

    return [
        Column(
            join_names(name, str(channel + 1)) if channels > 1 else name or "1",
            size // frame,
            is_complex,
            partial(read, channel),
            table=name,
            is_integer=part.kind in "iu",
            unsigned_offset=unsigned_offset(part),
            fits_port=fits_port(part),
            provenance=provenance or Provenance(),
        )
        for channel in range(channels)
    ]

"""Files from GNU Radio's File Meta Sink, in which a header comes before each segment of samples."""

import struct
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from fdsic.capture.io.columns import Column, Provenance, scalar_column
from fdsic.capture.io.headers import joined
from fdsic.capture.io.readers.raw import interleaved_columns

PART_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}
# The tags of GNU Radio's serialised values, and how the plain ones are packed.
TRUE, FALSE, SYMBOL, END, PAIR, DICT, TUPLE = 0x00, 0x01, 0x02, 0x06, 0x07, 0x09, 0x0C
NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
NEEDED = {"strt": int, "bytes": int, "type": int, "cplx": bool, "rx_rate": float}


def read_gnuradio(path: Path) -> list[Column]:
    headers, starts, sizes = _segments(path)
    first = headers[0]
    ends = list(accumulate(sizes))
    if first["type"] not in PART_TYPES:
        raise ValueError("its samples are of a type that is not read. Record complex floats or shorts")
    part = np.dtype(PART_TYPES[first["type"]])
    fetch = joined(path, starts, sizes)
    breaks = []
    frame = part.itemsize * (1 + first["cplx"])
    for (before, after), size, end in zip(pairwise(headers), sizes, ends, strict=False):
        if lost := round(_seconds_between(before, after) * before["rx_rate"] - size / frame):
            breaks.append((end // frame, f"a gap of {lost:,} samples"))
    provenance = Provenance(breaks=tuple(breaks))
    columns = interleaved_columns(path, fetch, ends[-1], part, is_complex=first["cplx"], provenance=provenance)
    # A sink that was given no rate states 1.
    return columns + ([scalar_column("sample_rate", first["rx_rate"])] if first["rx_rate"] > 1 else [])


def _segments(path: Path) -> tuple[list[dict[str, Any]], list[int], list[int]]:
    """Each segment's header, where its samples start, and how many bytes they take."""
    headers = []
    starts = []
    sizes = []
    offset = 0
    file_size = path.stat().st_size
    with path.open("rb") as file:
        while offset < file_size:
            file.seek(offset)
            header = _dictionary(file)
            if not all(isinstance(header.get(key), kind) for key, kind in NEEDED.items()):
                raise ValueError("a segment's header is damaged")
            start = offset + header["strt"]
            if not offset < start <= file_size or header["bytes"] < 0:
                raise ValueError("a segment's header is damaged, or is kept apart from its samples")
            # A flowgraph that was killed leaves its last header with a size of zero.
            size = min(header["bytes"], file_size - start)
            size = size if size or _starts_header(file, start) else file_size - start
            headers.append(header)
            starts.append(start)
            sizes.append(size)
            offset = start + size
    return headers, starts, sizes


def _starts_header(file: IO[bytes], offset: int) -> bool:
    file.seek(offset)
    return file.read(3) in (bytes([DICT, PAIR, SYMBOL]), bytes([PAIR, PAIR, SYMBOL]))


def _dictionary(file: IO[bytes]) -> dict[str, Any]:
    entries = {}
    while (tag := _unpacked(file, "B")) != END:
        if tag not in (DICT, PAIR) or _unpacked(file, "B") != PAIR:
            raise ValueError("a segment's header is damaged")
        key = _value(file)
        entries[key] = _value(file)
    return entries


def _value(file: IO[bytes]) -> Any:
    tag = _unpacked(file, "B")
    if tag in (TRUE, FALSE):
        return tag == TRUE
    if tag == SYMBOL:
        return file.read(_unpacked(file, ">H")).decode("ascii")
    if tag == TUPLE:
        return tuple(_unpacked(file, NUMBERS.get(_unpacked(file, "B"), "B")) for _ in range(_unpacked(file, ">I")))
    if tag not in NUMBERS:
        raise ValueError("a segment's header is damaged")
    return _unpacked(file, NUMBERS[tag])


def _unpacked(file: IO[bytes], layout: str) -> Any:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]


def _seconds_between(before: dict[str, Any], after: dict[str, Any]) -> float:
    times = [header.get("rx_time") for header in (before, after)]
    if not all(isinstance(time, tuple) and len(time) == 2 and np.isfinite(time[1]) for time in times):
        raise ValueError("a segment has no time")
    return float(after["rx_time"][0] - before["rx_time"][0] + after["rx_time"][1] - before["rx_time"][1])

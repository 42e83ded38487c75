"""MATLAB files of version 5 to 7, through scipy.

scipy trusts the sizes and type codes that a file gives, and can exhaust memory or crash on wrong ones.
So each variable is unpacked and checked here, and scipy reads it alone.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.io.columns import Column, array_columns, join_names
from fdsic.capture.limits import MAX_CHANNELS, check_loadable

HEADER_BYTES = 128
UINT32, MATRIX, COMPRESSED = 6, 14, 15
NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
CELL, STRUCT = 1, 2
NUMBER_CLASSES = range(6, 16)
UNSIGNED_CLASSES = {9, 11, 13, 15}
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200


def read_mat5(path: Path) -> list[Column]:
    from scipy.io import loadmat

    columns: list[Column] = []
    for header, order, body in _variables(path):
        classes: set[int] = set()
        cleaned = _numbers_only(memoryview(body), order, classes)
        if cleaned:
            for name, value in loadmat(io.BytesIO(header + _element(order, MATRIX, cleaned))).items():
                if not name.startswith("__"):
                    columns += _columns(name, value, has_unsigned=bool(classes & UNSIGNED_CLASSES))
    return columns


def _columns(name: str, value: Any, has_unsigned: bool) -> Iterator[Column]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.hasobject:
        for number, item in enumerate(value.ravel() if value.size <= MAX_CHANNELS else (), 1):
            item_name = name if value.size == 1 else join_names(name, str(number))
            for field in value.dtype.names or [""]:
                yield from _columns(join_names(item_name, field), item[field] if field else item, has_unsigned)
    elif value.squeeze().ndim <= 2:
        # MATLAB stores small whole doubles as unsigned integers; those are not offset binary.
        array = value.astype(float) if value.dtype.kind == "u" and not has_unsigned else value
        yield from array_columns(name, array.shape, array.dtype, array.__getitem__)


def _variables(path: Path) -> Iterator[tuple[bytes, str, bytes]]:
    """The file's header, its byte order and the unpacked body of each variable."""
    file_size = path.stat().st_size
    unpacked = 0
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(header[126:])
        if order is None:
            raise ValueError("it is not a MATLAB file. From Octave, save with -v7")
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            if size > file_size - file.tell():
                raise ValueError(f"a variable claims {size:,} bytes, more than the file holds")
            check_loadable(f"a variable in {path}", size)
            body = file.read(size)
            if kind == COMPRESSED:
                inflater = zlib.decompressobj()
                kind, size = struct.unpack(f"{order}II", inflater.decompress(body, 8))
                check_loadable(str(path), unpacked + size)
                body = inflater.decompress(inflater.unconsumed_tail, size + 1)
                if not inflater.eof:
                    raise ValueError("a compressed variable is damaged")
            if kind != MATRIX:
                raise ValueError("a variable has an unknown type")
            unpacked += size
            check_loadable(str(path), unpacked)
            yield header, order, body


def _numbers_only(body: memoryview, order: str, classes: set[int]) -> bytes:
    """A checked copy of a matrix in which text, objects and all else that cannot hold samples is empty."""
    if not body:
        return b""
    (_, flag_bytes), *parts = _parts(body, order)
    if not parts:
        raise ValueError("an array has no dimensions")
    flags, _ = struct.unpack(f"{order}II", flag_bytes)
    matlab_class = flags & 0xFF
    if matlab_class not in (CELL, STRUCT, *NUMBER_CLASSES) or flags & LOGICAL_FLAG:
        return b""
    classes.add(matlab_class)
    count = math.prod(np.frombuffer(parts[0][1], f"{order}u4").tolist())
    if matlab_class in NUMBER_CLASSES:
        values = parts[2:]
        if len(values) != 1 + bool(flags & COMPLEX_FLAG) or any(kind not in NUMBER_TYPES for kind, _ in values):
            raise ValueError("a numeric array is damaged")
        if count > len(values[0][1]):
            raise ValueError(f"an array claims {count:,} values, more than it holds")
        return bytes(body)
    if not 0 < count <= MAX_CHANNELS:
        return b""
    described = 2 if matlab_class == CELL else 4
    return b"".join(
        [_element(order, UINT32, bytes(flag_bytes))]
        + [_element(order, kind, bytes(data)) for kind, data in parts[:described]]
        + [_element(order, MATRIX, _numbers_only(data, order, classes)) for _, data in parts[described:]]
    )


def _parts(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(body):
        kind, size = struct.unpack_from(f"{order}II", body, at)
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, body[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + size > len(body):
            raise ValueError(f"an array claims {size:,} bytes, more than its variable holds")
        else:
            yield kind, body[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _element(order: str, kind: int, data: bytes) -> bytes:
    return b"".join([struct.pack(f"{order}II", kind, len(data)), data, bytes(-len(data) % 8)])

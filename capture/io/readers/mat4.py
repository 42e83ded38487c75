"""MATLAB files of version 4: matrices one after another, each behind a header of five integers."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsic.capture.io.columns import Column, Index, Numbers, array_columns, from_parts
from fdsic.capture.limits import MAX_VARIABLES

HEADER_BYTES = 20
PART_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
NUMERIC, LAST_KIND = 0, 2
LONGEST_NAME = 256


class _Matrix(NamedTuple):
    name: str
    shape: tuple[int, int]
    part: np.dtype[Any]
    parts: int
    offset: int


def is_mat4(path: Path) -> bool:
    """The format has no signature, but its headers must lead exactly to the end of the file."""
    try:
        return bool(list(_matrices(path)))
    except ValueError:
        return False


def read_mat4(path: Path) -> list[Column]:
    return [
        column
        for matrix in _matrices(path)
        for column in array_columns(matrix.name, matrix.shape, _seen_type(matrix), partial(_take, path, matrix))
    ]


def _seen_type(matrix: _Matrix) -> np.dtype[Any]:
    """All matrices are doubles to MATLAB. A narrower type only saves space, and is no offset binary."""
    return np.dtype(complex if matrix.parts == 2 else float)


def _take(path: Path, matrix: _Matrix, index: Index) -> Numbers:
    stored = np.memmap(path, matrix.part, "r", matrix.offset, (*matrix.shape, matrix.parts), "F")[index].astype(float)
    return from_parts(stored[..., 0], stored[..., 1]) if matrix.parts == 2 else stored[..., 0]


def _matrices(path: Path) -> Iterator[_Matrix]:
    """The numeric ones. Raises ValueError at a header that is not one."""
    size = path.stat().st_size
    offset = 0
    with path.open("rb") as file:
        for _ in range(MAX_VARIABLES):
            file.seek(offset)
            header = file.read(HEADER_BYTES).ljust(HEADER_BYTES, b"\xff")
            # The first integer's decimal digits are the byte order, a zero, the type of number and the kind of matrix.
            is_big_endian = int.from_bytes(header[:4], "big") // 1000 == 1
            order = ">" if is_big_endian else "<"
            code, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", header)
            number_type, kind = divmod(code - 1000 * is_big_endian, 10)
            if (
                number_type >= len(PART_TYPES)
                or kind > LAST_KIND
                or is_complex > 1
                or not 1 < name_bytes <= LONGEST_NAME
            ):
                raise ValueError("a matrix's header is damaged")
            name = file.read(name_bytes).partition(b"\0")[0].decode("ascii")
            part = np.dtype(order + PART_TYPES[number_type])
            start = offset + HEADER_BYTES + name_bytes
            offset = start + rows * columns * (1 + is_complex) * part.itemsize
            if offset > size:
                raise ValueError(f"{name} claims more than the file holds")
            if kind == NUMERIC:
                yield _Matrix(name, (rows, columns), part, 1 + is_complex, start)
            if offset == size:
                return
    raise ValueError("it has too many matrices")

"""npy and npz files. Headers are checked before any data is read, and nothing is ever unpickled."""

import math
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.lib import format as npy

from fdsic.capture.io.columns import Column, Index, Numbers, array_columns
from fdsic.capture.limits import MAX_VARIABLES, check_loadable
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError


class _Header(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    offset: int


def read_npy(path: Path) -> list[Column]:
    with path.open("rb") as file:
        header = _header(str(path), file, path.stat().st_size)
    if header.dtype.hasobject:
        raise _pickled(path)

    def take(index: Index) -> Numbers:
        # Mapped anew for each read, so that pages already read do not stay resident.
        return np.array(np.memmap(path, header.dtype, "r", header.offset, header.shape, header.order)[index])

    return array_columns("", header.shape, header.dtype, take)


def read_npz(path: Path) -> list[Column]:
    @cache
    def load(member: zipfile.ZipInfo) -> Numbers:
        return load_member(path, member)

    def take(member: zipfile.ZipInfo, index: Index) -> Numbers:
        return load(member)[index]

    columns = []
    has_objects = False
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_range(f"the number of arrays in {path}", len(members), 0, MAX_VARIABLES)
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                header = _header(f"{name} in {path}", file, member.file_size)
            has_objects |= header.dtype.hasobject
            if not header.dtype.hasobject:
                columns += array_columns(name, header.shape, header.dtype, partial(take, member))
    if has_objects and not any(column.length > 1 for column in columns):
        raise _pickled(path)
    return columns


def load_member(path: Path, member: zipfile.ZipInfo) -> Numbers:
    what = f"{member.filename} in {path}"
    check_loadable(what, member.file_size)
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        _header(what, file, member.file_size)
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _header(what: str, file: IO[bytes], size: int) -> _Header:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    claimed, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if claimed > present and not dtype.hasobject:
        raise FdsicError(
            f"{what} claims {claimed:,} bytes of samples and holds {present:,}: it is cut short or damaged. "
            "Copy or save it again."
        )
    return _Header(shape, "F" if is_fortran else "C", dtype, file.tell())


def _pickled(path: Path) -> FdsicError:
    return FdsicError(
        f"{path} holds pickled Python objects, which are never loaded because they can run code. "
        "Save plain arrays, as with numpy.savez(FILE, tx=tx, rx=rx)."
    )

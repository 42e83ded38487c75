"""SigMF pairs and archives.

The sigmf package maps whole files and narrows samples to single precision, so it only decodes the type.
"""

import hashlib
import json
import re
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fdsic.capture.io.columns import Column, join_names, scalar_column
from fdsic.capture.io.readers.raw import ByteReader, interleaved_columns, read_bytes
from fdsic.capture.limits import MAX_CHANNELS, MAX_HEADER_BYTES, MAX_LOADED_BYTES, check_loadable
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError
from fdsic.common.records import first_fault

META, DATA = ".sigmf-meta", ".sigmf-data"
DATATYPE = r"[cr](f64|f32|[iu](32|16|8))(_[lb]e)?"
HASH_BLOCK = 2**22


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Global(_Core):
    datatype: str = ""
    num_channels: int = 1
    dataset: str | None = None
    sha512: str | None = None
    sample_rate: float | None = None
    offset: int = 0
    trailing_bytes: int = 0


class _Segment(_Core):
    sample_start: int = 0
    header_bytes: int = 0


class _Metadata(BaseModel):
    fields: _Global = Field(_Global(), alias="global")
    captures: list[_Segment] | None = None

    @property
    def segments(self) -> list[_Segment]:
        return self.captures or [_Segment()]


@dataclass(frozen=True)
class _Member:
    size: int
    fetch: ByteReader


def read_sigmf(path: Path) -> list[Column]:
    if path.suffix.lower() in (META, DATA):
        return _recording(path, path.with_suffix(META).name, lambda name: _file(path.parent / name))
    members = _zip_members(path) if path.suffix.lower() == ".zip" else _tar_members(path)
    recordings = [name for name in members if name.endswith(META) and not name.startswith("._")]
    if not recordings:
        raise FdsicError(f"{path} holds no {META} file. Give a SigMF archive, or the {META} file of a pair.")
    return [
        column
        for name in recordings
        for column in _recording(path, name, members.get, name.removesuffix(META) if len(recordings) > 1 else "")
    ]


def _recording(path: Path, meta_name: str, find: Callable[[str], _Member | None], name: str = "") -> list[Column]:
    from sigmf.sigmffile import dtype_info

    def require(member_name: str) -> _Member:
        if (member := find(member_name)) is None:
            raise FdsicError(f"{path} needs {member_name}, which is missing. Keep the two files together.")
        return member

    meta = require(meta_name)
    check_loadable(f"the metadata of {path}", meta.size, MAX_HEADER_BYTES)
    metadata = _parsed(meta.fetch(0, meta.size))
    fields, datatype = metadata.fields, metadata.fields.datatype
    if not re.fullmatch(DATATYPE, datatype):
        raise FdsicError(f"{path} has the core:datatype {datatype!r}. Set a SigMF type, such as cf32_le.")
    channels = fields.num_channels
    check_range(f"core:num_channels in {path}", channels, 1, MAX_CHANNELS)
    data = require(PurePosixPath(fields.dataset or meta_name.removesuffix(META) + DATA).name)
    _verify(path, data, fields.sha512)

    header, size = _sample_bytes(path, metadata, data.size)
    columns = interleaved_columns(
        path,
        lambda offset, count: data.fetch(header + offset, count),
        size,
        dtype_info(datatype)["component_dtype"],
        name=name,
        channels=channels,
        is_complex=datatype.startswith("c"),
    )
    _check_extent(path, metadata, columns[0].length)
    if (rate := fields.sample_rate) is not None:
        columns.append(scalar_column(join_names(name, "sample_rate"), float(rate)))
    return columns


def _parsed(text: bytes) -> _Metadata:
    try:
        return _Metadata.model_validate(json.loads(text))
    except ValidationError as error:
        raise ValueError(f"its metadata is not SigMF ({first_fault(error)})") from error


def _sample_bytes(path: Path, metadata: _Metadata, file_size: int) -> tuple[int, int]:
    """Where the samples start in the data file, and how many bytes they take."""
    first, *later = [segment.header_bytes for segment in metadata.segments]
    if any(later):
        raise FdsicError(f"{path} has headers between its samples. Save it as a conforming SigMF dataset.")
    trailing = metadata.fields.trailing_bytes
    check_range(f"core:header_bytes in {path}", first, 0, file_size)
    check_range(f"core:trailing_bytes in {path}", trailing, 0, file_size - first)
    return first, file_size - first - trailing


def _check_extent(path: Path, metadata: _Metadata, length: int) -> None:
    starts = [segment.sample_start for segment in metadata.segments]
    if max(starts) - metadata.fields.offset > length:
        raise FdsicError(
            f"{path} claims a capture at sample {max(starts):,}, and its data holds {length:,}. Copy it again."
        )


def _verify(path: Path, data: _Member, expected: str | None) -> None:
    # Hashing a huge recording would take longer than training on a window of it.
    if not expected or data.size > MAX_LOADED_BYTES:
        return
    state = hashlib.sha512()
    for offset in range(0, data.size, HASH_BLOCK):
        state.update(data.fetch(offset, min(HASH_BLOCK, data.size - offset)))
    if state.hexdigest() != expected.lower():
        raise FdsicError(
            f"the samples of {path} do not match its core:sha512. Copy the recording again, or remove that "
            "field if you changed them on purpose."
        )


def _file(path: Path) -> _Member | None:
    return _Member(path.stat().st_size, partial(read_bytes, path, 0)) if path.is_file() else None


def _tar_members(path: Path) -> dict[str, _Member]:
    def unpack(member: tarfile.TarInfo) -> bytes:
        with tarfile.open(path) as archive:
            file: IO[bytes] | None = archive.extractfile(member)
            return file.read() if file else b""

    is_uncompressed = read_bytes(path, 0, 257, 5) == b"ustar"
    members = {}
    with tarfile.open(path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            name = PurePosixPath(member.name).name
            if is_uncompressed and not member.issparse():
                members[name] = _Member(member.size, partial(read_bytes, path, member.offset_data))
            else:
                members[name] = _packed(path, member.size, partial(unpack, member))
    return members


def _zip_members(path: Path) -> dict[str, _Member]:
    def unpack(name: str) -> bytes:
        with zipfile.ZipFile(path) as archive:
            return archive.read(name)

    with zipfile.ZipFile(path) as archive:
        return {
            PurePosixPath(member.filename).name: _packed(path, member.file_size, partial(unpack, member.filename))
            for member in archive.infolist()
        }


def _packed(path: Path, size: int, unpack: Callable[[], bytes]) -> _Member:
    check_loadable(f"a compressed member of {path}", size)
    content = cache(unpack)
    return _Member(size, lambda offset, count: content()[offset : offset + count])

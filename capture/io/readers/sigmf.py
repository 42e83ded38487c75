"""SigMF pairs, collections and archives.

The sigmf package maps whole files and narrows samples to single precision, so it only decodes the type.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fdsic.capture.io.columns import Column, Provenance, join_names, scalar_column
from fdsic.capture.io.readers.archives import Member, archive_members, file_member
from fdsic.capture.io.readers.raw import interleaved_columns
from fdsic.capture.limits import MAX_CHANNELS, MAX_LOADED_BYTES
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError
from fdsic.common.records import first_fault

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
DATATYPE = r"[cr](f64|f32|[iu](32|16|8))(_[lb]e)?"
HASH_BLOCK = 2**22

Document = TypeVar("Document", bound=BaseModel)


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
    global_index: int | None = None
    frequency: float | None = None
    datetime: str | None = None


class _Metadata(BaseModel):
    fields: _Global = Field(_Global(), alias="global")
    captures: list[_Segment] | None = None

    @property
    def segments(self) -> list[_Segment]:
        return self.captures or [_Segment()]


class _Stream(BaseModel):
    name: str


class _Streams(_Core):
    streams: list[_Stream | tuple[str, str]] = Field(min_length=1, max_length=MAX_CHANNELS)


class _Collection(BaseModel):
    collection: _Streams


def read_sigmf(path: Path) -> list[Column]:
    is_archive = path.suffix.lower() not in (META, DATA, COLLECTION)
    members = archive_members(path) if is_archive else {}

    def find(name: str) -> Member:
        if (member := members.get(name) if is_archive else file_member(path.parent / name)) is None:
            raise FdsicError(f"{path} needs {name}, which is missing. Keep the files together.")
        return member

    if is_archive:
        names = [name for name in members if name.endswith(META) and not name.startswith("._")]
    elif path.suffix.lower() == COLLECTION:
        streams = _parsed(_Collection, find(path.name).metadata(path)).collection.streams
        names = [PurePosixPath(each[0] if isinstance(each, tuple) else each.name).name + META for each in streams]
    else:
        names = [path.with_suffix(META).name]
    if not names:
        raise FdsicError(f"{path} holds no {META} file. Give a SigMF archive, or the {META} file of a pair.")
    return [column for name in names for column in _recording(path, name, find, is_one_of_several=len(names) > 1)]


def _recording(path: Path, meta_name: str, find: Callable[[str], Member], is_one_of_several: bool) -> list[Column]:
    from sigmf.sigmffile import dtype_info

    metadata = _parsed(_Metadata, find(meta_name).metadata(path))
    fields = metadata.fields
    stem = meta_name.removesuffix(META)
    if not re.fullmatch(DATATYPE, fields.datatype):
        raise FdsicError(f"{path} has the core:datatype {fields.datatype!r}. Set a SigMF type, such as cf32_le.")
    check_range(f"core:num_channels in {path}", fields.num_channels, 1, MAX_CHANNELS)
    data_name = PurePosixPath(fields.dataset or stem + DATA).name
    data = find(data_name)
    part = dtype_info(fields.datatype)["component_dtype"]
    _verify(path, data, fields.sha512)
    header, size = _sample_bytes(path, metadata, data.size)
    # Indices are meant to include core:offset, but some writers count from the file's first sample.
    origin = fields.offset if metadata.segments[0].sample_start >= fields.offset else 0
    segments = [each.model_copy(update={"sample_start": each.sample_start - origin}) for each in metadata.segments]
    provenance = Provenance(
        files=(path.parent / meta_name, path.parent / data_name),
        full_scale=2.0 ** (8 * part.itemsize - 1) if part.kind in "iu" else None,
        first_index=fields.offset,
        segments=tuple(
            each.model_dump(by_alias=True, exclude_none=True, exclude={"header_bytes"}) for each in segments
        ),
        breaks=tuple(_breaks(segments, fields.sample_rate)),
    )
    name = stem if is_one_of_several else ""
    columns = interleaved_columns(
        path,
        lambda offset, count: data.fetch(header + offset, count),
        size,
        part,
        name=name,
        channels=fields.num_channels,
        is_complex=fields.datatype.startswith("c"),
        provenance=provenance,
    )
    if (last := max(each.sample_start for each in segments)) > columns[0].length:
        raise FdsicError(
            f"{path} claims a capture at sample {last:,}, and its data holds {columns[0].length:,}. Copy it again."
        )
    if fields.sample_rate is not None:
        columns.append(scalar_column(join_names(name, "sample_rate"), fields.sample_rate))
    return columns


def _breaks(segments: list[_Segment], rate: float | None) -> Iterator[tuple[int, str]]:
    for before, after in pairwise(segments):
        at = after.sample_start
        length = after.sample_start - before.sample_start
        if None not in (before.frequency, after.frequency) and before.frequency != after.frequency:
            yield at, f"a retune from {before.frequency:,.0f} to {after.frequency:,.0f} Hz"
        if after.global_index is not None:
            start = before.sample_start if before.global_index is None else before.global_index
            if lost := after.global_index - start - length:
                yield at, f"a gap of {lost:,} samples"
        elif rate and (first := _time_of(before.datetime)) and (second := _time_of(after.datetime)):
            (start_time, first_step), (time, second_step) = first, second
            late = (time - start_time).total_seconds() - length / rate
            # A timestamp with few digits may have been cut short, or may be exact.
            if abs(late) > min(first_step, second_step) + 2 / rate:
                yield at, f"a gap of {late:.3g} s"


def _time_of(text: str | None) -> tuple[datetime, float] | None:
    """The time, and the value of its last digit in seconds. Python keeps no more than microseconds."""
    digits = len(found[1]) if (found := re.search(r"\.(\d+)", text or "")) else 0
    try:
        return datetime.fromisoformat(text or "").replace(tzinfo=None), 10.0 ** -min(digits, 6)
    except ValueError:
        return None


def _parsed(schema: type[Document], text: bytes) -> Document:
    try:
        return schema.model_validate(json.loads(text))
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


def _verify(path: Path, data: Member, expected: str | None) -> None:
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

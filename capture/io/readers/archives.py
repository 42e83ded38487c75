"""The members of a tar or zip archive, read in parts where they are not compressed."""

import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO

from fdsic.capture.io.headers import ByteReader, read_bytes
from fdsic.capture.limits import MAX_HEADER_BYTES, check_loadable


@dataclass(frozen=True)
class Member:
    size: int
    fetch: ByteReader

    def metadata(self, path: Path) -> bytes:
        """All of a member that should be small."""
        check_loadable(f"the metadata of {path}", self.size, MAX_HEADER_BYTES)
        return self.fetch(0, self.size)


def file_member(path: Path) -> Member | None:
    return Member(path.stat().st_size, partial(read_bytes, path, 0)) if path.is_file() else None


def archive_members(path: Path) -> dict[str, Member]:
    """By name, without their folders."""
    return _zip_members(path) if read_bytes(path, 0, 0, 2) == b"PK" and zipfile.is_zipfile(path) else _tar_members(path)


def _tar_members(path: Path) -> dict[str, Member]:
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
                members[name] = Member(member.size, partial(read_bytes, path, member.offset_data))
            else:
                members[name] = _packed(path, member.size, partial(unpack, member))
    return members


def _zip_members(path: Path) -> dict[str, Member]:
    def unpack(name: str) -> bytes:
        with zipfile.ZipFile(path) as archive:
            return archive.read(name)

    with zipfile.ZipFile(path) as archive:
        return {
            PurePosixPath(member.filename).name: _packed(path, member.file_size, partial(unpack, member.filename))
            for member in archive.infolist()
        }


def _packed(path: Path, size: int, unpack: Callable[[], bytes]) -> Member:
    check_loadable(f"a compressed member of {path}", size)
    content = cache(unpack)
    return Member(size, lambda offset, count: content()[offset : offset + count])

"""The samples of a file whose header may come again, as in a recording of frames or in files that were joined."""

import mmap
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

# No header is looked for behind so many bytes without one, so that a huge file opens quickly.
LONGEST_FRAME = 2**27

ByteReader = Callable[[int, int], bytes]


@dataclass(frozen=True)
class Frame:
    """A header and the samples behind it, by their places in the file."""

    start: int
    header_end: int
    end: int

    @property
    def sample_bytes(self) -> int:
        return self.end - self.header_end


def read_bytes(path: Path, origin: int, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(origin + offset)
        return file.read(size)


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def frames_of(content: mmap.mmap, opening: bytes, header_end: Callable[[int], int | None]) -> list[Frame]:
    """Another header may start wherever the pattern `opening` matches. `header_end` is None if it does not."""
    pattern = re.compile(opening, re.DOTALL)
    starts, ends = [0], [header_end(0) or 0]
    at = ends[0]
    while match := pattern.search(content, at, ends[-1] + LONGEST_FRAME):
        if end := header_end(match.start()):
            starts.append(match.start())
            ends.append(end)
        at = end or match.start() + 1
    stops = [*starts[1:], len(content)]
    return [Frame(start, min(end, stop), stop) for start, end, stop in zip(starts, ends, stops, strict=True)]


def joined(path: Path, starts: Sequence[int], sizes: Sequence[int]) -> ByteReader:
    """Reads these stretches of a file as if nothing lay between them."""
    ends = list(accumulate(sizes))

    def fetch(offset: int, count: int) -> bytes:
        pieces = []
        while count:
            index = bisect_right(ends, offset)
            size = min(count, ends[index] - offset)
            pieces.append(read_bytes(path, starts[index], offset - ends[index] + sizes[index], size))
            offset, count = offset + size, count - size
        return b"".join(pieces)

    return fetch

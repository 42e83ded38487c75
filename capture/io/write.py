"""Writing the core's output codes block by block, in the format that a file's ending names."""

import json
import tarfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fdsic.capture.io.readers.sigmf import DATA, META
from fdsic.common.atomic import replacing
from fdsic.common.errors import FdsicError

ARCHIVE = ".sigmf"
OUTPUT_ENDINGS = (".sc16", ".cf32", ".npy", META, DATA, ARCHIVE)
FLOAT_SAMPLE = np.dtype("<c8")


@contextmanager
def sample_writer(
    path: Path, samples: int, scale: float, sample_rate: float | None
) -> Iterator[Callable[[NDArray[np.integer]], None]]:
    """Yield a function that appends (n, 2) I/Q codes, `samples` rows in all.

    An sc16 file holds the codes; the others hold codes / scale in single precision.
    """
    ending = path.suffix.lower()
    if ending not in OUTPUT_ENDINGS:
        raise FdsicError(f"cannot tell what to write to {path}. End it in one of {', '.join(OUTPUT_ENDINGS)}.")
    written = 0
    try:
        with _container(path, ending, samples, sample_rate) as file:

            def write(codes: NDArray[np.integer]) -> None:
                nonlocal written
                parts = codes.astype("<i2") if ending == ".sc16" else (codes / scale).astype("<f4")
                file.write(parts.tobytes())
                written += len(codes)

            yield write
            if written != samples:
                raise ValueError(f"{samples} samples were announced for {path}, and {written} written")
    except OSError as error:
        raise FdsicError(f"cannot write {path}: {error.strerror}. Free space, or choose another place.") from error


def _container(path: Path, ending: str, samples: int, rate: float | None) -> AbstractContextManager[BinaryIO]:
    if ending == ARCHIVE:
        return _sigmf_archive(path, samples, rate)
    if ending in (META, DATA):
        return _sigmf_pair(path, rate)
    return _npy(path, samples) if ending == ".npy" else _bare(path)


@contextmanager
def _bare(path: Path) -> Iterator[BinaryIO]:
    with replacing(path) as draft, draft.open("wb") as file:
        yield file


@contextmanager
def _npy(path: Path, samples: int) -> Iterator[BinaryIO]:
    with _bare(path) as file:
        npy.write_array_header_1_0(file, {"descr": FLOAT_SAMPLE.str, "fortran_order": False, "shape": (samples,)})
        yield file


@contextmanager
def _sigmf_pair(path: Path, rate: float | None) -> Iterator[BinaryIO]:
    with _bare(path.with_suffix(META)) as meta, _bare(path.with_suffix(DATA)) as data:
        meta.write(_metadata(rate))
        yield data


@contextmanager
def _sigmf_archive(path: Path, samples: int, rate: float | None) -> Iterator[BinaryIO]:
    """A tar file made as the samples come, since tarfile wants a member's content at once."""

    @contextmanager
    def member(ending: str, size: int) -> Iterator[None]:
        info = tarfile.TarInfo(f"{path.stem}/{path.stem}{ending}")
        info.size = size
        file.write(info.tobuf())
        yield
        file.write(bytes(-size % tarfile.BLOCKSIZE))

    metadata = _metadata(rate)
    with _bare(path) as file:
        with member(DATA, samples * FLOAT_SAMPLE.itemsize):
            yield file
        with member(META, len(metadata)):
            file.write(metadata)
        file.write(bytes(2 * tarfile.BLOCKSIZE))


def _metadata(rate: float | None) -> bytes:
    fields: dict[str, str | float] = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:recorder": "fdsic",
        "core:description": "rx less the estimated self-interference",
    }
    if rate is not None:
        fields["core:sample_rate"] = rate
    document = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    return json.dumps(document, indent=2).encode() + b"\n"

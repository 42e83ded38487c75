"""Writing the core's output codes block by block, in the format that a file's ending names."""

import json
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fdsic.capture.io.headers import read_bytes
from fdsic.capture.io.readers.sigmf import DATA, META
from fdsic.capture.io.sample_stream import SampleStream
from fdsic.capture.limits import MAX_HEADER_BYTES
from fdsic.common.errors import FdsicError
from fdsic.common.outputs import new_outputs

ARCHIVE = ".sigmf"
OUTPUT_ENDINGS = (".sc16", ".cf32", ".npy", META, DATA, ARCHIVE)
CODE, FLOAT = np.dtype("<i2"), np.dtype("<f4")
DESCRIPTION = "rx less the estimated self-interference"


@contextmanager
def residual_writer(
    path: Path, rx: SampleStream, scale: float, inputs: Sequence[Path], force: bool = False
) -> Iterator[Callable[[NDArray[np.integer]], None]]:
    """Yield a function that appends codes, with I and Q of each channel in one row for each sample of `rx` in all.

    An sc16 file holds the codes. The others hold codes / scale, which is the scale of `rx`, in single precision.
    SigMF tools read integers as fractions of full scale, so after integer SigMF or WAV the output must be too.
    """
    ending = path.suffix.lower()
    if ending not in OUTPUT_ENDINGS:
        raise FdsicError(f"cannot tell what to write to {path}. End it in one of {', '.join(OUTPUT_ENDINGS)}.")
    part = CODE if ending == ".sc16" else FLOAT
    if ending in (META, DATA, ARCHIVE) and (full_scale := rx.column.provenance.full_scale):
        scale *= full_scale
        part = CODE if scale == -np.iinfo(CODE).min else FLOAT
    paths = [path.with_suffix(DATA), path.with_suffix(META)] if ending in (META, DATA) else [path]
    written = 0
    with (
        new_outputs(paths, inputs, _is_our_sigmf, force=force) as drafts,
        drafts[0].open("wb") as file,
        _framed(file, drafts, rx, part),
    ):

        def write(codes: NDArray[np.integer]) -> None:
            nonlocal written
            file.write((codes if part == CODE else codes / scale).astype(part).tobytes())
            written += len(codes)

        yield write
        if written != len(rx):
            raise ValueError(f"{len(rx)} samples were announced for {path}, and {written} written")


@contextmanager
def _framed(file: BinaryIO, drafts: list[Path], rx: SampleStream, part: np.dtype[Any]) -> Iterator[None]:
    """Write what the format has before and after the samples."""
    ending = drafts[0].suffix.lower()
    stem = drafts[0].stem
    if ending == ".npy":
        shape = (len(rx), rx.channels) if rx.channels > 1 else (len(rx),)
        npy.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
    if ending == DATA:
        drafts[1].write_bytes(_metadata(rx, part))
    if ending != ARCHIVE:
        yield
        return
    # The archive is made as the samples come, since tarfile wants a member's content at once.
    metadata = _metadata(rx, part)
    with _tar_member(file, f"{stem}/{stem}{DATA}", 2 * part.itemsize * rx.channels * len(rx)):
        yield
    with _tar_member(file, f"{stem}/{stem}{META}", len(metadata)):
        file.write(metadata)
    file.write(bytes(2 * tarfile.BLOCKSIZE))


@contextmanager
def _tar_member(file: BinaryIO, name: str, size: int) -> Iterator[None]:
    info = tarfile.TarInfo(name)
    info.size = size
    file.write(info.tobuf())
    yield
    file.write(bytes(-size % tarfile.BLOCKSIZE))


def _metadata(rx: SampleStream, part: np.dtype[Any]) -> bytes:
    provenance = rx.column.provenance
    first = (provenance.first_index or 0) + rx.skip
    fields: dict[str, str | float] = {
        "core:datatype": "ci16_le" if part == CODE else "cf32_le",
        "core:version": "1.2.0",
        "core:recorder": "fdsic",
        "core:description": DESCRIPTION,
    }
    if rx.channels > 1:
        fields["core:num_channels"] = rx.channels
    if rx.sample_rate is not None:
        fields["core:sample_rate"] = rx.sample_rate
    if first:
        fields["core:offset"] = first
    segments = provenance.segments or ({"core:sample_start": 0},)
    # A segment's time and index are those of its first sample, so one that lost its start keeps only its frequency.
    cut = [segment for segment in segments if segment["core:sample_start"] < rx.skip][-1:]
    kept = [
        {key: segment[key] for key in segment.keys() & {"core:frequency"}} | {"core:sample_start": rx.skip}
        for segment in cut
    ]
    whole = [segment for segment in segments if segment["core:sample_start"] >= rx.skip]
    captures = [
        segment | {"core:sample_start": first + segment["core:sample_start"] - rx.skip}
        for segment in (whole if whole and whole[0]["core:sample_start"] == rx.skip else kept + whole)
    ]
    return json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=2).encode() + b"\n"


def _is_our_sigmf(path: Path) -> bool:
    """The metadata names its recorder. In an archive it comes last."""
    described = path.with_suffix(META) if path.suffix.lower() == DATA else path
    if path.suffix.lower() not in (META, DATA, ARCHIVE) or not described.is_file():
        return False
    tail = read_bytes(described, 0, max(described.stat().st_size - MAX_HEADER_BYTES, 0), MAX_HEADER_BYTES)
    return b'"core:recorder": "fdsic"' in tail and b'"annotations": []' in tail

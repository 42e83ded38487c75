"""Raw samples, as GNU Radio and UHD write them. Other recorders put text ahead, or their channels in blocks."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.io.columns import Column, Numbers, Provenance, as_numbers, fits_port, join_names, unsigned_offset
from fdsic.capture.io.headers import ByteReader, Frame, joined, mapped
from fdsic.capture.io.text_header import TextHeader, find_text_header
from fdsic.capture.source import WHOLE
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError

PART_TYPES = {"cf32": "<f4", "cf64": "<f8", "sc16": "<i2", "sc8": "i1", "cu8": "u1"}
LONG_BLOCK = 4096


@dataclass(frozen=True)
class RawLayout:
    """The first three are as in `Source`."""

    channels: int = 1
    block_length: int | str | None = None
    header: int | None = None
    text_size: int | None = None  # settles where a text header ends, if the file leaves that open


def read_raw(path: Path, format_name: str, layout: RawLayout) -> list[Column]:
    part = np.dtype(PART_TYPES[format_name])
    sample_bytes = 2 * part.itemsize * layout.channels
    size = path.stat().st_size
    check_range(f"the size of the header of {path}", layout.header or 0, 0, size - 1)
    with mapped(path) as content:
        text = (
            None if layout.header == 0 else find_text_header(content, sample_bytes, layout.header or layout.text_size)
        )
    frames = text.frames if text else [Frame(0, layout.header or 0, size)]
    provenance = Provenance()
    if text and layout.header is None:
        header_for = partial(_header_for, text, sample_bytes)
        provenance = Provenance(notes=(_text_note(path, text),), header_for=header_for)
    return framed_columns(path, frames, part, layout.channels, layout.block_length, provenance)


def framed_columns(
    path: Path,
    frames: list[Frame],
    part: np.dtype[Any],
    channels: int = 1,
    block_length: int | str | None = None,
    provenance: Provenance | None = None,
) -> list[Column]:
    """One column for each channel of the samples behind the headers."""
    provenance = provenance or Provenance()
    notes = list(provenance.notes)
    if not (filled := [frame for frame in frames if frame.sample_bytes]):
        raise FdsicError(f"{path} holds a header and no samples. Record or copy it again.")
    sizes = [frame.sample_bytes for frame in filled]
    sample_bytes = 2 * part.itemsize * channels
    if len(filled) > 1:
        notes.append(f"{path.name} has {len(filled):,} headers with samples behind each. These are read as one signal.")
    for size in sizes:
        _require_whole_samples(path, size, 2 * part.itemsize if isinstance(block_length, int) else sample_bytes)
    if block_length == WHOLE and len(set(sizes)) > 1:
        raise FdsicError(f"the frames of {path} differ in length, as if it were cut short. Trim it to whole frames.")
    block = sizes[0] // sample_bytes if block_length == WHOLE else int(block_length or 1)
    check_range(f"--block-length for {path}", block, 1, max(sum(sizes) // sample_bytes, 1))
    # The last round may have shorter blocks or be cut short, and nothing tells which.
    if rest := sum(sizes) % (block * sample_bytes):
        notes.append(f"The last {rest:,} bytes of {path.name} are no whole block of each channel, and are left out.")
    fetch = joined(path, [frame.header_end for frame in filled], sizes)
    provenance = replace(provenance, notes=tuple(notes))
    return interleaved_columns(
        path, fetch, sum(sizes) - rest, part, channels=channels, block=block, provenance=provenance
    )


def interleaved_columns(
    path: Path,
    fetch: ByteReader,
    size: int,
    part: np.dtype[Any],
    *,
    name: str = "",
    channels: int = 1,
    block: int = 1,
    is_complex: bool = True,
    provenance: Provenance | None = None,
) -> list[Column]:
    """One column for each channel of `size` bytes, of which `fetch(offset, count)` gives any stretch.

    The channels take turns every `block` samples.
    """
    parts = 2 if is_complex else 1
    frame = channels * parts * part.itemsize
    _require_whole_samples(path, size, frame)

    def stored(channel: int, start: int, stop: int) -> Numbers:
        """Rows of parts. Short blocks are read in whole rounds, and long ones each by itself."""
        first, last = start // block, -(-stop // block)
        if block < LONG_BLOCK:
            rounds = np.frombuffer(fetch(first * block * frame, (last - first) * block * frame), part)
            rows = rounds.reshape(last - first, channels, block, parts)[:, channel].reshape(-1, parts)
            return rows[start - first * block : stop - first * block]
        pieces = []
        for turn in range(first, last):
            low, high = max(start - turn * block, 0), min(stop - turn * block, block)
            at = (turn * channels + channel) * block + low
            pieces.append(fetch(at * frame // channels, (high - low) * frame // channels))
        return np.frombuffer(b"".join(pieces), part)

    def read(channel: int, start: int, stop: int) -> Numbers:
        numbers = as_numbers(stored(channel, start, stop)).ravel()
        return numbers.view(complex) if is_complex else numbers

    return [
        Column(
            join_names(name, str(channel + 1)) if channels > 1 else name or "1",
            size // frame,
            is_complex,
            partial(read, channel),
            table=name,
            is_integer=part.kind in "iu",
            unsigned_offset=unsigned_offset(part),
            fits_port=fits_port(part),
            provenance=provenance or Provenance(),
        )
        for channel in range(channels)
    ]


def _require_whole_samples(path: Path, size: int, sample_bytes: int) -> None:
    if size % sample_bytes:
        raise FdsicError(
            f"{path} has {size:,} bytes of samples, which is no multiple of the {sample_bytes} that one takes: it is "
            "cut short or of another type. Check --format, --header and --channels, --tx-channels or --rx-channels, "
            "or trim the file to whole samples."
        )


def _header_for(text: TextHeader, sample_bytes: int, samples: int) -> int | None:
    size = text.frames[0].end - samples * sample_bytes
    return size if size in text.possible else None


def _text_note(path: Path, text: TextHeader) -> str:
    note = f"The first {text.frames[0].header_end:,} bytes of {path.name} are a text header, and are passed over."
    if not text.possible:
        return note
    return (
        f"{note} Its end could lie anywhere from byte {text.possible[0]:,} to {text.possible[-1]:,}, which would "
        "change the delay. If you know its size, give --tx-header or --rx-header, or --header for one file."
    )

"""Loading a window of a capture into memory, and keeping it in a run directory."""

import json
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from fdsic.capture.analysis.frequency_offset import remove_requested_offset
from fdsic.capture.capture import Capture, digest
from fdsic.capture.io.columns import reading
from fdsic.capture.io.readers.npy import load_member
from fdsic.capture.io.readers.sigmf import META
from fdsic.capture.io.streams import Streams, open_streams
from fdsic.capture.limits import MAX_SAMPLES
from fdsic.capture.paper import file_sha256
from fdsic.capture.simulated import SIMULATED_NAME
from fdsic.capture.source import Source
from fdsic.common.atomic import replacing
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError

SAVED_VERSION = 1
SIGNALS = ("tx", "rx", "noise")


def load_capture(source: Source) -> Capture:
    check_range("--window", source.window, 1, MAX_SAMPLES)
    streams = open_streams(source)
    check_range("--start", source.start, 0, min(len(streams.tx), len(streams.rx)) - 1)
    tx, rx = (stream.read(source.start, source.start + source.window) for stream in (streams.tx, streams.rx))
    noise = None if streams.noise is None else streams.noise.read(0, source.window)

    notes = []
    if source.start or len(tx) < len(streams.tx) or len(rx) < len(streams.rx):
        notes.append(
            f"Using a window of {max(len(tx), len(rx)):,} of the {max(len(streams.tx), len(streams.rx)):,} "
            f"samples, from sample {source.start:,}. --start and --window choose another."
        )
    if source.swap_iq:
        notes.append("I and Q of rx were exchanged on loading. The core will not do that: cross them ahead of it.")
    if noise is not None and not noise.any():
        notes.append("The noise recording is all zeros, and is not used.")
        noise = None
    capture = Capture(
        tx,
        rx,
        _name(source),
        digest(tx, rx) if notes or not _is_one_file(source, streams) else file_sha256(streams.tx.path),
        streams.rx.sample_rate,
        noise,
        None if noise is None else streams.noise_dbm,
        simulated=source.path is None,
        tx_is_codes=streams.tx.are_codes([tx]),
        rx_is_codes=streams.rx.are_codes([rx]),
        notes=tuple(notes),
        start=source.start,
    )
    if not source.frequency_offset:
        return capture
    shifted = remove_requested_offset(capture, source.frequency_offset)
    return replace(shifted, sha256=digest(shifted.tx, shifted.rx))


def save_capture(path: Path, capture: Capture) -> None:
    values = {field.name: getattr(capture, field.name) for field in fields(capture)}
    signals = {name: signal for name in SIGNALS if (signal := values.pop(name)) is not None}
    description = json.dumps({"format_version": SAVED_VERSION, **values})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, description=description, **signals)


def read_saved_capture(path: Path) -> Capture:
    remedy = "Run `fdsic train` again."
    with reading(path, remedy):
        with zipfile.ZipFile(path) as archive:
            arrays = {Path(member.filename).stem: load_member(path, member) for member in archive.infolist()}
        values = json.loads(str(arrays.pop("description")))
        if (version := values.pop("format_version")) != SAVED_VERSION:
            raise FdsicError(f"{path} has format version {version}, and this fdsic reads {SAVED_VERSION}. {remedy}")
        if not all(a.ndim == 1 and a.dtype == complex and np.isfinite(a).all() for a in arrays.values()):
            raise ValueError("its samples are damaged")
        return Capture(**(values | arrays | {"notes": tuple(values["notes"])}))


def _name(source: Source) -> str:
    if source.path is None:
        return SIMULATED_NAME
    return " and ".join(Path(argument).name for argument in (source.path, source.rx) if argument)


def _is_one_file(source: Source, streams: Streams) -> bool:
    """Whether hashing the named file identifies the samples."""
    path = streams.tx.path
    return source.rx is None and source.path is not None and Path(source.path) == path and path.suffix != META

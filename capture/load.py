"""Loading a window of a capture into memory."""

from dataclasses import replace
from pathlib import Path

from fdsic.capture.analysis.frequency_offset import remove_requested_offset
from fdsic.capture.capture import Capture, digest
from fdsic.capture.diagnosis.layout import find_layout
from fdsic.capture.io.contents import OneSignal
from fdsic.capture.io.open import open_contents, split_list, split_name
from fdsic.capture.io.readers.sigmf import COLLECTION, META
from fdsic.capture.io.streams import ARRAYS_NAME, Opener, Streams, open_streams
from fdsic.capture.limits import MAX_SAMPLES
from fdsic.capture.paper import file_sha256
from fdsic.capture.simulated import SIMULATED_NAME
from fdsic.capture.source import Source
from fdsic.capture.storage import SAVED_NAME, read_saved_capture
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError
from fdsic.common.words import printable


def load_capture(source: Source, opener: Opener = open_contents) -> Capture:
    check_range("--window", source.window, 1, MAX_SAMPLES)
    if saved := _saved_capture(source):
        whole = Source(source.path, tx_channels=saved.channels.tx, rx_channels=saved.channels.rx)
        if source == whole:
            return saved
    streams = streams_of(source, opener)
    check_range("--start", source.start, 0, min(len(streams.tx), len(streams.rx)) - 1)
    tx, rx = (stream[source.start : source.start + source.window] for stream in (streams.tx, streams.rx))
    noise = None if streams.noise is None else streams.noise[: source.window]

    notes = streams.notes(source.start, source.start + source.window)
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
        name_of(source),
        digest(tx, rx)
        if notes or source.loop_tx or not _is_one_file(source, streams)
        else file_sha256(streams.tx.path),
        streams.rx.sample_rate or (saved.sample_rate if saved else None),
        noise,
        None if noise is None else streams.noise_dbm,
        simulated=_is_simulated(source, saved),
        tx_is_codes=streams.tx.are_codes([tx]),
        rx_is_codes=streams.rx.are_codes([rx]),
        notes=tuple(notes),
        start=source.start,
    )
    if not source.frequency_offset:
        return capture
    shifted = remove_requested_offset(capture, source.frequency_offset)
    return replace(shifted, sha256=digest(shifted.tx, shifted.rx))


def streams_of(source: Source, opener: Opener = open_contents) -> Streams:
    """As `open_streams`. If a lone file seems to hold one signal, the error names any layout that gives two."""
    try:
        return open_streams(source, opener)
    except OneSignal as error:
        if layout := find_layout(source):
            raise FdsicError(f"{name_of(source)} was read as one signal, but {layout}") from error
        raise


def is_simulated(source: Source) -> bool:
    """Whether it is the built-in radio, or a run's own copy of a capture from that."""
    return _is_simulated(source, _saved_capture(source))


def _is_simulated(source: Source, saved: Capture | None) -> bool:
    return saved.simulated if saved else source.is_simulated


def input_files(source: Source) -> list[Path]:
    arguments = (argument for argument in (source.path, source.rx, source.noise) if argument is not None)
    return [split_name(item)[0] for argument in arguments for item in split_list(argument)]


def without_folders(argument: str) -> str:
    return printable(",".join(Path(item).name for item in split_list(argument)))


def _saved_capture(source: Source) -> Capture | None:
    """A run's own capture.npz also says what its samples are, such as that they are simulated."""
    if source.path is None or source.rx is not None or Path(source.path).name != SAVED_NAME:
        return None
    try:
        return read_saved_capture(Path(source.path))
    except FdsicError:
        return None


def name_of(source: Source) -> str:
    if source.path is None:
        return SIMULATED_NAME if source.is_simulated else ARRAYS_NAME
    return " and ".join(without_folders(argument) for argument in (source.path, source.rx) if argument)


def _is_one_file(source: Source, streams: Streams) -> bool:
    """Whether hashing the named file identifies the samples."""
    path = streams.tx.path
    return (
        source.rx is None
        and source.path is not None
        and Path(source.path) == path
        and path.suffix.lower() not in (META, COLLECTION)
    )

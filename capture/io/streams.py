"""The signals that a source names, to be read in parts and as they were recorded."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, as_numbers, reading, unsigned_offset, vector_column
from fdsic.capture.io.contents import Contents
from fdsic.capture.io.joining import joined_channels
from fdsic.capture.io.open import is_raw, open_contents, split_list, split_name
from fdsic.capture.io.readers.raw import RawLayout
from fdsic.capture.io.sample_stream import SampleStream
from fdsic.capture.limits import MAX_SAMPLES
from fdsic.capture.paper import PAPER_SAMPLE_RATE, is_paper_capture
from fdsic.capture.simulated import simulate, simulate_antennas
from fdsic.capture.source import Arrays, Source
from fdsic.common.channels import Channels, count_of
from fdsic.common.checks import check_range
from fdsic.common.dsp import Samples
from fdsic.common.errors import FdsicError
from fdsic.common.words import counted

ARRAYS_NAME = "arrays in memory"

Opener = Callable[[Path, str | None, RawLayout], Contents]


@dataclass(frozen=True, eq=False)
class Streams:
    tx: SampleStream
    rx: SampleStream
    noise: SampleStream | None
    noise_dbm: float | None

    def notes(self, start: int, stop: int) -> list[str]:
        """What the user must be told about this part of the two signals."""
        notes = list(dict.fromkeys(self.tx.column.provenance.notes + self.rx.column.provenance.notes))
        for name, stream in (("tx", self.tx), ("rx", self.rx)):
            if stream.skip:
                notes.append(
                    f"The first {stream.skip:,} samples of {name} are left out, to line it up with the other signal. "
                    "The core needs the radio's true delay, which only a capture with a common start shows."
                )
            if stream.word:
                notes.append(
                    f"The words of {name} were read as {stream.word}. Convert them likewise ahead of the core."
                )
            if breaks := stream.breaks(start, stop):
                at, why = breaks[0]
                more = f", the first of {len(breaks)} breaks" if len(breaks) > 1 else ""
                notes.append(
                    f"The file of {name} states {why} at sample {at:,}{more}. The channel or the delay may differ from "
                    "there on."
                )
        return notes


def open_streams(source: Source, opener: Opener = open_contents) -> Streams:
    """The signals of the files, or of the simulated radio, with what the options say in place of their own."""
    _check_options(source)
    files = _Files(source, opener)
    if source.path is not None:
        found = _recorded_streams(files, source.path, source)
        if headers := _headers_of_equal_lengths(found):
            found = _recorded_streams(_Files(source, opener, headers), source.path, source)
    else:
        found = _array_streams(source.arrays, source.antennas) if source.arrays else _simulated_streams(source.antennas)
    if source.noise is not None:
        (file, *_), noise = files.channels(source.noise, "noise")
        with reading(file.path):
            found = replace(found, noise=SampleStream(file.path, noise), noise_dbm=file.setting(names.is_noise_dbm))
    if found.noise is None and source.noise_dbm is not None:
        raise FdsicError("--noise-dbm is the power of a noise recording, and there is none. Add --noise FILE.")
    rate = source.sample_rate or found.rx.sample_rate
    tx_lead, rx_lead = _leads(found.tx, found.rx)
    received: dict[str, Any] = {"sample_rate": rate, "swap_iq": source.swap_iq, "word": source.rx_word}
    tx = replace(found.tx, sample_rate=rate, word=source.tx_word, skip=tx_lead + source.tx_skip)
    rx = replace(found.rx, skip=rx_lead + source.rx_skip, **received)
    check_range("--tx-skip", source.tx_skip, 0, tx.column.length - tx_lead - 1)
    check_range("--rx-skip", source.rx_skip, 0, rx.column.length - rx_lead - 1)
    if source.loop_tx:
        check_range("the length of a looped tx", tx.column.length, 1, MAX_SAMPLES)
    return Streams(
        replace(tx, looped_to=len(rx)) if source.loop_tx else tx,
        rx,
        None if found.noise is None else replace(found.noise, **received),
        found.noise_dbm if source.noise_dbm is None else source.noise_dbm,
    )


def open_signal(source: Source, argument: str, opener: Opener) -> SampleStream | None:
    """The first signal of a file that is read as rx's is, if that is a raw one."""
    if not is_raw(split_name(argument)[0], source.rx_format or source.format):
        return None
    file, _ = _Files(source, opener).open(argument, "rx")
    return SampleStream(file.path, file.columns[0], swap_iq=source.swap_iq, word=source.rx_word)


def _headers_of_equal_lengths(found: Streams) -> dict[Path, int]:
    """Padding and silence look alike. If a header can end so that tx and rx are equally long, it does."""
    for own, other in ((found.tx, found.rx), (found.rx, found.tx)):
        header_for = own.column.provenance.header_for
        if own.path != other.path and header_for and (size := header_for(len(other))):
            return {own.path: size}
    return {}


def _leads(tx: SampleStream, rx: SampleStream) -> tuple[int, int]:
    """How many samples of each come before the other's first, where both files number their samples and overlap."""
    tx_first, rx_first = (stream.column.provenance.first_index for stream in (tx, rx))
    if tx_first is None or rx_first is None or not -len(rx) < rx_first - tx_first < len(tx):
        return 0, 0
    return max(rx_first - tx_first, 0), max(tx_first - rx_first, 0)


class _Files:
    """Opens each file once, however many signals are picked from it."""

    def __init__(self, source: Source, opener: Opener, text_sizes: dict[Path, int] | None = None) -> None:
        self._source = source
        self._text_sizes = text_sizes or {}
        self._opened = cache(opener)

    def open(self, argument: str, port: str, is_tx_alone: bool = False, held: int = 1) -> tuple[Contents, Contents]:
        """For FILE or FILE:NAME, all that the file holds and the part that NAME picks.

        A raw file has `held` channels, unless --channels says how many.
        """
        path, name = split_name(argument)
        # A receiver with several channels is mostly paired with the one signal that was sent.
        source = self._source
        count = held if source.channels == 1 or (is_tx_alone and not name) else source.channels
        layout = RawLayout(count, source.block_length if count > 1 else None)
        header = getattr(source, f"{port}_header")
        layout = replace(
            layout, header=source.header if header is None else header, text_size=self._text_sizes.get(path)
        )
        with reading(path):
            contents = self._opened(path, getattr(source, f"{port}_format") or source.format, layout)
            return contents, contents.narrowed(name)

    def channels(self, argument: str, role: names.Role, is_tx_alone: bool = False) -> tuple[list[Contents], Column]:
        """The files that a list names, and all channels of one signal from them."""
        port = "tx" if role == "tx" else "rx"
        count, items = getattr(self._source.antennas, port), _listed(argument, port, self._source)
        files, chosen = [], []
        for item in items:
            file, picked = self.open(item, port, is_tx_alone, count // len(items))
            with reading(file.path):
                is_one = len(items) > 1 or not self._source.antennas.are_several
                columns = [picked.choose(role)] if is_one else picked.choose_several(role, count)
            files.append(file)
            chosen += [
                (file.path, _with_all_samples(each, picked) if count == len(items) else each) for each in columns
            ]
        return files, joined_channels(role, chosen)


def _listed(argument: str, port: str, source: Source) -> list[str]:
    """One item for all channels, or one for each."""
    items, count = split_list(argument), getattr(source.antennas, port)
    for item in items:
        split_name(item)
    if len(items) not in (1, count):
        raise FdsicError(
            f"{argument} names {len(items)} files, and {port} has {counted(count, 'channel')}. Name one file for each "
            f"channel, or give --{port}-channels {len(items)}."
        )
    return items


def _recorded_streams(files: _Files, argument: str, source: Source) -> Streams:
    tx_items = _listed(argument, "tx", source)
    is_tx_alone = source.rx is not None and (
        split_name(_listed(source.rx, "rx", source)[0])[0] != split_name(tx_items[0])[0]
    )
    if source.rx is None and (source.tx_format or source.rx_format):
        raise FdsicError("--tx-format and --rx-format are for two files. Give rx's with --rx, or use --format.")
    if source.rx is None and (source.tx_header, source.rx_header) != (None, None):
        raise FdsicError("--tx-header and --rx-header are for two files. Give rx's with --rx, or use --header.")
    if source.antennas.are_several:
        return _several_channels(files, argument, source, is_tx_alone)
    tx_file, picked = files.open(argument, "tx", is_tx_alone)
    rx_file, rx_picked = files.open(source.rx, "rx") if source.rx is not None else (tx_file, picked)
    with reading(tx_file.path):
        if source.rx is not None:
            tx = picked.choose("tx")
        elif picked is tx_file or len(picked.signals) > 1:
            tx, rx = picked.choose_both()
        else:
            tx = picked.choose("tx")
            rx = replace(tx_file, columns=[s for s in tx_file.signals if s.name != tx.name]).choose("rx")
    with reading(rx_file.path):
        if source.rx is not None:
            rx = rx_picked.choose("rx")
        if tx.whole is not rx.whole:
            tx, rx = _with_all_samples(tx, picked), _with_all_samples(rx, rx_picked)
        rate = source.sample_rate or _sample_rate(tx_file, rx_file)
        noise = _own_noise(rx_picked, rx_file, (tx.name, rx.name))
        return Streams(
            SampleStream(tx_file.path, tx, rate),
            SampleStream(rx_file.path, rx, rate),
            None if noise is None else SampleStream(rx_file.path, noise, rate),
            None if noise is None else rx_file.setting(names.is_noise_dbm),
        )


def _several_channels(files: _Files, argument: str, source: Source, is_tx_alone: bool) -> Streams:
    if source.rx is not None:
        (tx_files, tx), (rx_files, rx) = files.channels(argument, "tx", is_tx_alone), files.channels(source.rx, "rx")
    elif len(split_list(argument)) > 1:
        raise FdsicError(f"{argument} names the files of tx. Give those of rx with --rx.")
    else:
        file, picked = files.open(argument, "tx", held=sum(source.antennas))
        with reading(file.path):
            both = zip(("tx", "rx"), picked.choose_all(source.antennas), strict=True)
        tx, rx = (joined_channels(role, [(file.path, each) for each in columns]) for role, columns in both)
        tx_files = rx_files = [file]
    tx_file, rx_file = tx_files[0], rx_files[0]
    with reading(rx_file.path):
        rates = [source.sample_rate or _sample_rate(one, other) for one in tx_files for other in rx_files]
        rate = next(filter(None, rates), None)
        found = Streams(SampleStream(tx_file.path, tx, rate), SampleStream(rx_file.path, rx, rate), None, None)
        noises = [(file.path, each) for file in dict.fromkeys(rx_files) for each in file.by_role("noise")]
        if len(noises) != source.rx_channels:
            return found
        noise = SampleStream(rx_file.path, joined_channels("noise", noises), rate)
        return replace(found, noise=noise, noise_dbm=rx_file.setting(names.is_noise_dbm))


def _with_all_samples(chosen: Column, picked: Contents) -> Column:
    """Two columns that are not tx and rx take turns as one signal, unless one of them was picked by its name."""
    return chosen.whole if chosen.whole and len(picked.signals) > 1 else chosen


def _simulated_streams(channels: Channels) -> Streams:
    radio = simulate_antennas(channels) if channels.are_several else simulate()

    def stream(name: str, samples: Samples) -> SampleStream:
        column = vector_column(name, samples, channels=count_of(samples))
        return SampleStream(Path(radio.name), column, radio.sample_rate)

    noise = None if radio.noise is None else stream("noise", radio.noise)
    return Streams(stream("tx", radio.tx), stream("rx", radio.rx), noise, radio.noise_dbm)


def _array_streams(arrays: Arrays, channels: Channels) -> Streams:
    noise = None if arrays.noise is None else _array_stream("noise", arrays.noise, channels.rx)
    tx, rx = _array_stream("tx", arrays.tx, channels.tx), _array_stream("rx", arrays.rx, channels.rx)
    return Streams(tx, rx, noise, None)


def _array_stream(name: str, given: object, count: int) -> SampleStream:
    try:
        array = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise FdsicError(f"{name} is not an array: {error}") from error
    is_rows = array.dtype.kind in "iuf" and array.shape[1:] == (2 * count,)
    row = () if count == 1 else (count,)
    is_complex = array.dtype.kind == "c" and array.ndim and array.shape[1:] in (row, (count,))
    if not (is_rows or is_complex) or not len(array):
        each = "" if count == 1 else f" with a column for each of {count} channels,"
        raise FdsicError(
            f"{name} must be complex samples{each} or rows of I and Q, not {array.dtype} of shape {array.shape}."
        )

    def read(start: int, stop: int) -> Samples:
        return np.ascontiguousarray(as_numbers(array[start:stop])).view(complex).reshape(-1, *row)

    facts: dict[str, Any] = {"is_integer": array.dtype.kind in "iu", "unsigned_offset": unsigned_offset(array.dtype)}
    return SampleStream(Path(ARRAYS_NAME), Column(name, len(array), True, read, channels=count, **facts))


def _check_options(source: Source) -> None:
    if source.path is None and source.rx is not None:
        raise FdsicError("--rx gives only the received signal. Name the file of the transmitted one too.")
    if source.sample_rate is not None and not 0 < source.sample_rate < math.inf:
        raise FdsicError(f"--sample-rate is {source.sample_rate}. Give a positive rate in Hz, such as 20e6.")
    if source.noise_dbm is not None and not abs(source.noise_dbm) < 300:
        raise FdsicError(f"--noise-dbm is {source.noise_dbm}. Give a power in dBm, such as -90.8.")


def _own_noise(picked: Contents, whole: Contents, taken: tuple[str, str]) -> Column | None:
    for contents in (picked, whole):
        found = [signal for signal in contents.by_role("noise") if signal.name not in taken]
        if len(found) == 1:
            return found[0]
    return None


def _sample_rate(tx_file: Contents, rx_file: Contents) -> float | None:
    rates = [rate for rate in map(_stated_rate, (tx_file, rx_file)) if rate is not None and rate > 0]
    if len(rates) == 2 and not math.isclose(*rates, rel_tol=1e-6):
        raise FdsicError(
            f"the sample rate of tx is {rates[0]:g} Hz and that of rx is {rates[1]:g} Hz. Resample one to "
            "the other's rate, or give --sample-rate if a file states its rate wrongly."
        )
    return rates[0] if rates else None


def _stated_rate(file: Contents) -> float | None:
    if is_paper_capture(file.path):
        return PAPER_SAMPLE_RATE
    period = file.setting(names.is_sample_period)
    # Twelve digits take off what the division adds to a round rate.
    return file.setting(names.is_sample_rate) or (float(f"{1 / period:.12g}") if period else None)

"""Finds channels that take turns in blocks in a raw file, which says nothing of its own layout.

Each likely layout is read as its flags would read it, and is named only if a short FIR then fits.
"""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.quick_fit import centred, fit_fir
from fdsic.capture.analysis.survey import SUSPICIOUS_DB
from fdsic.capture.diagnosis.block_lengths import COUNTS, LEAST_COHERENCE, LONGEST_DELAY, SHORT_LENGTHS, likely_blocks
from fdsic.capture.io.headers import read_bytes
from fdsic.capture.io.open import open_contents, split_name
from fdsic.capture.io.sample_stream import SampleStream
from fdsic.capture.io.streams import Opener, open_signal, open_streams
from fdsic.capture.source import WHOLE, Source
from fdsic.common.dsp import power, ratio_db
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag_name

# Two rounds of blocks must fit into the first so many samples of the file.
SEARCHED = 2**20
FITTED, FEWEST, TAPS = 2**17, 256, 24
SAME_LEVEL_DB, ALIKE_DB = 0.2, 1.0
LEAST_OVERLAP = 0.8
# A radio's channel needs more than one tap, by so much.
CHANNEL_DB = 6.0
# Other numbers, and then zeros up to a power of two, are what binary headers mostly look like.
PADDED_HEADER = re.compile(rb"(?=\0{0,7}[^\0]).{1,512}?\0{32}", re.DOTALL)
HEADER_SIZES = [2**bits for bits in range(6, 14)]

Options = dict[str, Any]  # fields of `Source`


@dataclass(frozen=True)
class Layout:
    """The options that read the file, and what a short FIR then cancels."""

    options: Options
    linear_db: float
    delay: int

    @property
    def cause(self) -> str:
        length = self.options["block_length"]
        order = "one after the other" if length == WHOLE else f"that take turns in blocks of {length:,} samples"
        return f"the file seems to hold {self.options['channels']} channels {order}."

    def __str__(self) -> str:
        flags = (f"{flag_name(name)} {shlex.quote(str(value))}" for name, value in self.options.items())
        return f"{self.cause} With {' '.join(flags)}, a linear fit cancels about {self.linear_db:.0f} dB."


@dataclass(frozen=True)
class _Match:
    """How well tx explains rx."""

    linear_db: float = 0.0
    delay: int = 0
    is_same_level: bool = False
    one_tap_db: float = 0.0

    def is_a_radio(self, block_length: int | str) -> bool:
        """Parts of one signal explain each other too: its periods, and near samples if it is oversampled."""
        is_repeat = self.linear_db < self.one_tap_db + CHANNEL_DB
        is_short = isinstance(block_length, int) and block_length <= SHORT_LENGTHS[-1]
        is_neighbour = is_short and -int(block_length) <= self.delay <= 0
        return self.linear_db >= SUSPICIOUS_DB and not (self.is_same_level and (is_repeat or is_neighbour))


def find_layout(source: Source) -> Layout | None:
    """A layout in blocks under which tx explains rx, unless it does so as the file is read now."""
    opener = cache(open_contents)
    if source.path is None or source.block_length is not None or source.antennas.are_several:
        return None
    with suppress(FdsicError):
        return _search(source, source.path, opener)
    return None


def binary_header(source: Source) -> Options:
    """The option that skips what looks like a header ahead of rx, if any. Only a trial can tell it from a pulse."""
    if source.path is None or (source.header, source.rx_header) != (None, None) or source.antennas.are_several:
        return {}
    tx_file, rx_file = (split_name(argument)[0] for argument in (source.path, source.rx or source.path))
    if not (size := _padded_header_size(rx_file)):
        return {}
    if (signal := open_signal(source, str(rx_file), open_contents)) is None or signal.column.provenance.notes:
        return {}
    # Where tx has the same, skipping it in rx alone would falsify the delay.
    is_shared = source.tx_header is None and _padded_header_size(tx_file) == size
    return {"header" if is_shared else "rx_header": size}


def _padded_header_size(path: Path) -> int | None:
    head = read_bytes(path, 0, 0, HEADER_SIZES[-1] + 8)
    if not (padded := PADDED_HEADER.match(head)):
        return None
    ends = (size for size in HEADER_SIZES if size >= padded.end() and not any(head[size - 32 : size]))
    return next((size for size in ends if any(head[size : size + 8]) and 2 * head.count(0, 0, size) > size), None)


def _search(source: Source, path: str, opener: Opener) -> Layout | None:
    file = str(split_name(source.rx or path)[0])
    is_alone = file == str(split_name(path)[0])
    header = binary_header(source)
    flat = open_signal(replace(source, channels=1, **header), file, opener)
    if flat is None:
        return None
    tx = None if is_alone else open_streams(replace(source, **header), opener).tx
    if (tx is not None and 2 * len(flat) < 3 * len(tx)) or _is_read_rightly(source, opener):
        return None
    found = [
        layout
        for count, length in _proposals(flat, tx)
        if (layout := _tried(source, {"channels": count, "block_length": length, **header}, file, is_alone, opener))
    ]
    best_db = max((layout.linear_db for layout in found), default=0.0)
    alike = [layout for layout in found if layout.linear_db > best_db - ALIKE_DB]
    return min(alike, key=lambda layout: _oddness(layout, len(flat)), default=None)


def _oddness(layout: Layout, total: int) -> tuple[bool, bool, int]:
    """Parts of the true channels fit as well as they do, but with a long delay, samples left over or more channels."""
    count, length = layout.options["channels"], layout.options["block_length"]
    return abs(layout.delay) > LONGEST_DELAY, length != WHOLE and total % (count * length) > 0, count


def _is_read_rightly(source: Source, opener: Opener) -> bool:
    try:
        streams = open_streams(source, opener)
        match = _match(streams.tx, streams.rx)
    except FdsicError:
        return False
    return match.is_a_radio(block_length=1)


def _tried(source: Source, options: Options, file: str, is_alone: bool, opener: Opener) -> Layout | None:
    """With the first channel that follows tx as rx."""
    length = options["block_length"]
    for channel in range(1 + is_alone, options["channels"] + 1):
        is_usual = channel == 1 + is_alone or (source.rx and split_name(source.rx)[1])
        picked = options if is_usual else {**options, "rx": f"{file}:{channel}"}
        with suppress(FdsicError):
            streams = open_streams(replace(source, **picked), opener)
            # Any stretch of a file could pass for a single block, and a few of a long rx for all of a short tx.
            if length != WHOLE and not 2 * length <= len(streams.rx) < 1.5 * len(streams.tx):
                return None
            match = _match(streams.tx, streams.rx)
            if match.is_a_radio(length):
                return Layout(picked, match.linear_db, match.delay)
    return None


def _match(tx: SampleStream, rx: SampleStream) -> _Match:
    # A looped tx matches again in every period, so rx ends within the second.
    sent, heard = tx[:FITTED], rx[: min(FITTED, len(tx) * 7 // 4)]
    if min(len(sent), len(heard)) < FEWEST:
        return _Match()
    sent, heard = sent - sent.mean(), heard - heard.mean()
    correlation = correlate(sent, heard)
    peak = correlation.evidence.argmax()
    delay, overlap = int(correlation.delays[peak]), int(correlation.overlaps[peak])
    if correlation.coherence[peak] < LEAST_COHERENCE or overlap < LEAST_OVERLAP * min(len(sent), len(heard)):
        return _Match()
    sent, heard = sent[max(-delay, 0) :][:overlap], heard[max(delay, 0) :][:overlap]
    linear_db = fit_fir(sent[TAPS // 2 :], heard[: -TAPS // 2], TAPS, slice(TAPS, overlap - TAPS)).cancellation_db
    one_tap_db = fit_fir(sent, heard, 1, slice(TAPS, overlap - TAPS)).cancellation_db
    is_same_level = abs(ratio_db(power(sent), power(heard))) < SAME_LEVEL_DB
    return _Match(linear_db, delay, is_same_level, one_tap_db)


def _proposals(flat: SampleStream, tx: SampleStream | None) -> Iterator[tuple[int, int | str]]:
    """Numbers of channels, each with a block length."""
    for count in COUNTS:
        if len(flat) % count == 0 and (tx is None or len(flat) == count * len(tx)):
            yield count, WHOLE
    if len(flat) >= FEWEST:
        yield from likely_blocks(centred(flat[:SEARCHED]), None if tx is None else centred(tx[:SEARCHED]), len(flat))

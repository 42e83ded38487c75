"""CSV exports of Vivado's integrated logic analyser.

A probe's name ends in its bit range, and the second row gives each probe's radix. Whatever the radix, the bits are
taken as two's complement. A row is a clock, not a sample: a probe keeps only the rows in which its handshake is high.
"""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import dropwhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, Provenance, decode_words, from_parts, vector_column
from fdsic.capture.io.readers.text.cells import DELIMITERS, cells, lines
from fdsic.capture.limits import MAX_TEXT_BYTES, check_loadable
from fdsic.common.errors import FdsicError

FIRST_HEADING = "sample in buffer"
WINDOW_HEADING = "sample in window"
BASES = {"BINARY": 2, "OCTAL": 8, "HEX": 16, "UNSIGNED": 10, "SIGNED": 10}
# A narrower probe is a flag or a state. One without an I or Q partner holds both if it is at least twice as wide.
NARROWEST_PART = 8
WIDEST_PART = 32
PORT_PART = 16
_RANGE = re.compile(r"(.*?)\s*\[(\d+):(\d+)\]")
_HANDSHAKE = re.compile(r"t?(valid|vld|ready|rdy)")


@dataclass(frozen=True, eq=False)
class _Probe:
    name: str
    bits: int
    radix: str | None
    texts: list[str]
    rows: list[int]


def is_ila_heading(line: str) -> bool:
    return FIRST_HEADING in line.lower() or WINDOW_HEADING in line.lower()


def read_ila(path: Path) -> list[Column]:
    check_loadable(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    probes = _probes(path)
    flags = [probe for probe in probes if probe.bits == 1 and _HANDSHAKE.search(_leaf(probe))]
    wide = [probe for probe in probes if NARROWEST_PART <= probe.bits <= 2 * WIDEST_PART]
    windows = next((_values(path, probe) for probe in probes if probe.name.lower() == WINDOW_HEADING), np.zeros(0))
    restarts = np.flatnonzero(np.diff(windows.astype(np.int64)) < 0) + 1
    columns = []
    for probe in wide:
        is_sample = np.ones(len(probe.texts), bool)
        for flag in _handshake_of(probe, flags):
            is_sample &= _values(path, flag) == 1
        breaks = tuple((int(is_sample[:row].sum()), "the start of another trigger window") for row in restarts)
        words = _values(path, probe)[is_sample]
        for name, values in _unpacked(probe, words, wide).items():
            table = probe.name if name != probe.name else None
            columns.append(vector_column(name, values, table, is_integer=True, provenance=Provenance(breaks=breaks)))
    return columns


def _probes(path: Path) -> list[_Probe]:
    (_, heading), *body = dropwhile(lambda line: not is_ila_heading(line[1]), lines(path))
    delimiter = next((mark for mark in DELIMITERS if mark in heading), ",")
    headings = cells(heading, delimiter)
    radixes = None
    if body and re.search("radix|unsigned", body[0][1], re.IGNORECASE):
        radixes = [cell.upper().removeprefix("RADIX").strip(" -") for cell in cells(body.pop(0)[1], delimiter)]
    table = [cells(line, delimiter) for _, line in body]
    for (row, _), texts in zip(body, table, strict=True):
        if len(texts) != len(headings):
            raise FdsicError(f"{path}, row {row}, has {len(texts)} cells for {len(headings)} probes. Export it again.")
    if not table or (radixes is not None and len(radixes) != len(headings)):
        raise FdsicError(f"{path} has no samples, or not one radix for each probe. Export it again.")
    probes = []
    rows = [row for row, _ in body]
    for place, heading in enumerate(headings):
        ranged = _RANGE.fullmatch(heading)
        name, bits = (ranged[1], abs(int(ranged[2]) - int(ranged[3])) + 1) if ranged else (heading, 1)
        probes.append(_Probe(name, bits, (radixes and radixes[place]) or None, [texts[place] for texts in table], rows))
    return probes


def _values(path: Path, probe: _Probe) -> NDArray[np.uint64]:
    """The probe's bits in each row."""
    radix = probe.radix or _radix_from_digits(probe)
    if radix not in BASES:
        raise FdsicError(f"{path} shows {probe.name} in the radix {radix}. Export it as one of {', '.join(BASES)}.")
    values = np.zeros(len(probe.texts), np.uint64)
    is_counter = probe.name.lower() == WINDOW_HEADING
    for index, text in enumerate(probe.texts):
        try:
            value = int(text, BASES[radix])
        except ValueError:
            value = None
        if value is None or not (is_counter or -(1 << probe.bits - 1) <= value < 1 << probe.bits):
            raise FdsicError(
                f"{path}, row {probe.rows[index]}, column {probe.name}: {text[:40]!r} is not {radix.lower()} of "
                f"{probe.bits} bits. Export it again, and do not save it from a spreadsheet."
            )
        values[index] = value % (1 << (2 * WIDEST_PART if is_counter else probe.bits))
    return values


def _radix_from_digits(probe: _Probe) -> str:
    """Older exports state no radix. Binary, octal and hex are padded to a fixed length, and decimals are not."""
    lengths = {len(text) for text in probe.texts}
    by_length = {-(-probe.bits // 3): "OCTAL", -(-probe.bits // 4): "HEX", probe.bits: "BINARY"}
    is_padded = len(lengths) == 1 and not any(text.startswith("-") for text in probe.texts)
    return by_length.get(lengths.pop(), "SIGNED") if is_padded and probe.name.lower() != WINDOW_HEADING else "SIGNED"


def _handshake_of(probe: _Probe, flags: list[_Probe]) -> list[_Probe]:
    """The valid flags whose names are most like the probe's, and the ready flags of the same streams."""

    def likeness(flag: _Probe) -> tuple[bool, bool, int]:
        role, own = names.role(_leaf(flag)), names.role(_leaf(probe))
        is_same = role is not None and own is not None and role[0] == own[0]
        is_bare = _stem(flag).rpartition("/")[2].strip("_") == ""
        shared = SequenceMatcher(None, _stem(flag), probe.name.lower()).find_longest_match().size
        return is_same, is_bare or probe.name.lower().startswith(_stem(flag)), shared

    def is_anothers(flag: _Probe) -> bool:
        role, own = names.role(_leaf(flag)), names.role(_leaf(probe))
        return role is not None and own is not None and role[0] != own[0]

    valids = [flag for flag in flags if re.search("valid|vld", _leaf(flag))]
    # With a single valid flag, all probes are sampled by it, whichever stream it is named after.
    valids = valids if len(valids) == 1 else [flag for flag in valids if not is_anothers(flag)]
    best = max(map(likeness, valids), default=None)
    chosen = [flag for flag in valids if likeness(flag) == best]
    return [flag for flag in flags if any(_stem(flag) == _stem(valid) for valid in chosen)]


def _unpacked(probe: _Probe, words: NDArray[np.uint64], probes: list[_Probe]) -> dict[str, NDArray]:
    """The probe as one real signal, as a complex one with I in its low half, or as two such."""

    def part(index: int, bits: int) -> NDArray[np.float64]:
        return decode_words((words >> np.uint64(index * bits) & np.uint64((1 << bits) - 1)).astype(float), bits)

    known = {names.normalised(other.name): other for other in probes}
    pairs = [(other, known.get(partner)) for other in probes for partner, _ in names.quadrature_names(other.name)]
    has_partner = any(probe in pair for pair in pairs if pair[1] is not None)
    is_packed = not has_partner and probe.bits % 2 == 0 and (probe.bits > PORT_PART or "data" in _leaf(probe))
    if not is_packed or probe.bits < 2 * NARROWEST_PART:
        return {probe.name: part(0, min(probe.bits, WIDEST_PART))}
    if probe.bits == 4 * PORT_PART and names.role(_leaf(probe)) is None:
        return {f"{probe.name}.{n + 1}": from_parts(part(2 * n, PORT_PART), part(2 * n + 1, PORT_PART)) for n in (0, 1)}
    return {probe.name: from_parts(part(0, probe.bits // 2), part(1, probe.bits // 2))}


def _leaf(probe: _Probe) -> str:
    return probe.name.rpartition("/")[2].lower()


def _stem(flag: _Probe) -> str:
    """What a stream's valid and ready flags have in common."""
    return _HANDSHAKE.sub("", flag.name.lower())

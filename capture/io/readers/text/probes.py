"""From a logic analyser's probes to signals.

Whatever the radix, the bits are taken as two's complement. A row is a clock, not a sample: a probe keeps only the rows
in which its handshake is high, and a wide one holds several samples in each, the earliest in its low bits.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, Numbers, Provenance, decode_words, from_parts, vector_column
from fdsic.common.errors import FdsicError

BASES = {"BINARY": 2, "OCTAL": 8, "HEX": 16, "UNSIGNED": 10, "SIGNED": 10}
# A narrower probe is a flag or a state. One without an I or Q partner holds both if it is at least twice as wide.
NARROWEST_PART = 8
WIDEST_PART = 32
LANE_BITS = 16
MAX_PROBE_BITS = 4096  # as in Vivado
# The lanes of one signal differ less than this in level. The two halves of one wide number differ far more.
LIKE_LEVELS = 1.25
_RANGE = re.compile(r"(.*?)\s*\[(\d+)(?::|\.\.)(\d+)\]")
_HANDSHAKE = re.compile(r"t?(valid|vld|ready|rdy)")

Row = tuple[int, list[str]]  # its number in the file, and its cells
Words = NDArray[np.object_]  # Python's integers, which have any width


@dataclass(frozen=True, eq=False)
class Probe:
    name: str
    bits: int
    radix: str | None
    texts: list[str]
    rows: list[int]


def probes_of(path: Path, headings: list[str], radixes: Sequence[str | None], table: list[Row]) -> list[Probe]:
    """Each heading ends in its probe's bit range, unless that is one bit wide."""
    for row, texts in table:
        if len(texts) != len(headings):
            raise FdsicError(f"{path}, row {row}, has {len(texts)} cells for {len(headings)} probes. Export it again.")
    if not table or len(radixes) != len(headings):
        raise FdsicError(f"{path} has no samples, or not one radix for each probe. Export it again.")
    probes = []
    rows = [row for row, _ in table]
    for place, heading in enumerate(headings):
        ranged = _RANGE.fullmatch(heading)
        name, bits = (ranged[1], abs(int(ranged[2]) - int(ranged[3])) + 1) if ranged else (heading, 1)
        probes.append(Probe(name, bits, radixes[place], [texts[place] for _, texts in table], rows))
    return probes


def probe_columns(path: Path, probes: list[Probe], restarts: Iterable[int]) -> list[Column]:
    """`restarts` are the rows, counted from 0, at which another trigger window starts."""
    flags = [probe for probe in probes if probe.bits == 1 and _HANDSHAKE.search(_leaf(probe))]
    wide = [probe for probe in probes if _may_hold_samples(probe)]
    restarts = list(restarts)
    columns = []
    for probe in wide:
        is_sample = np.ones(len(probe.texts), bool)
        for flag in _handshake_of(probe, flags):
            is_sample &= words_of(path, flag) == 1
        clocks = [int(is_sample[:row].sum()) for row in restarts]
        columns += _unpacked(probe, words_of(path, probe)[is_sample], _is_packed(probe, wide), clocks)
    return columns


def words_of(path: Path, probe: Probe) -> Words:
    """The probe's bits in each row."""
    radix = probe.radix or _radix_from_digits(probe)
    if radix not in BASES:
        raise FdsicError(f"{path} shows {probe.name} in the radix {radix}. Export it as one of {', '.join(BASES)}.")
    words = np.zeros(len(probe.texts), object)
    for index, text in enumerate(probe.texts):
        try:
            value = int(text, BASES[radix])
        except ValueError:
            value = None
        if value is None or not -(1 << probe.bits - 1) <= value < 1 << probe.bits:
            raise FdsicError(
                f"{path}, row {probe.rows[index]}, column {probe.name}: {text[:40]!r} is not {radix.lower()} of "
                f"{probe.bits} bits. Export it again, and do not save it from a spreadsheet."
            )
        words[index] = value % (1 << probe.bits)
    return words


def _may_hold_samples(probe: Probe) -> bool:
    is_whole_lanes = probe.bits % LANE_BITS == 0 and probe.bits <= MAX_PROBE_BITS
    return NARROWEST_PART <= probe.bits <= 2 * WIDEST_PART or is_whole_lanes


def _radix_from_digits(probe: Probe) -> str:
    """Older exports state no radix. Binary, octal and hex are padded to a fixed length, and decimals are not."""
    lengths = {len(text) for text in probe.texts}
    by_length = {-(-probe.bits // 3): "OCTAL", -(-probe.bits // 4): "HEX", probe.bits: "BINARY"}
    is_padded = len(lengths) == 1 and not any(text.startswith("-") for text in probe.texts)
    return by_length.get(lengths.pop(), "SIGNED") if is_padded else "SIGNED"


def _handshake_of(probe: Probe, flags: list[Probe]) -> list[Probe]:
    """The valid flags whose names are most like the probe's, and the ready flags of the same streams."""

    def likeness(flag: Probe) -> tuple[bool, bool, int]:
        role, own = names.role(_leaf(flag)), names.role(_leaf(probe))
        is_same = role is not None and own is not None and role[0] == own[0]
        is_bare = _without_hierarchy(_stem(flag)).strip("_") == ""
        shared = SequenceMatcher(None, _stem(flag), probe.name.lower()).find_longest_match().size
        return is_same, is_bare or probe.name.lower().startswith(_stem(flag)), shared

    def is_anothers(flag: Probe) -> bool:
        role, own = names.role(_leaf(flag)), names.role(_leaf(probe))
        return role is not None and own is not None and role[0] != own[0]

    valids = [flag for flag in flags if re.search("valid|vld", _leaf(flag))]
    # With a single valid flag, all probes are sampled by it, whichever stream it is named after.
    valids = valids if len(valids) == 1 else [flag for flag in valids if not is_anothers(flag)]
    best = max(map(likeness, valids), default=None)
    chosen = [flag for flag in valids if likeness(flag) == best]
    return [flag for flag in flags if any(_stem(flag) == _stem(valid) for valid in chosen)]


def _is_packed(probe: Probe, probes: list[Probe]) -> bool:
    """Whether it holds both I and Q."""
    known = {names.normalised(other.name): other for other in probes}
    pairs = [(other, known.get(partner)) for other in probes for partner, _ in names.quadrature_names(other.name)]
    if any(probe in pair for pair in pairs if pair[1] is not None) or probe.bits % 2:
        return False
    return probe.bits > LANE_BITS or (probe.bits == 2 * NARROWEST_PART and "data" in _leaf(probe))


def _unpacked(probe: Probe, words: Words, is_packed: bool, restarts: list[int]) -> list[Column]:
    """The probe as one signal. One of 64 bits with no telling name is also offered as two."""

    def column(name: str, clocks: Numbers, table: str | None = None, **facts: Any) -> Column:
        breaks = tuple((clock * clocks.shape[1], "the start of another trigger window") for clock in restarts)
        return vector_column(
            name, clocks.ravel(), table, is_integer=True, provenance=Provenance(breaks=breaks), **facts
        )

    def samples(bits: int, count: int) -> Numbers:
        """A row for each clock, of so many samples."""
        parts = [(words >> lane * bits & (1 << bits) - 1).astype(float) for lane in range(count * (1 + is_packed))]
        lanes = decode_words(np.column_stack(parts), bits)
        return from_parts(lanes[:, 0::2], lanes[:, 1::2]) if is_packed else lanes

    part_bits = probe.bits // (1 + is_packed)
    if part_bits > LANE_BITS and part_bits % LANE_BITS == 0:
        several = samples(LANE_BITS, part_bits // LANE_BITS)
        if is_packed and several.shape[1] == 2 and names.role(_leaf(probe)) is None:
            whole = column(probe.name, several)
            return [column(f"{probe.name}.{n + 1}", several[:, [n]], probe.name, whole=whole) for n in (0, 1)]
        levels = np.linalg.norm(several.view(float), axis=0)
        if part_bits > WIDEST_PART or levels.max() <= LIKE_LEVELS * levels.min():
            return [column(probe.name, several)]
    return [column(probe.name, samples(min(part_bits, WIDEST_PART), 1))] if probe.bits <= 2 * WIDEST_PART else []


def _leaf(probe: Probe) -> str:
    return _without_hierarchy(probe.name).lower()


def _without_hierarchy(name: str) -> str:
    return re.split("[/|]", name)[-1]


def _stem(flag: Probe) -> str:
    """What a stream's valid and ready flags have in common."""
    return _HANDSHAKE.sub("", flag.name.lower())

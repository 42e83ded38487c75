"""Finding the table in a text file: its delimiter, its columns, their names and its first row."""

import re
from collections import Counter
from dataclasses import dataclass

from fdsic.capture.io import names
from fdsic.capture.io.readers.text.cells import COMMENT, DELIMITERS, SPACES, cells, number

Line = tuple[int, str]
TYPICAL_LINES = 64
FAILED_CELL = re.compile(r"#\S+[!?]|#?n/?a|#nv|#+|null|none", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    numeric: tuple[int, ...]  # the places of the columns that hold numbers
    headings: dict[int, str]  # by place; empty when the columns are only numbered
    first_row: int


def find_layout(head: list[Line]) -> Layout | None:
    """Work from the end of `head`, which is past any titles. None if it holds no numbers."""
    uncommented = [line for _, line in head if not COMMENT.match(line.lstrip())]
    typical = [line for line in uncommented if any(map(str.isdigit, line))][-TYPICAL_LINES:]
    if not typical:
        return None
    delimiter = min(DELIMITERS, key=lambda candidate: _share_of_text(typical, candidate))
    rows = [[number(cell) is not None for cell in cells(line, delimiter)] for line in typical]
    rows = [row for row in rows if any(row)]
    counts = Counter(place for row in rows for place, is_number in enumerate(row) if is_number)
    numeric = tuple(sorted(place for place, count in counts.items() if 2 * count >= len(rows)))
    if not numeric:
        return None
    headings, first_row = _preamble(head, delimiter, numeric)
    # A column of samples that ends early must be reported, not overlooked.
    first = next((cells(line, delimiter) for row, line in head if row == first_row), [])
    begun = {place for place, cell in enumerate(first) if number(cell) is not None}
    expected = {place for place in begun if not headings or names.is_known(headings.get(place, ""))}
    return Layout(delimiter, tuple(sorted({*numeric, *expected})), headings, first_row)


def _share_of_text(lines: list[str], delimiter: str) -> float:
    if delimiter != SPACES and 2 * sum(delimiter in line for line in lines) <= len(lines):
        return 2.0
    # The worst quarter is left out, so that a title or a damaged row does not decide.
    rows = [[cell for cell in cells(line, delimiter) if cell] or [""] for line in lines]
    shares = sorted(sum(number(cell) is None for cell in row) / len(row) for row in rows)
    return sum(shares[: len(shares) - len(shares) // 4]) / len(shares)


def _preamble(head: list[Line], delimiter: str, numeric: tuple[int, ...]) -> tuple[dict[int, str], int]:
    """The headings, and the number of the first row of samples, which may be a damaged one."""
    headings: dict[int, str] = {}
    damaged: int | None = None
    for row, line in head[_is_numbered_heading(head, delimiter) :]:
        comment = COMMENT.match(line.lstrip())
        texts = cells(line.lstrip()[comment.end() :] if comment else line, delimiter)
        present = {place: texts[place] for place in numeric if place < len(texts) and texts[place]}
        numbers = [text for text in present.values() if number(text) is not None]
        if len(numbers) == len(numeric) and not comment:
            return headings, damaged or row
        if not numbers and _is_heading(texts, numeric, is_doubtful=bool(comment) or delimiter == SPACES):
            known = sum(map(names.is_known, texts))
            if known >= sum(map(names.is_known, headings.values())):  # a row of units may follow the names
                # R and pandas can leave out the heading of the index.
                headings = dict(enumerate(texts, max(numeric[-1] + 1 - len(texts), 0)))
            damaged = None
        elif not comment and not damaged and _is_damaged(texts, numbers, present, bool(headings)):
            damaged = row
    return headings, damaged or head[-1][0]


def _is_numbered_heading(head: list[Line], delimiter: str) -> bool:
    """Whether the first line is the 0,1,2 with which pandas heads unnamed columns, and not whole samples."""
    if len(head) < 2:
        return False
    first, second = (cells(line, delimiter) for _, line in head[:2])
    has_index = first[:1] == [""]
    counts_up = first[has_index:] == [str(place) for place in range(len(first) - has_index)]
    return counts_up and (has_index or not all(cell.lstrip("-").isdigit() for cell in second))


def _is_heading(texts: list[str], numeric: tuple[int, ...], is_doubtful: bool) -> bool:
    filled = [text for text in texts if text]
    if len(filled) < max(len(numeric) - 1, min(len(numeric), 2)) or any(map(FAILED_CELL.fullmatch, filled)):
        return False
    if is_doubtful:
        return len(texts) <= numeric[-1] + 1 and 2 * sum(map(names.is_known, texts)) > len(texts)
    return True


def _is_damaged(texts: list[str], numbers: list[str], present: dict[int, str], after_heading: bool) -> bool:
    """Whether a row ahead of the first whole one is samples with a gap, and not a title or a setting."""
    if any(map(FAILED_CELL.fullmatch, texts)):
        return True
    return bool(numbers) and (after_heading or len(numbers) == len(present))

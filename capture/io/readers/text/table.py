"""CSV, TSV and other tables of text. A row is either read whole or reported: none is passed over."""

import cmath
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, Numbers, scalar_column, vector_column
from fdsic.capture.io.readers.text.cells import COMMENT, cells, lines, number
from fdsic.capture.io.readers.text.ila import is_ila_heading, read_ila
from fdsic.capture.io.readers.text.layout import Layout, Line, find_layout
from fdsic.capture.io.readers.text.signaltap import is_signaltap_heading, read_signaltap
from fdsic.capture.limits import MAX_TEXT_BYTES, MAX_VARIABLES, check_loadable
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError

HEAD_LINES = 1000
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNGROUPED = re.compile(r"[-+]?\d{1,3}")


def read_text(path: Path) -> list[Column]:
    check_loadable(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    head = list(islice(lines(path), HEAD_LINES))
    if any(is_ila_heading(line) for _, line in head):
        return read_ila(path)
    if any(is_signaltap_heading(line) for _, line in head):
        return read_signaltap(path)
    head, settings = _without_vsa_settings(head)
    layout = find_layout(head)
    if layout is None:
        raise FdsicError(f"{path} holds no table of numbers. Check the file and --format: hex reads a dump of words.")
    check_range(f"the number of columns in {path} (one row a sample)", len(layout.numeric), 1, MAX_VARIABLES)
    _refuse_thousands(path, head, layout)
    table = np.fromiter(_rows(path, layout), np.dtype((complex, (len(layout.numeric),))))
    return _columns(table, layout) + settings


def _without_vsa_settings(head: list[Line]) -> tuple[list[Line], list[Column]]:
    """Keysight's VSA software writes one setting a line, then a line "Y", then the samples."""
    words = [re.findall(r'[^\s,;"]+', line) for _, line in head]
    if ["Y"] not in words:
        return head, []
    end = words.index(["Y"])
    periods = [number(".".join(line[1:])) for line in words[:end] if names.is_sample_period("".join(line[:1]))]
    if not periods:
        return head, []
    return head[end + 1 :], [scalar_column("XDelta", period.real) for period in periods if period]


def _rows(path: Path, layout: Layout) -> Iterator[list[complex]]:
    footer: FdsicError | None = None
    last = layout.numeric[-1]
    for row, line in lines(path):
        if row < layout.first_row or COMMENT.match(line.lstrip()):
            continue
        texts = cells(line, layout.delimiter)
        texts += [""] * (last + 1 - len(texts))
        values = [number(texts[place]) for place in layout.numeric]
        finite = [value for value in values if value is not None and cmath.isfinite(value)]
        if len(finite) < len(values):
            # Words may close the table, but then no samples may follow them.
            footer = footer or _bad_cell(path, row, texts, layout)
            if any(value is not None for value in values):
                raise footer
        elif footer:
            raise footer
        elif any(number(text) is not None for at, text in enumerate(texts) if at > max([last, *layout.headings])):
            raise FdsicError(f"{path}, row {row}, has more numbers than the other rows. Mend that row.")
        else:
            yield finite


def _bad_cell(path: Path, row: int, texts: list[str], layout: Layout) -> FdsicError:
    place = next(p for p in layout.numeric if (value := number(texts[p])) is None or not cmath.isfinite(value))
    problem = f"{texts[place][:40]!r} is not a finite number" if texts[place] else "the cell is empty"
    return FdsicError(
        f"{path}, row {row}, column {layout.headings.get(place) or place + 1}: {problem}. "
        "Fill it in; leaving the row out would shift every later sample."
    )


def _refuse_thousands(path: Path, head: list[Line], layout: Layout) -> None:
    """1,234 among whole numbers such as 567 could be a thousand times too small if read as a decimal."""
    rows = [(row, cells(line, layout.delimiter)) for row, line in head if row >= layout.first_row]
    for place in layout.numeric:
        column = [(row, texts[place]) for row, texts in rows if place < len(texts)]
        grouped = [(row, text) for row, text in column if _GROUPED.fullmatch(text)]
        whole = [text for _, text in column if _UNGROUPED.fullmatch(text)]
        if grouped and len(grouped) + len(whole) == len(column) and any(abs(int(text)) > 99 for text in whole):
            row, text = grouped[0]
            raise FdsicError(
                f"{path}, row {row}: {text!r} may be a decimal or have a thousands separator. "
                "Save the numbers without thousands separators."
            )


def _columns(table: Numbers, layout: Layout) -> list[Column]:
    headings = [layout.headings.get(place, "") for place in layout.numeric]
    # Repeated headings, as in I,Q,I,Q, cannot name their columns.
    if len(set(headings)) < len(headings):
        headings = [""] * len(headings)
    of_samples = [heading for heading in headings if heading and not names.is_axis(heading)]
    by_place = len(of_samples) <= 2 and not any(
        names.is_polar(heading) or (names.role(heading) and heading.lower() not in ("x", "y")) for heading in of_samples
    )
    return [
        _column(heading or str(place + 1), values, by_place)
        for heading, place, values in zip(headings, layout.numeric, table.T, strict=True)
    ]


def _column(name: str, values: Numbers, by_place: bool) -> Column:
    return vector_column(name, values if values.imag.any() else values.real, "" if by_place else None)

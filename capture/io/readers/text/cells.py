"""The lines, cells and numbers of a text file, however it was saved."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
# "#N/A" and "#DIV/0!" are a spreadsheet's failed cells, and skipping their rows would shift the samples.
COMMENT = re.compile(r'"?(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-+\d#])|%|//|!)+\s*')
_IMAGINARY_PART = re.compile(r"\s*([+-])\s+(?=[\d.,]+(e[+-]?\d+)?\*?[ij]\b)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": None, "\x1a": None})


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number as an editor shows it."""
    # Numbers are ASCII in every code page, so a wrong guess can only garble a title.
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for number, line in enumerate(file, 1):
            line = line.translate(_LOOKALIKES).rstrip("\n")
            if line.strip(' \t,;|"'):
                yield number, line


def cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if delimiter == SPACES:
        line = " ".join(_IMAGINARY_PART.sub(r"\1", line).split())
    parts = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    stripped = [part.strip() for part in parts]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def delimiter_in(heading: str) -> str:
    return next((mark for mark in DELIMITERS if mark in heading), ",")


def number(cell: str) -> complex | None:
    """The value of a cell such as 1.5, 1,5, 1+2i or (1+2j)."""
    try:
        return float(cell)
    except ValueError:
        text = _DECIMAL_COMMA.sub(".", cell.lower().lstrip("'"))
    if not any(character.isdigit() for character in text):
        return None  # Python reads a lone "j" as a number; here it is a heading
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    try:
        value = complex(re.sub(r"\*?[ij](?=\)?$)", "j", text))
    except ValueError:
        return None
    if re.search(r"[ij]\)?$", text):
        return value
    return None if text.startswith("(") else value.real  # a spreadsheet may mean a negative by (1.5)


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"

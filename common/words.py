"""Small helpers for sentences."""

import re


def counted(count: int, noun: str) -> str:
    """As in "1 clock" and "2,048 clocks"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def printable(text: str) -> str:
    """A file name that is not UTF-8 reaches Python with stand-ins that cannot be stored. Read those as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)

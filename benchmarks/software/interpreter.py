"""Finds GNU Radio, which has a Python of its own."""

import shutil
from pathlib import Path


def gnuradio_python() -> list[str]:
    """The command that `grcc` names in its first line, or nothing if it is not installed."""
    grcc = shutil.which("grcc")
    return Path(grcc).read_text().splitlines()[0].removeprefix("#!").split() if grcc else []

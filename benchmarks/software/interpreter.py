"""Finds GNU Radio, which has a Python of its own."""

import os
import shutil
import subprocess
from pathlib import Path

from fdsic import CheckFailed, FdsicError


def gnuradio_python() -> list[str]:
    """The command that `grcc` names in its first line, or nothing if it is not installed."""
    grcc = shutil.which("grcc")
    return Path(grcc).read_text().splitlines()[0].removeprefix("#!").split() if grcc else []


def in_gnuradio(block: Path, folder: Path, *arguments: object, timeout: float | None = None) -> str:
    """Run that Python in `folder`, which is also its home, with the block's files and nothing of this environment."""
    if not (python := gnuradio_python()):
        raise FdsicError("this needs GNU Radio 3.10. On Debian: apt install gnuradio")
    environment = {"PATH": os.defpath, "HOME": str(folder), "GRC_BLOCKS_PATH": str(block), "PYTHONPATH": str(block)}
    environment["XDG_CACHE_HOME"] = str(block.resolve().parent / ".cache")
    command = [*python, "-B", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=timeout)
    if done.returncode:
        raise CheckFailed(f"a flowgraph failed: {done.stdout}{done.stderr}")
    return done.stdout + done.stderr

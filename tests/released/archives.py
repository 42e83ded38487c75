"""Opens what `record.py` kept."""

import json
import tarfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fdsic import Run
from fdsic.sim.program import verilated
from tests.released.observe import SOURCES

HERE = Path(__file__).parent


def archives(pattern="*/*"):
    return [
        pytest.param(path, id=f"{path.parent.name}-{path.name[:-7]}") for path in sorted(HERE.glob(f"{pattern}.tar.xz"))
    ]


def only(*patterns):
    """Marks a test that is for some of the recorded designs."""
    return pytest.mark.parametrize("release", [each for name in patterns for each in archives(name)], indirect=True)


def unpacked(archive_path, folder):
    """A fresh copy of what `record.py` kept of one design."""
    with tarfile.open(archive_path) as archive:
        archive.extractall(folder, filter="data")
    with np.load(folder / "codes.npz") as codes:
        recorded = dict(codes) | json.loads((folder / "seen.json").read_text())
    runs = {name: Run(folder / name) for name in ("run", "retrained")}
    name = f"{archive_path.parent.name}-{archive_path.name}"
    return SimpleNamespace(name=name, folder=folder, rtl=folder / "run" / "rtl", **runs, **recorded)


def in_verilator(folder, steps, defines):
    """For `observe.drive`, where a program is too long for Icarus."""
    flags = ["--main", "--timing", "-CFLAGS", "-std=c++20", f"-GSTEPS={steps}"]
    return [verilated(folder, "bench", [*flags, *defines, *SOURCES], "-O0")]

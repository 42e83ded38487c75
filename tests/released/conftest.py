import json
import tarfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fdsic import Run

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(HERE.glob("*/interface.json")), ids=lambda path: path.parent.name)
def interface(request):
    return json.loads(request.param.read_text())


@pytest.fixture(params=sorted(HERE.glob("*/*.tar.xz")), ids=lambda path: f"{path.parent.name}-{path.name[:-7]}")
def release(request, tmp_path):
    """A fresh copy of what `record.py` kept of one design."""
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    with np.load(tmp_path / "codes.npz") as codes:
        recorded = dict(codes) | json.loads((tmp_path / "seen.json").read_text())
    runs = {name: Run(tmp_path / name) for name in ("run", "retrained")}
    return SimpleNamespace(folder=tmp_path, rtl=tmp_path / "run" / "rtl", **runs, **recorded)

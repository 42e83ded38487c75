"""A capture as a run directory keeps it."""

import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import get_type_hints

import numpy as np

from fdsic.capture.capture import Capture
from fdsic.capture.io.columns import reading
from fdsic.capture.io.readers.npy import load_member
from fdsic.common.atomic import replacing
from fdsic.common.channels import MAX_ANTENNAS
from fdsic.common.migrations import CAPTURE_FORMAT
from fdsic.common.words import printable

SAVED_NAME = "capture.npz"
SIGNALS = ("tx", "rx", "noise")
ROWS = [(), *((count,) for count in range(2, MAX_ANTENNAS + 1))]


def save_capture(path: Path, capture: Capture) -> None:
    values = {field.name: getattr(capture, field.name) for field in fields(capture)}
    signals = {name: signal for name in SIGNALS if (signal := values.pop(name)) is not None}
    description = json.dumps({"format_version": CAPTURE_FORMAT.version, **values})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, description=description, **signals)


def read_saved_capture(path: Path) -> Capture:
    with reading(path, "Run `fdsic train` again."):
        with zipfile.ZipFile(path) as archive:
            arrays = {Path(member.filename).stem: load_member(path, member) for member in archive.infolist()}
        values = CAPTURE_FORMAT.upgraded(json.loads(str(arrays.pop("description", ""))), path)
        del values["format_version"]
        if not {"tx", "rx"} <= set(arrays) <= set(SIGNALS) or set(values) | set(SIGNALS) != set(
            get_type_hints(Capture)
        ):
            raise ValueError("it is not a capture that fdsic saved")
        if not all(
            a.shape[1:] in ROWS and a.ndim and a.dtype == complex and np.isfinite(a).all() for a in arrays.values()
        ):
            raise ValueError("its samples are damaged")
        values.update(arrays, notes=tuple(values["notes"]), name=printable(values["name"]))
        return Capture(**values)

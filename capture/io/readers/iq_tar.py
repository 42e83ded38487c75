"""Rohde & Schwarz iq.tar files: an XML description and the samples, in a tar archive."""

from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from fdsic.capture.io.columns import Column, scalar_column
from fdsic.capture.io.readers.archives import archive_members
from fdsic.capture.io.readers.raw import interleaved_columns
from fdsic.capture.limits import MAX_CHANNELS
from fdsic.common.checks import check_range

PART_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iq_tar(path: Path) -> list[Column]:
    """The numbers as they are stored. The file's factor that turns them into volts is not applied."""
    members = archive_members(path)
    description = next(member for name, member in members.items() if name.endswith(".xml"))
    try:
        fields = {field.tag: (field.text or "").strip() for field in ElementTree.fromstring(description.metadata(path))}
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML is damaged ({error})") from error
    data = members.get(PurePosixPath(fields.get("DataFilename", "")).name)
    if data is None or fields.get("DataType") not in PART_TYPES or fields.get("Format") not in ("complex", "real"):
        raise ValueError("it is no iq.tar recording of I and Q. On the instrument, export with the format complex")
    channels = int(fields.get("NumberOfChannels", 1))
    check_range(f"NumberOfChannels in {path}", channels, 1, MAX_CHANNELS)
    part = np.dtype(PART_TYPES[fields["DataType"]])
    is_complex = fields["Format"] == "complex"
    columns = interleaved_columns(path, data.fetch, data.size, part, channels=channels, is_complex=is_complex)
    return columns + [scalar_column("sample_rate", float(fields[key])) for key in ("Clock",) if key in fields]

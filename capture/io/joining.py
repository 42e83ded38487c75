"""Several channels as one signal."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column, Numbers
from fdsic.common.errors import FdsicError


def joined_channels(role: str, channels: Sequence[tuple[Path, Column]]) -> Column:
    """Each channel comes with its file. What the first one's file says of itself holds for all."""
    columns = [column for _, column in channels]
    first = columns[0]
    if len(columns) == 1:
        return first
    is_one_file = len({path for path, _ in channels}) == 1
    labels = [f"{path}:{column.name}" if is_one_file else str(path) for path, column in channels]
    if len({column.length for column in columns}) > 1:
        lengths = ", ".join(f"{label} has {each.length:,} samples" for label, each in zip(labels, columns, strict=True))
        raise FdsicError(
            f"the channels of {role} differ in length: {lengths}. Record them together, or cut them to one length."
        )
    if len({(each.is_integer, each.unsigned_offset, each.provenance.first_index or 0) for each in columns}) > 1:
        raise FdsicError(
            f"the channels of {role} differ in their type of samples or in their start: {', '.join(labels)}. "
            "Save them alike."
        )

    def read(start: int, stop: int) -> Numbers:
        return np.stack([column.read(start, stop) for column in columns], axis=1)

    sources = [column.provenance for column in columns]
    provenance = replace(
        first.provenance,
        files=tuple(file for path, column in channels for file in (path, *column.provenance.files)),
        breaks=tuple(sorted({each for source in sources for each in source.breaks})),
        notes=tuple(note for source in sources for note in source.notes),
        header_for=first.provenance.header_for if is_one_file else None,
    )
    return replace(
        first,
        name=role,
        read=read,
        provenance=provenance,
        fits_port=all(column.fits_port for column in columns),
        whole=None,
        channels=len(columns),
    )

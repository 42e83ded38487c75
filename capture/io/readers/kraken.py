"""KrakenSDR's IQ frames: each has a header of 1,024 bytes, and then every channel whole, as complex floats."""

import re
import struct
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column
from fdsic.capture.io.headers import frames_of, mapped
from fdsic.capture.io.readers.raw import framed_columns
from fdsic.capture.limits import MAX_CHANNELS
from fdsic.capture.source import WHOLE
from fdsic.common.checks import check_range

SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
HEADER_BYTES = 1024
# The sync word, the frame's type, the names of the hardware and the unit, and the number of channels.
OPENING = struct.Struct("<4sI20sI")


def read_kraken(path: Path) -> list[Column]:
    with mapped(path) as content:
        _, _, names, channels = OPENING.unpack_from(content)
        check_range(f"the number of channels in the KrakenSDR header of {path}", channels, 1, MAX_CHANNELS)
        opening = re.escape(SYNC_WORD) + b".{4}" + re.escape(names)
        frames = frames_of(content, opening, lambda start: start + HEADER_BYTES)
    return framed_columns(path, frames, np.dtype("<f4"), channels, WHOLE)

"""Several antennas: how arrays hold their channels, and how registers and files name them.

Samples of one channel are a vector, and those of several a matrix with a column for each. Codes always have a row for
each sample, with I and Q of each channel in turn. So a row is a stream's `tdata`, and the array is the raw file.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_ANTENNAS = 4  # on each side


class Channels(NamedTuple):
    tx: int = 1
    rx: int = 1

    def __str__(self) -> str:
        return f"{self.tx}\N{MULTIPLICATION SIGN}{self.rx}"

    @property
    def are_several(self) -> bool:
        return self != ONE_EACH


ONE_EACH = Channels()


def channels_of(samples: "NDArray") -> "list[NDArray]":
    """A vector of samples for each channel."""
    return [samples] if samples.ndim == 1 else list(samples.T)


def count_of(samples: "NDArray") -> int:
    return 1 if samples.ndim == 1 else samples.shape[1]


def side_by_side(channels: "Sequence[NDArray]") -> "NDArray":
    """The inverse of `channels_of`."""
    import numpy as np

    return channels[0] if len(channels) == 1 else np.stack(channels, axis=1)


def pairs_of(codes: "NDArray") -> "list[NDArray]":
    """(I, Q) rows for each channel. `numpy.hstack` joins them again."""
    return [codes[:, first : first + 2] for first in range(0, codes.shape[1], 2)]


def whole_beats(codes: "NDArray", samples_per_clock: int) -> "NDArray":
    """With rows of zeros that fill a wide core's last beat. Its `tdata` is so many rows in turn."""
    import numpy as np

    return np.pad(codes, ((0, -len(codes) % samples_per_clock), (0, 0)))


def channel_name(stem: str, rx: int = 0, tx: int = 0) -> str:
    """As in DC_I, RX1_DC_I and RX1_TX2_GROUP1_DELAY. Channel 0 has the names of a core with one channel."""
    return (f"RX{rx}_" if rx else "") + (f"TX{tx}_" if tx else "") + stem


def signal_name(stem: str, rx: int = 0, tx: int = 0) -> str:
    """The same in lower case, for a signal or a module."""
    return channel_name(stem, rx, tx).lower()


def stem_of(name: str) -> str:
    return re.sub(r"^(RX\d_)?(TX\d_)?", "", name)


def channel_label(port: str, channel: int, count: int) -> str:
    """For a sentence: "rx 1", or just "rx" if there is only one."""
    return f"{port} {channel}" if count > 1 else port

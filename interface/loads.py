"""The protocol of a checked load: LOAD_BEGIN, the content, LOAD_CHECK, COMMIT.

The core folds each write into a signature, and the check value is the one that brings it to zero. A shift register
with CRC-32's polynomial takes one LUT a bit, a fraction of what the CRC itself would. It finds any one wrong word,
and words that are lost, doubled or out of order. It is no defence against a forged list.
"""

import enum
from functools import reduce

Writes = list[tuple[int, int]]

POLYNOMIAL = 0x04C1_1DB7
SEED = 0xFFFF_FFFF
STATUS_BITS = 3
# A list without the frame is checked by the low bits of the sum of its tables' word addresses.
ADDRESS_SUM_BITS = 12


class LoadStatus(enum.IntEnum):
    LIVE = 0  # the last load went live, or there has been none
    OPEN = 1
    CHECKED = 2
    FOREIGN = 3  # made for a core of another SHAPE
    CORRUPT = 4
    INCOMPLETE = 5


def folded(signature: int, write: tuple[int, int]) -> int:
    """The word's address goes into the top bits, where a narrow coefficient has only its sign."""
    address, value = write
    turned = (address >> 2 << 16 | address >> 18) & SEED
    return (signature << 1 & SEED) ^ POLYNOMIAL * (signature >> 31) ^ value ^ turned


def check_value(content: Writes, check_address: int) -> int:
    return reduce(folded, [*content, (check_address, 0)], SEED)

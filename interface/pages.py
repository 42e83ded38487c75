"""Which registers and tables each antenna has of its own, and where those registers lie.

Such a register has a copy on each channel's page, at the same place. A core with one channel has only page 0.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Protocol, TypeVar

from fdsic.common.channels import MAX_ANTENNAS, channel_name
from fdsic.quantize.design import Design

PAGE_BYTES = 0x100
PAGES_END = PAGE_BYTES * MAX_ANTENNAS**2

OF_A_RECEIVER = re.compile(
    r"(RX|RESIDUAL)_ENERGY_..|DC_.|RX_IMAGE_.|(FIR|LAYER\d+)_.*|GROUP\d_DELAY|RECORD_RX"
    r"|ADAPT_(STEP_USED|RECOVERIES|TAP|CALM|MATRIX)"
)
OF_A_TRANSMITTER = re.compile(r"IMAGE_.*|GAINS\d+|GROUP\d_DELAY|RECORD_TX")


class Named(Protocol):
    @property
    def name(self) -> str: ...


Item = TypeVar("Item", bound=Named)


def for_each_channel(
    design: Design, declared: Callable[[Design, int], Sequence[Item]]
) -> Iterator[tuple[str, int, Item]]:
    """Each item's name and the address of its page. Its copies follow it, so that the C can count through them.

    `declared` gives the items for a design's first receiver and for one tx.
    """
    receivers = design, *design.receivers[1:]
    paths = list(product(range(design.channels.rx), range(design.channels.tx)))
    for copies in zip(*(declared(receivers[rx], tx) for rx, tx in paths), strict=True):
        for (rx, tx), item in zip(paths, copies, strict=True):
            if (not rx or OF_A_RECEIVER.fullmatch(item.name)) and (not tx or OF_A_TRANSMITTER.fullmatch(item.name)):
                yield channel_name(item.name, rx, tx), PAGE_BYTES * (rx + MAX_ANTENNAS * tx), item


def own_name(stem: str, rx: int = 0, tx: int = 0) -> str:
    """What these channels call the register or table: their own copy, or the one that all share."""
    return channel_name(stem, rx * bool(OF_A_RECEIVER.fullmatch(stem)), tx * bool(OF_A_TRANSMITTER.fullmatch(stem)))

"""Where a capture is, and how to read it. Light to import: the command line builds its help from this."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from fdsic.capture.limits import MAX_CHANNELS
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError

DEFAULT_WINDOW = 2**18
FORMATS = ("mat", "npy", "npz", "sigmf", "cf32", "cf64", "sc16", "sc8", "cu8", "csv", "tsv", "hex", "wav")
WORD = re.compile(r"(signed|offset)([4-9]|[12]\d|3[012])")


@dataclass(frozen=True)
class Source:
    """Each of `path`, `rx` and `noise` is FILE or FILE:NAME. With no `path`, the radio is simulated."""

    path: str | None = None  # the whole capture, or only tx when `rx` is given
    rx: str | None = None
    noise: str | None = None
    sample_rate: float | None = None
    noise_dbm: float | None = None
    format: str | None = None  # one of FORMATS; overrides the file ending
    start: int = 0
    window: int = DEFAULT_WINDOW
    frequency_offset: float | Literal["auto"] | None = None  # in Hz; with no sample rate, cycles per sample
    swap_iq: bool = False  # exchange the I and Q of rx
    _: KW_ONLY
    channels: int = 1  # complex signals interleaved in a raw file
    tx_word: str | None = (
        None  # signedN or offsetN: the low N bits of each number, as two's complement or offset binary
    )
    rx_word: str | None = None
    tx_skip: int = 0  # samples to drop from the start of this signal alone
    rx_skip: int = 0
    loop_tx: bool = False  # tx is one period of what was sent over and over

    def __post_init__(self) -> None:
        convert_fields(self)
        check_range("--channels", self.channels, 1, MAX_CHANNELS)
        for flag, word in (("--tx-word", self.tx_word), ("--rx-word", self.rx_word)):
            if word is not None and not WORD.fullmatch(word):
                raise FdsicError(
                    f"{flag} takes signedN or offsetN, with N from 4 to 32, such as signed12. Not {word!r}."
                )
        if isinstance(self.frequency_offset, str) and self.frequency_offset != "auto":
            raise FdsicError(f"--frequency-offset takes a number or auto, not {self.frequency_offset!r}.")

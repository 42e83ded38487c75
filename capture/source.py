"""Where a capture is, and how to read it. Light to import: the command line builds its help from this."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

from fdsic.capture.limits import MAX_CHANNELS
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError

DEFAULT_WINDOW = 2**18
FORMATS = ("mat", "npy", "npz", "sigmf", "cf32", "cf64", "sc16", "sc8", "cu8", "csv", "tsv", "hex", "wav")
ARRAY_OPTIONS = (
    *("sample_rate", "noise_dbm", "start", "window", "frequency_offset", "swap_iq"),
    *("tx_word", "rx_word", "tx_skip", "rx_skip", "loop_tx"),
)
WORD = re.compile(r"(signed|offset)([4-9]|[12]\d|3[012])")


@dataclass(frozen=True, eq=False)
class Arrays:
    """Signals in memory, as the user gave them."""

    tx: object
    rx: object
    noise: object


@dataclass(frozen=True)
class Source:
    """A capture, and how to read it. The fields are the command line's flags for a recording.

    Each of `path`, `rx` and `noise` is FILE or FILE:NAME. With no `path`, the radio is simulated.

    >>> Source("tx.sc16", rx="rx.sc16", sample_rate=20e6).is_simulated, Source(window=4000).is_simulated
    (False, True)
    """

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
    arrays: Arrays | None = None  # set by `from_arrays`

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

    @classmethod
    def from_arrays(cls, tx: object, rx: object, noise: object = None, **options: Any) -> Self:
        """A capture in memory. Each signal is complex samples, or rows of I and Q; `options` are other fields.

        Whole numbers of up to 16 bits are taken as converter codes. `noise` is a recording with tx off.

        >>> run = Run("from_memory")
        >>> figures = run.train(Source.from_arrays(tx, rx, sample_rate=20e6), TrainOptions(only="linear"))
        >>> figures["linear_db"] > 30
        True
        """
        if unknown := options.keys() - set(ARRAY_OPTIONS):
            raise FdsicError(f"from_arrays has no option {min(unknown)}. It takes {', '.join(ARRAY_OPTIONS)}.")
        return cls(arrays=Arrays(tx, rx, noise), **options)

    @property
    def is_simulated(self) -> bool:
        """Whether it stands for the built-in radio.

        >>> Source().is_simulated
        True
        """
        return self.path is None and self.arrays is None

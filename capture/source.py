"""Where a capture is, and how to read it. Light to import: the command line builds its help from this."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

from fdsic.capture.limits import MAX_CHANNELS, MAX_HEADER_BYTES
from fdsic.common.channels import MAX_ANTENNAS, Channels
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag, flag_name

DEFAULT_WINDOW = 2**18
FORMATS = ("mat", "npy", "npz", "sigmf", "cf32", "cf64", "sc16", "sc8", "cu8", "csv", "tsv", "hex", "wav")
ARRAY_OPTIONS = (
    *("sample_rate", "noise_dbm", "start", "window", "frequency_offset", "swap_iq"),
    *("tx_word", "rx_word", "tx_skip", "rx_skip", "loop_tx", "tx_channels", "rx_channels"),
)
WORD_FORMS = "signedN|offsetN"
RECORDING, PREPARATION, ANTENNAS = "recording", "preparing the capture", "several antennas"
WHOLE = "whole"  # as a block length: each channel is one block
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
    With several channels, each may also be one of those for each channel, with commas between.

    >>> Source("tx.sc16", rx="rx.sc16", sample_rate=20e6).is_simulated, Source(window=4000).is_simulated
    (False, True)
    """

    path: str | None = None  # the whole capture, or only tx when `rx` is given
    rx: str | None = flag(None, RECORDING, "the received signal; CAPTURE is then the transmitted one", "FILE")
    noise: str | None = flag(None, PREPARATION, "a recording with the transmitter off, for the noise limit", "FILE")
    sample_rate: float | None = flag(None, RECORDING, "where the file does not state it", "HZ")
    noise_dbm: float | None = flag(None, PREPARATION, "its power, which calibrates all others", "DBM")
    format: str | None = flag(None, RECORDING, "the file format, where the ending does not tell", choices=FORMATS)
    start: int = flag(0, PREPARATION, "the first sample to use (default: {})")
    window: int = flag(DEFAULT_WINDOW, PREPARATION, "the most samples to use (default: {})")
    # With no sample rate, it is in cycles per sample.
    frequency_offset: float | Literal["auto"] | None = flag(
        None, PREPARATION, "remove it from rx; the core will not", "HZ|auto"
    )
    swap_iq: bool = flag(False, RECORDING, "exchange I and Q of rx; the core will not")
    _: KW_ONLY
    channels: int = flag(1, RECORDING, "a raw file holds N interleaved IQ channels; FILE:K picks one")
    tx_word: str | None = flag(None, RECORDING, "tx is in the low N bits, signed or offset binary", WORD_FORMS)
    rx_word: str | None = flag(None, RECORDING, "rx is in the low N bits, signed or offset binary", WORD_FORMS)
    tx_skip: int = flag(0, RECORDING, "drop the first N samples of tx alone")
    rx_skip: int = flag(0, RECORDING, "drop the first N samples of rx alone")
    loop_tx: bool = flag(False, RECORDING, "tx is one period of a signal that was sent over and over")
    tx_format: str | None = flag(None, RECORDING, "as --format, for tx alone", "FORMAT", choices=FORMATS)
    rx_format: str | None = flag(None, RECORDING, "as --format, for rx and the noise alone", "FORMAT", choices=FORMATS)
    block_length: int | Literal["whole"] | None = flag(
        None, RECORDING, "the channels take turns in blocks of N samples, or each is whole", "N|whole"
    )
    header: int | None = flag(None, RECORDING, "the bytes ahead of raw samples (default: any text there)", "BYTES")
    tx_header: int | None = flag(None, RECORDING, "as --header, for tx alone", "BYTES")
    rx_header: int | None = flag(None, RECORDING, "as --header, for rx and the noise alone", "BYTES")
    tx_channels: int = flag(1, ANTENNAS, f"transmitters, up to {MAX_ANTENNAS} (default: {{}})", "M")
    rx_channels: int = flag(1, ANTENNAS, "receivers, likewise. Raw files interleave them, or give FILE,FILE", "N")
    arrays: Arrays | None = None  # set by `from_arrays`

    def __post_init__(self) -> None:
        convert_fields(self)
        check_range("--channels", self.channels, 1, MAX_CHANNELS)
        check_antennas(self.antennas)
        for name, word in (("--tx-word", self.tx_word), ("--rx-word", self.rx_word)):
            if word is not None and not WORD.fullmatch(word):
                raise FdsicError(
                    f"{name} takes signedN or offsetN, with N from 4 to 32, such as signed12. Not {word!r}."
                )
        self._check_layout()
        if isinstance(self.frequency_offset, str) and self.frequency_offset != "auto":
            raise FdsicError(f"--frequency-offset takes a number or auto, not {self.frequency_offset!r}.")

    def _check_layout(self) -> None:
        for name in ("header", "tx_header", "rx_header"):
            check_range(flag_name(name), getattr(self, name) or 0, 0, MAX_HEADER_BYTES)
        if (length := self.block_length) is None:
            return
        if length != WHOLE and (isinstance(length, str) or length < 1):
            raise FdsicError(f"--block-length takes a number of samples from 1, or {WHOLE}. Not {length!r}.")
        if self.channels == 1 and not self.antennas.are_several:
            raise FdsicError("--block-length is for a file of several channels. Add --channels N.")

    @classmethod
    def from_arrays(cls, tx: object, rx: object, noise: object = None, **options: Any) -> Self:
        """A capture in memory. Each signal is complex samples, or rows of I and Q; `options` are other fields.

        Whole numbers of up to 16 bits are taken as converter codes. `noise` is a recording with tx off.
        Several channels are a complex column for each, or rows with I and Q of each in turn.

        >>> run = Run("from_memory")
        >>> figures = run.train(Source.from_arrays(tx, rx, sample_rate=20e6), TrainOptions(only="linear"))
        >>> figures["linear_db"] > 30
        True
        """
        if unknown := options.keys() - set(ARRAY_OPTIONS):
            raise FdsicError(f"from_arrays has no option {min(unknown)}. It takes {', '.join(ARRAY_OPTIONS)}.")
        counts: dict[str, Any] = {"tx_channels": _channels_in(tx), "rx_channels": _channels_in(rx)}
        return cls(arrays=Arrays(tx, rx, noise), **counts | options)

    @property
    def antennas(self) -> Channels:
        """How many transmitters and receivers it holds.

        >>> tuple(Source(rx_channels=2).antennas)
        (1, 2)
        """
        return Channels(self.tx_channels, self.rx_channels)

    @property
    def is_simulated(self) -> bool:
        """Whether it stands for the built-in radio.

        >>> Source().is_simulated
        True
        """
        return self.path is None and self.arrays is None


def check_antennas(channels: Channels) -> None:
    for port, count in channels._asdict().items():
        check_range(f"--{port}-channels", count, 1, MAX_ANTENNAS)


def _channels_in(given: object) -> int:
    """What is no array of channels counts as one, and is refused when it is read."""
    import numpy as np

    try:
        array = np.asarray(given)
    except (ValueError, TypeError, RuntimeError):
        return 1
    count = array.shape[1] // (1 if array.dtype.kind == "c" else 2) if array.ndim == 2 else 1
    return count if 1 <= count <= MAX_ANTENNAS else 1

"""Where a capture is, and how to read it. Light to import: the command line builds its help from this."""

from dataclasses import dataclass
from typing import Literal

DEFAULT_WINDOW = 2**18
FORMATS = ("mat", "npy", "npz", "sigmf", "cf32", "cf64", "sc16", "sc8", "cu8", "csv", "tsv")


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

"""One signal of a file, with one channel or several, read in parts and as the options say."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column, decode_words, from_parts, reading
from fdsic.capture.limits import MAX_MAGNITUDE
from fdsic.capture.source import WORD
from fdsic.common.dsp import Samples
from fdsic.common.errors import FdsicError

SCAN_BLOCK = 2**18
CODE_RANGE = np.iinfo(np.int16)
# Whole floats that never reach this are more likely symbols, such as 1+1j, than a converter's codes.
SMALLEST_CODE_PEAK = 16


@dataclass(frozen=True, eq=False)
class SampleStream:
    path: Path
    column: Column
    sample_rate: float | None = None
    swap_iq: bool = False
    word: str | None = None  # as in `Source.rx_word`
    skip: int = 0
    looped_to: int | None = None  # the length that it is repeated to

    def __len__(self) -> int:
        return self.looped_to or self.column.length - self.skip

    def __getitem__(self, part: slice) -> Samples:
        """Consecutive samples, read from the file now."""
        start, stop, _ = part.indices(len(self))
        if start >= stop:
            return np.zeros((0, self.channels) if self.channels > 1 else 0, complex)
        if self.looped_to:
            return self._period[np.arange(self.skip + start, self.skip + stop) % self.column.length]
        return self._read(self.skip + start, self.skip + stop)

    @property
    def channels(self) -> int:
        return self.column.channels

    @property
    def files(self) -> list[Path]:
        return [self.path, *self.column.provenance.files]

    def breaks(self, start: int, stop: int) -> list[tuple[int, str]]:
        """Where, inside this part, the file says that the recording is not continuous."""
        return [(at - self.skip, why) for at, why in self.column.provenance.breaks if start < at - self.skip < stop]

    @cached_property
    def is_codes(self) -> bool:
        """Whether all samples are a converter's codes that fit 16 bits."""
        if self.column.fits_port and not self.word:
            return True
        return self.are_codes(self[at : at + SCAN_BLOCK] for at in range(0, len(self), SCAN_BLOCK))

    def are_codes(self, blocks: Iterable[Samples]) -> bool:
        """As `is_codes`, judged on some of the samples."""
        peak = 0.0
        for block in blocks:
            parts = block.view(float)
            if not np.array_equal(parts, np.clip(np.rint(parts), CODE_RANGE.min, CODE_RANGE.max)):
                return False
            peak = max(peak, float(np.abs(parts).max(initial=0)))
        return self.column.is_integer or peak >= SMALLEST_CODE_PEAK

    @cached_property
    def _period(self) -> Samples:
        return self._read(0, self.column.length)

    def _read(self, start: int, stop: int) -> Samples:
        with reading(self.path):
            samples = np.ascontiguousarray(self.column.read(start, stop), complex)
        parts = samples.view(float)
        # NaN fails both comparisons.
        if not (self.column.fits_port or -MAX_MAGNITUDE <= parts.min() <= parts.max() <= MAX_MAGNITUDE):
            at = int((np.abs(parts) <= MAX_MAGNITUDE).argmin()) // (2 * self.channels)
            problem = "NaN" if np.isnan(samples[at]).any() else "infinite or absurdly large"
            raise FdsicError(
                f"sample {start + at} of {self.column.name!r} in {self.path} is {problem}. Check --format, "
                "--tx-format and --rx-format, mend the file, or train on a sound part with --start and --window."
            )
        if self.word and (word := WORD.fullmatch(self.word)):
            if not np.array_equal(parts, np.rint(parts)):
                raise FdsicError(f"{self.path} holds fractions, which are no words of {word[2]} bits. Check --format.")
            # An unsigned type was read as offset binary of its own width, which is undone first.
            stored = parts + self.column.unsigned_offset
            samples = decode_words(stored, int(word[2]), word[1] == "offset").view(complex)
        return from_parts(samples.imag, samples.real) if self.swap_iq else samples

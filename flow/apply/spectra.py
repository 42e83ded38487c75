"""The spectra of a recording of any length, for its cancellation inside the band of a narrow tx."""

import numpy as np

from fdsic.capture.analysis.spectrum import BINS
from fdsic.capture.analysis.tx_band import densities, narrow_band
from fdsic.common.dsp import as_complex
from fdsic.quantize.arithmetic import ROUNDING_POWER, Codes

# Of a longer recording, the blocks are sampled evenly. More would only slow the canceller.
MOST_SAMPLES = 2**18


class Spectra:
    def __init__(self, samples: int) -> None:
        self._stride = -(-samples // MOST_SAMPLES)
        self._blocks = self._samples = 0
        self._sums = [np.zeros(())] * 3

    def add(self, tx: Codes, rx: Codes, residual: Codes) -> None:
        if len(rx) < BINS:
            return
        if self._blocks % self._stride == 0:
            sent, heard, left = (as_complex(codes) for codes in (tx, rx, residual))
            signals = sent, heard - heard.mean(axis=0), left
            self._sums = [
                sum_ + len(rx) * densities(each, BINS) for sum_, each in zip(self._sums, signals, strict=True)
            ]
            self._samples += len(rx)
        self._blocks += 1

    def in_band(self) -> tuple[float, float] | None:
        """The share of the band that a narrow tx fills, and the worst receiver's cancellation there."""
        if not self._samples or not (band := narrow_band(self._sums[0])):
            return None
        heard, left = (np.maximum(each / self._samples, ROUNDING_POWER) for each in self._sums[1:])
        return band.share, band.of_densities(heard, left)

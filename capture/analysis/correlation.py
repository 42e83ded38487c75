"""Correlation over every delay, which proposes the delays that are then fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.limits import MAX_DELAY
from fdsic.common.dsp import Reals, Samples

Delays = NDArray[np.int64]
WHITENING_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Correlation:
    """For each delay of rx behind tx: the samples that overlap, and the share of their power in common."""

    delays: Delays
    overlaps: Delays
    coherence: Reals

    @property
    def evidence(self) -> Reals:
        """The log-likelihood gained by one tap. Unlike coherence, it does not favour a short overlap."""
        return -np.log1p(-np.minimum(self.coherence, 1 - 1e-9)) * self.overlaps.astype(float)

    def peaks(self, count: int, apart: int) -> list[int]:
        evidence = self.evidence
        found: list[int] = []
        while len(found) < count and evidence.max() > 0:
            at = int(evidence.argmax())
            found.append(int(self.delays[at]))
            evidence[max(at - apart, 0) : at + apart + 1] = 0
        return found


def correlate(tx: Samples, rx: Samples, reach: int = MAX_DELAY) -> Correlation:
    from scipy import fft

    delays = np.arange(-min(len(tx) - 1, reach), min(len(rx) - 1, reach) + 1)
    size = fft.next_fast_len(max(len(tx) + int(delays[-1]), len(rx) - int(delays[0])))
    products = fft.ifft(fft.fft(rx, size) * fft.fft(tx, size).conj())[delays]
    tx_start, rx_start = np.maximum(-delays, 0), np.maximum(delays, 0)
    overlaps = np.minimum(len(tx) - tx_start, len(rx) - rx_start)
    energies = _energies(tx, tx_start, overlaps) * _energies(rx, rx_start, overlaps)
    floor = max(1e-12 * energies.max(), np.finfo(float).tiny)
    return Correlation(delays, overlaps, np.abs(products) ** 2 / np.maximum(energies, floor))


def whitened(signal: Samples) -> Samples:
    """With its strong frequencies cut down, so that tones and narrow bands do not smear the peak."""
    from scipy import fft

    spectrum = fft.fft(signal, fft.next_fast_len(len(signal)))
    density = np.abs(spectrum) ** 2
    return fft.ifft(spectrum / np.sqrt(density + (WHITENING_FLOOR * density.mean() or 1.0)))[: len(signal)]


def _energies(signal: Samples, starts: Delays, lengths: Delays) -> Reals:
    running = np.concatenate([[0.0], np.cumsum(np.abs(signal) ** 2)])
    return running[starts + lengths] - running[starts]

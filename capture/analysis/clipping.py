"""Recognising a clipped signal by the samples that pile up at its extremes."""

import numpy as np
from numpy.typing import NDArray

from fdsic.common.dsp import Samples, runs

FEWEST_CLIPPED = 6
FEWEST_PEAKS = 3  # a narrow signal dwells on its one highest peak
PILE_UP = 4
NEIGHBOURS = 8
# As shares of the range: a converter's hard limit, and a limit that noise has blurred since.
HARD_BAND, BLURRED_BAND = 5e-5, 8e-3
FULL_SCALE_BITS = 0.02  # the top code of eight bits lies this close to a power of two
CROSSWISE_SHARE = 0.15


def clipped_share(signal: Samples, estimate: Samples | None) -> float:
    """The share of samples held at a limit of I, of Q or of the magnitude.

    A blurred pile could be the recurring peak of a periodic signal. It counts only where `estimate`, what
    a linear model expects, varies while the signal does not.
    """
    clipped = _pile(np.abs(signal), HARD_BAND)
    for turn in (1, -1, 1j, -1j):
        rail = (turn * signal).real
        pile = _pile(rail, HARD_BAND)
        if not pile.any() and estimate is not None and len(runs(blurred := _pile(rail, BLURRED_BAND))) >= FEWEST_PEAKS:
            low, high = np.quantile((turn * estimate[blurred]).real, [0.25, 0.75])
            pile = blurred & (high - low > BLURRED_BAND * np.ptp(rail))
        clipped |= pile
    return float(clipped.mean())


def full_scale_share(tx: Samples) -> float:
    """The share of samples whose I or Q is held at the end of a word's range.

    A tone or a sweep dwells at its top too, but only while its other part passes through zero.
    """
    clipped = np.zeros(len(tx), bool)
    for turn in (1, -1, 1j, -1j):
        turned = turn * tx
        if (top := turned.real.max()) <= 0 or abs(np.log2(top) - np.rint(np.log2(top))) > FULL_SCALE_BITS:
            continue
        pile = _pile(turned.real, HARD_BAND)
        if pile.any() and turned.imag[pile].std() > CROSSWISE_SHARE * top:
            clipped |= pile
    return float(clipped.mean())


def _pile(values: NDArray[np.float64], band: float) -> NDArray[np.bool_]:
    """The values in the top band, if it is far fuller than the occupied bands below it.

    Coarse codes and periodic signals repeat their top value too, but no more often than their others.
    """
    depth = np.floor((values.max() - values) / (band * np.ptp(values) or 1.0)).astype(int)
    counts = np.bincount(depth)
    top, *below = counts[counts > 0][: NEIGHBOURS + 1]
    is_pile = len(below) == NEIGHBOURS and top >= max(FEWEST_CLIPPED, PILE_UP * np.median(below), 2 * max(below))
    return (depth == 0) & is_pile

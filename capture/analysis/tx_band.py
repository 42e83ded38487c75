"""The cancellation inside the band of tx, for a tx that fills less than half of the sampled one.

A receiver's channel filter drops the rest, so the noise out there says little about the link.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.spectrum import BINS, FEWEST_FRAMES, density
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Reals, Samples, ratio_db

# Of tx's power, as in the usual definition of the occupied bandwidth.
OCCUPIED_SHARE = 0.99
# A tx that fills just half has that share of its power in a little less.
NARROW_SHARE = 0.48
FEWEST_BINS = 32


@dataclass(frozen=True, eq=False)
class TxBand:
    """The fewest frequencies that hold OCCUPIED_SHARE of any tx. They need not be neighbours."""

    is_inside: NDArray[np.bool_]

    @property
    def share(self) -> float:
        return float(self.is_inside.mean())

    def cancellation_db(self, rx: Samples, residual: Samples, least_power: float = 0) -> float:
        """The worst receiver's. The residual counts as no less than white noise of `least_power`."""
        bins = len(self.is_inside)
        return self.of_densities(densities(rx, bins), np.maximum(densities(residual, bins), least_power))

    def of_densities(self, rx: Reals, residual: Reals) -> float:
        return min(map(ratio_db, rx @ self.is_inside, residual @ self.is_inside))


def bins_for(samples: int) -> int:
    """As many as so short a signal allows, or 0 if that is too few."""
    bins = min(BINS, 2 * samples // FEWEST_FRAMES)
    return bins if bins >= FEWEST_BINS else 0


def densities(samples: Samples, bins: int) -> Reals:
    """A row for each channel."""
    return np.array([density(each, bins) for each in channels_of(samples)])


def narrow_band(tx_densities: Reals) -> TxBand | None:
    """None if tx fills half of the band or more, or is silent."""
    is_inside = np.zeros(tx_densities.shape[1], bool)
    for of_tx in tx_densities[tx_densities.any(axis=1)]:
        strongest_first = np.argsort(-of_tx)
        count = np.searchsorted(np.cumsum(of_tx[strongest_first]), OCCUPIED_SHARE * of_tx.sum()) + 1
        is_inside[strongest_first[:count]] = True
    return TxBand(is_inside) if 0 < is_inside.mean() < NARROW_SHARE else None

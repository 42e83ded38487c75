"""The figures of a run inside the band of a narrow tx. Each stage keeps its own under `in_band`."""

from collections.abc import Mapping

from fdsic.capture.analysis.tx_band import TxBand, bins_for, densities, narrow_band
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples
from fdsic.store.results import Results


def tx_band(dataset: Dataset) -> TxBand | None:
    """That of the test part, on which the figures are."""
    tx = dataset.tx[dataset.test]
    return narrow_band(densities(tx, bins)) if (bins := bins_for(len(tx))) else None


def in_band(dataset: Dataset, residuals: Mapping[str, Samples], least_power: float = 0) -> Results:
    """Empty unless tx is narrow. `residuals` has, under each figure's key, the test part's."""
    if not (band := tx_band(dataset)):
        return {}
    rx = dataset.rx[dataset.test]
    return {"in_band": {key: band.cancellation_db(rx, left, least_power) for key, left in residuals.items()}}


def band_figures(dataset: Dataset) -> Results:
    if not (band := tx_band(dataset)):
        return {}
    noise = dataset.capture.noise
    if noise is None or len(noise) < len(band.is_inside):
        return {"tx_band": band.share}
    limit_db = band.cancellation_db(dataset.rx[dataset.test], noise - noise.mean(axis=0))
    return {"tx_band": band.share, "in_band": {"noise_limit_db": limit_db}}

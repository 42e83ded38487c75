"""Quick least-squares fits, which tell how well tx explains rx. The cancellers are fitted elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, filtered, lagged, power, ratio_db

PROBE_ROWS = 2**15
RIDGE = 1e-10
# As in training: a window that needs huge coefficients to reach a path outside it must not look as good as the others.
WINDOW_RIDGE = 1e-7
CEILING_DB = 90.0  # normal equations resolve no more
NONLINEAR_TAPS = 13
RICH_TAPS = 7


def centred(signal: Samples) -> Samples:
    """Without DC, at unit power."""
    varying = signal - signal.mean()
    return varying / (np.sqrt(power(varying)) or 1.0)


def probe_rows(dataset: Dataset) -> slice:
    """A bounded stretch of the training part."""
    training = dataset.training
    return slice(training.start, min(training.start + PROBE_ROWS, training.stop))


def spread_rows(dataset: Dataset) -> slice:
    """A bounded number of rows from all of the training part. An odd step does not follow a period of tx."""
    training = dataset.training
    return slice(training.start, training.stop, -(-(training.stop - training.start) // PROBE_ROWS) | 1)


class FirFit(NamedTuple):
    fir: Samples
    constant: complex
    cancellation_db: float  # what it should reach on like samples

    def estimate(self, tx: Samples) -> Samples:
        return filtered(tx, self.fir) + self.constant


def fit_fir(tx: Samples, rx: Samples, taps: int, rows: slice, ridge: float = RIDGE) -> FirFit:
    """The FIR and the constant from tx to `rows` of rx.

    The constant matters even though rx has lost its mean: tx may have one, which the FIR passes on.
    """
    rx_mean = rx[rows].mean()
    history = tx[rows.start - taps + 1 : rows.stop]
    tx_mean = history.mean()
    target, history = rx[rows] - rx_mean, history - tx_mean
    count = len(target)
    columns = sliding_window_view(history, count)[::-1]
    cross = np.array([np.vdot(column, target) for column in columns])

    # Each diagonal of the Gram matrix changes only by the samples that enter and leave at its ends.
    gram = np.empty((taps, taps), complex)
    gram[0] = [np.vdot(columns[0], column) for column in columns]
    entering, leaving = columns[1:, 0], columns[:-1, -1]
    for row in range(1, taps):
        gram[row, 0] = gram[0, row].conjugate()
        gram[row, 1:] = gram[row - 1, :-1] + entering[row - 1].conj() * entering - leaving[row - 1].conj() * leaving
    means = (columns[0].sum() + np.cumsum([0, *(entering - leaving)])) / count
    gram -= count * np.outer(means.conj(), means)

    fir = _solve(gram, cross, ridge)
    energy = count * power(target)
    left = energy - 2 * np.vdot(fir, cross).real + np.vdot(fir, gram @ fir).real
    expected_db = ratio_db(energy, left * (count + taps) / max(count - taps, 1), CEILING_DB)
    return FirFit(fir, complex(rx_mean - fir @ (means + tx_mean)), expected_db)


def training_fit(dataset: Dataset) -> FirFit:
    return fit_fir(dataset.tx, dataset.rx, dataset.taps, dataset.training)


def taps_around(strongest_tap: int, span: int, taps: int) -> range:
    """So many of the taps, as centred on the strongest as their ends allow."""
    first = max(min(strongest_tap - span // 2, taps - span), 0)
    return range(first, min(first + span, taps))


def nonlinear_residual(dataset: Dataset, strongest_tap: int, rows: slice, with_image: bool = True) -> Samples:
    """What is left of rx by a fit on `rows`: an FIR and, around its strongest tap, an image and odd powers up to 7."""
    near = taps_around(strongest_tap, _nonlinear_span(dataset.taps, rows), dataset.taps)
    linear, image, *powers = odd_bases(dataset.tx)
    others = [image, *powers] if with_image else powers
    terms = [(linear, range(dataset.taps)), *((basis, near) for basis in others)]
    gram, cross, means = _normal_equations(terms, dataset.rx, rows)
    weights = _solve(gram, cross, RIDGE)
    residual = dataset.rx - (dataset.rx[rows].mean() - weights @ means)
    for (basis, taps), fir in zip(terms, np.split(weights, np.cumsum([len(taps) for _, taps in terms])), strict=False):
        residual -= filtered(basis, np.pad(fir, (taps.start, 0)))
    return residual


def distortion_share(dataset: Dataset, residual: Samples, strongest_tap: int, rows: slice) -> float:
    """What a far richer model of the transmitter leaves of `residual` on `rows`.

    It adds the distortion half a sample later, which undoes its aliasing; a gain that follows the envelope late or
    early; two more powers, for saturation; and what an amplifier makes of a mixer's image and leakage.
    """
    unit = dataset.tx / (np.abs(dataset.tx).max() or 1.0)
    halfway = np.fft.ifft(np.fft.fft(unit) * np.exp(-1j * np.pi * np.fft.fftfreq(len(unit))))
    span = _nonlinear_span(dataset.taps, rows)
    near, nearest = (taps_around(strongest_tap, each, dataset.taps) for each in (span, min(span, RICH_TAPS)))
    linear, *others = odd_bases(unit)
    envelope = np.abs(unit)
    added = [
        *odd_bases(halfway)[2:],
        *(unit * lagged(envelope, lag) ** 2 for lag in (1, -1)),
        *(unit * envelope**order for order in (1, 8)),
        *(envelope**2 + 0j, unit**2, unit**3, unit.conj() * envelope**2),
    ]
    terms = [
        (linear, range(dataset.taps)),
        *((basis, near) for basis in others),
        *((centred(basis), nearest) for basis in added),
    ]
    gram, cross, _ = _normal_equations(terms, residual, rows)
    count = len(residual[rows])
    explained = np.vdot(_solve(gram, cross, RIDGE), cross).real / (count * power(residual[rows]) or 1.0)
    return float((1 - explained) * count / max(count - len(gram), 1))


def nonlinear_db_by_window(wide: Dataset, taps: int, strongest_tap: int, rows: slice) -> list[float]:
    """What that fit reaches on `rows` with each window of `taps` consecutive taps of `wide`, the earliest first."""
    reach = _nonlinear_span(taps, rows) // 2 + 1
    near = range(max(strongest_tap - reach, 0), min(strongest_tap + reach + 1, wide.taps))
    linear, *others = odd_bases(wide.tx[: rows.stop])
    terms = [(linear, range(wide.taps)), *((basis, near) for basis in others)]
    gram, cross, _ = _normal_equations(terms, wide.rx, rows)
    column_taps = np.concatenate([each for _, each in terms])
    energy = np.var(wide.rx[rows]) * (rows.stop - rows.start)
    figures = []
    for first in range(wide.taps - taps + 1):
        used = np.flatnonzero((first <= column_taps) & (column_taps < first + taps))
        weights = _solve(gram[np.ix_(used, used)], cross[used], WINDOW_RIDGE)
        left = (
            energy - 2 * np.vdot(weights, cross[used]).real + np.vdot(weights, gram[np.ix_(used, used)] @ weights).real
        )
        count = rows.stop - rows.start
        figures.append(ratio_db(energy, left * (count + len(used)) / max(count - len(used), 1), CEILING_DB))
    return figures


def _nonlinear_span(taps: int, rows: slice) -> int:
    return min(taps, NONLINEAR_TAPS, max((rows.stop - rows.start) // 64, 1))


def odd_bases(tx: Samples) -> list[Samples]:
    """Each at unit power, so that one ridge suits all."""
    unit = tx / (np.abs(tx).max() or 1.0)
    bases = (unit, unit.conj(), *(unit * np.abs(unit) ** order for order in (2, 4, 6)))
    return [basis / (np.sqrt(power(basis)) or 1.0) for basis in bases]


def _normal_equations(terms: list[tuple[Samples, range]], rx: Samples, rows: slice) -> tuple[Samples, Samples, Samples]:
    """For each basis at each of its taps, less its mean. Also returns those means."""
    matrix = np.array([basis[rows.start - tap : rows.stop - tap : rows.step] for basis, taps in terms for tap in taps])
    means = matrix.mean(axis=1)
    matrix -= means[:, None]
    conjugate = matrix.conj()
    return conjugate @ matrix.T, conjugate @ rx[rows], means


def _solve(gram: Samples, cross: Samples, ridge: float) -> Samples:
    loading = ridge * np.trace(gram).real / len(gram)
    if loading <= np.finfo(float).tiny:
        return np.zeros_like(cross)
    return np.linalg.solve(gram + loading * np.eye(len(gram)), cross).astype(complex)

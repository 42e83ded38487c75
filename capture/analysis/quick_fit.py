"""Quick least-squares fits, which tell how well tx explains rx. The cancellers are fitted elsewhere."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, power

PROBE_ROWS = 2**15
RIDGE = 1e-10
CEILING_DB = 90.0  # normal equations resolve no more
NONLINEAR_TAPS = 13


def ratio_db(whole: float, part: float) -> float:
    """`whole` over `part`, finite whatever they are."""
    if whole <= 0:
        return 0.0
    return float(10 * np.log10(whole / max(part, whole * 10 ** (-CEILING_DB / 10))))


def centred(signal: Samples) -> Samples:
    """Without DC, at unit power."""
    varying = signal - signal.mean()
    return varying / (np.sqrt(power(varying)) or 1.0)


def onset(tx: Samples) -> int:
    """Where to start a probe of a long signal, so that it does not see only the silence before a burst."""
    if len(tx) <= PROBE_ROWS:
        return 0
    block = PROBE_ROWS // 8
    energies = np.array([power(tx[start : start + block]) for start in range(0, len(tx) - block, block)])
    return block * int(np.argmax(energies >= energies.max() / 16))


def probe_rows(dataset: Dataset, first: int = 0) -> slice:
    """A bounded stretch of the training part, from `first` if that leaves enough."""
    training = dataset.training
    start = max(min(first, training.stop - PROBE_ROWS // 2), training.start)
    return slice(start, min(start + PROBE_ROWS, training.stop))


def fit_fir(tx: Samples, rx: Samples, taps: int, rows: slice, ridge: float = RIDGE) -> tuple[Samples, float]:
    """The FIR from tx to `rows` of rx, and the cancellation in dB that it should reach on like samples."""
    target, history = rx[rows], tx[rows.start - taps + 1 : rows.stop]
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

    fir = _solve(gram, cross, ridge)
    energy = count * power(target)
    left = energy - 2 * np.vdot(fir, cross).real + np.vdot(fir, gram @ fir).real
    return fir, ratio_db(energy, left * (count + taps) / max(count - taps, 1))


def training_fit(dataset: Dataset) -> tuple[Samples, float]:
    return fit_fir(dataset.tx, dataset.rx, dataset.taps, dataset.training)


def nonlinear_residual(dataset: Dataset, strongest_tap: int) -> Samples:
    """What is left of rx by an FIR and, around its strongest tap, an image and odd powers up to 7."""
    tx = dataset.tx / (np.abs(dataset.tx).max() or 1.0)
    rows = probe_rows(dataset, onset(tx))
    spare_taps = max((rows.stop - rows.start) // 64, 1)
    span = min(dataset.taps, NONLINEAR_TAPS, spare_taps)
    first = min(max(strongest_tap - span // 2, 0), dataset.taps - span)
    terms = [(tx, range(dataset.taps))] + [
        (basis, range(first, first + span)) for basis in (tx.conj(), *(tx * np.abs(tx) ** p for p in (2, 4, 6)))
    ]
    matrix = np.array([basis[rows.start - tap : rows.stop - tap] for basis, taps in terms for tap in taps])
    conjugate = matrix.conj()
    weights = iter(_solve(conjugate @ matrix.T, conjugate @ dataset.rx[rows], RIDGE))
    residual = dataset.rx.copy()
    for basis, taps in terms:
        for tap in taps:
            residual[tap:] -= next(weights) * basis[: len(basis) - tap]
    return residual


def _solve(gram: Samples, cross: Samples, ridge: float) -> Samples:
    loading = ridge * np.trace(gram).real / len(gram)
    if loading <= np.finfo(float).tiny:
        return np.zeros_like(cross)
    return np.linalg.solve(gram + loading * np.eye(len(gram)), cross).astype(complex)

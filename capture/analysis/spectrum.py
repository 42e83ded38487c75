"""Where in frequency a signal lies, as a whole and from moment to moment."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Reals, Samples

BINS = 256
FINEST_BINS = 4096
FEWEST_FRAMES = 8
# Training has not seen a frequency at which it has less than this share of the test part's density.
UNSEEN_DENSITY = 0.01
UNSEEN_SHARE = 0.25
MOMENT = 128  # samples
SWEEP_SHARE = 0.1


def density(signal: Samples, bins: int = BINS) -> Reals:
    """The power at each frequency. That of white noise is its power in every bin."""
    window = np.blackman(bins)
    frames = sliding_window_view(signal, bins)[:: bins // 2]
    return np.mean(np.abs(np.fft.fft(frames * window)) ** 2, axis=0) / np.sum(window**2)


def leaves_trained_band(dataset: Dataset) -> bool:
    """Whether much of the test part's tx lies at frequencies that the training part did not reach."""
    trained, tested = dataset.tx[dataset.training], dataset.tx[dataset.test]
    bins = min(2 * len(tested) // FEWEST_FRAMES, FINEST_BINS)
    of_training, of_test = density(trained, bins), density(tested, bins)
    # A tx that is only louder there keeps its frequencies.
    is_unseen = of_training * of_test.sum() < UNSEEN_DENSITY * of_test * of_training.sum()
    return bool(of_test[is_unseen].sum() > UNSEEN_SHARE * of_test.sum())


def sweeps(tx: Samples) -> bool:
    """Whether tx is far narrower at each moment than as a whole. A channel's ripple then looks like movement."""
    moments = tx[: len(tx) // MOMENT * MOMENT].reshape(-1, MOMENT)
    return len(moments) > 1 and bool(np.median(_spread(moments)) < SWEEP_SHARE * _spread(tx))


def is_one_sweep(dataset: Dataset) -> bool:
    """Time and frequency are then one axis, and whatever a fit misses looks like a step, a slip or a line."""
    return sweeps(dataset.tx) and leaves_trained_band(dataset)


def _spread(signals: Samples) -> Reals:
    """The share of each that its previous sample does not predict, which grows with the square of its bandwidth."""
    old, new = signals[..., :-1], signals[..., 1:]
    energies = np.vecdot(old, old).real * np.vecdot(new, new).real
    return 1 - np.abs(np.vecdot(old, new)) ** 2 / np.maximum(energies, np.finfo(float).tiny)

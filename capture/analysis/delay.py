"""Finding the delay of the first tap: correlation proposes, and the residual of a fit decides."""

from typing import NamedTuple

import numpy as np

from fdsic.capture.analysis.correlation import Correlation, correlate, whitened
from fdsic.capture.analysis.quick_fit import NONLINEAR_TAPS, centred, fit_fir, nonlinear_db_by_window, probe_rows
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import TRAINING_SHARE, Dataset, split
from fdsic.capture.limits import MAX_DELAY, MAX_TAPS
from fdsic.capture.silence import onset
from fdsic.common.checks import check_range
from fdsic.common.dsp import Samples
from fdsic.common.errors import FdsicError

SEARCH_SAMPLES = 2**17 + MAX_DELAY
PEAKS = 4
SAME_WINDOW_DB = 0.02
SAME_PERIOD_DB = 0.5
NONLINEAR_GAIN_DB = 0.1
DISTORTION_SHARE = 0.1
PERFECT_DB = 70.0  # above this, fits differ only by effects at their edges


class _Trial(NamedTuple):
    delay: int
    cancellation_db: float
    pairs: int


def find_delay(capture: Capture, taps: int) -> int:
    """The delay at which `taps` taps leave the least residual on the training part.

    Of several tx, it is that of the one that rx follows most.
    """
    check_range("--taps", taps, 1, MAX_TAPS)
    capture = capture.transmitters[main_tx(capture)]
    split(capture, 0, taps, silences=())  # refuses a capture that is too short at any delay

    def trials(around: int, step: int) -> list[_Trial]:
        offsets = [offset for offset in range(-taps - 2, 3) if offset % step == 0]
        return [trial for offset in offsets if (trial := _try(capture, around + offset, taps))]

    peaks = _candidates(*search_excerpt(capture), taps)
    best = {peak: max(found, key=_cancellation) for peak in peaks if (found := trials(peak, 1 + taps // 4))}
    if not best:
        return 0  # too little of tx is active at any delay, as splitting will say
    peak = _choose_peak(best)
    # The best window may lie well off the peak, when a second group of paths pulls it.
    around = best[peak].delay + taps // 2
    step = 1 + taps // 32
    return _choose_window(sorted({best[peak], *trials(peak, step), *trials(around, step)}))


def main_tx(capture: Capture) -> int:
    """The one that a capture's only rx follows most."""
    if capture.channels.tx == 1:
        return 0
    return int(np.argmax([correlate(*search_excerpt(path)).evidence.max() for path in capture.transmitters]))


def suit_nonlinear(dataset: Dataset, path_delay: float) -> int:
    """The dataset's delay, or one nearby at which a non-linear canceller does clearly better.

    An oversampled tx can be predicted, so an FIR can even start after the strongest path. Its distortion is wider
    in band and cannot.
    """
    taps = dataset.taps
    latest = min(dataset.delay + 2, MAX_DELAY)
    earliest = max(min(dataset.delay, round(path_delay)) - min(taps, NONLINEAR_TAPS) // 2, -MAX_DELAY)
    try:
        wide = split(dataset.capture, earliest, taps + latest - earliest)
    except FdsicError:
        return dataset.delay
    figures = np.minimum(nonlinear_db_by_window(wide, taps, round(path_delay) - earliest, probe_rows(wide)), PERFECT_DB)
    if figures[dataset.delay - earliest] >= figures.max() - NONLINEAR_GAIN_DB:
        return dataset.delay
    trials = [_Trial(delay, figure, 0) for delay, figure in enumerate(figures, earliest)]
    return _choose_window(trials, NONLINEAR_GAIN_DB / 2)


def distortion_path(capture: Capture) -> int | None:
    """The delay at which rx holds much of tx's third-order distortion. An analog canceller may leave nothing else."""
    tx, rx = search_excerpt(capture)
    cubed = tx * np.abs(tx) ** 2
    match = correlate(cubed - tx * np.vdot(tx, cubed) / len(tx), rx)
    at = match.evidence.argmax()
    # A few samples at an end match by chance.
    if match.coherence[at] < DISTORTION_SHARE or 4 * match.overlaps[at] < min(len(tx), len(rx)):
        return None
    return _first_causal_peak(match, 2) or int(match.delays[at])


def search_excerpt(capture: Capture) -> tuple[Samples, Samples]:
    """A bounded stretch of tx and of rx, from the same sample on, that stops short of their last tenth."""
    tx, rx = (signal[: int(TRAINING_SHARE * len(signal))] for signal in (capture.tx, capture.rx))
    start = max(min(onset(capture.silences) - MAX_DELAY // 2, min(len(tx), len(rx)) - SEARCH_SAMPLES), 0)
    return centred(tx[start : start + SEARCH_SAMPLES]), centred(rx[start : start + SEARCH_SAMPLES])


def _candidates(tx: Samples, rx: Samples, taps: int) -> list[int]:
    unwhitened = correlate(tx, rx)
    sharpened = correlate(whitened(tx), whitened(rx))
    apart = taps // 2
    found = [*unwhitened.peaks(PEAKS, apart), *sharpened.peaks(PEAKS, apart), _first_causal_peak(unwhitened, apart), 0]
    return list(dict.fromkeys(found))


def _first_causal_peak(correlation: Correlation, apart: int) -> int:
    """A periodic tx matches once in every period, and the earliest match that is not negative is wanted."""
    coherence = correlation.coherence
    high = (coherence >= 0.9 * coherence[correlation.evidence.argmax()]) & (correlation.delays >= 0)
    at = int(high.argmax())
    return int(correlation.delays[at + coherence[at : at + apart + 1].argmax()]) if high.any() else 0


def _try(capture: Capture, delay: int, taps: int) -> _Trial | None:
    if abs(delay) > MAX_DELAY:
        return None
    try:
        dataset = split(capture, delay, taps)
    except FdsicError:
        return None
    fit = fit_fir(dataset.tx, dataset.rx, taps, probe_rows(dataset))
    return _Trial(delay, min(fit.cancellation_db, PERFECT_DB), len(dataset.rx))


def _cancellation(trial: _Trial) -> float:
    return trial.cancellation_db


def _choose_peak(best: dict[int, _Trial]) -> int:
    """The most of rx explained; among equals, which a periodic tx gives, the smallest causal delay."""
    winner = max(best.values(), key=lambda trial: trial.pairs * trial.cancellation_db)
    margin = min(SAME_PERIOD_DB, abs(winner.cancellation_db) / 20)
    equals = [
        peak
        for peak, trial in best.items()
        if trial.cancellation_db >= winner.cancellation_db - margin and 2 * trial.pairs >= winner.pairs
    ]
    return min(equals, key=lambda peak: (peak < 0, abs(peak)))


def _choose_window(trials: list[_Trial], same_db: float = SAME_WINDOW_DB) -> int:
    """The middle of the equally good windows leaves the non-linear terms room on both sides."""
    scores = np.array([trial.cancellation_db for trial in trials])
    equals = [trial.delay for trial, score in zip(trials, scores, strict=True) if score >= scores.max() - same_db]
    middle = equals[(len(equals) - 1) // 2]
    return middle if middle >= 0 else next((delay for delay in equals if delay >= 0), middle)

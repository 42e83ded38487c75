"""Paths that lie outside the taps. They are sought in the residual, where the distortion does not hide weak ones."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.dropouts import period_of
from fdsic.capture.analysis.quick_fit import NONLINEAR_TAPS, PROBE_ROWS, fit_fir
from fdsic.capture.analysis.survey import UNRELATED_DB, WORTHWHILE_DB, Survey
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import split
from fdsic.capture.diagnosis.case import Case, Finding
from fdsic.capture.diagnosis.floor import NOTABLE_DB, cost_of
from fdsic.capture.limits import MAX_TAPS
from fdsic.common.dsp import Samples, decibels, lagged, power

ROWS_PER_TAP = 24
# With more taps than this share of its period, an FIR can make anything of a tx that repeats.
PERIOD_SHARE = 4
# Each end of the advised taps may lose so much of what the most taps give.
ENOUGH_DB = 0.15
FAR, FARTHEST = MAX_TAPS * 3 // 4, 4096
MOST_ECHOES = 6
ECHO_TAPS = 9
# What the sdr profile holds.
ECHO_GROUPS, GROUP_REACH = 2, 1000


def too_few_taps(case: Case) -> Finding | None:
    seen, dataset = case.seen, case.seen.dataset
    most = min(MAX_TAPS, len(dataset.rx) // ROWS_PER_TAP, _distinct_samples(case) // PERIOD_SHARE)
    if most <= dataset.taps:
        return None
    unexplained = _with_residual_as_rx(seen)

    def gain_db(first: int, stop: int) -> float:
        wide = split(unexplained, first, stop - first, dataset.silences)
        rows = slice(most, min(wide.training.stop, most + PROBE_ROWS))
        return fit_fir(wide.tx, wide.rx, wide.taps, rows).cancellation_db

    # Echoes mostly follow the strongest path, but a window may also have missed an earlier one.
    starts = [dataset.delay - (most - dataset.taps) // share for share in (8, 2)]
    best_db, earliest = max((gain_db(start, start + most), start) for start in starts)
    # What the linear canceller alone would not notice must be more than a little.
    of_linear = case.leftover.power * (1 - 10 ** (-best_db / 10)) / power((dataset.rx - seen.estimate)[dataset.taps :])
    if best_db < NOTABLE_DB and -decibels(1 - of_linear) < WORTHWHILE_DB:
        return None
    # The distortion needs taps on both sides of the strongest path, even where the echoes do not.
    path, side = round(seen.path_delay), NONLINEAR_TAPS // 2
    stops = range(min(path + side, earliest + most), earliest + most + 1)
    stop = _first_that(stops, lambda end: gain_db(earliest, end) > best_db - ENOUGH_DB)
    # Taps ahead of tx make the user delay rx, so only a path can ask for them.
    latest = path - side if dataset.delay < 0 else max(path - side, 0)
    firsts = range(max(latest, earliest), earliest - 1, -1)
    first = _first_that(firsts, lambda start: gain_db(start, stop) > best_db - 2 * ENOUGH_DB)
    if stop - first <= dataset.taps or not (remedy := case.remedy({"taps": stop - first, "delay": first})):
        return None
    return Finding("too_few_taps", f"too few taps: the channel is longer than {dataset.taps}. {remedy}")


def far_echoes(case: Case) -> Finding | None:
    """Those that no FIR can span. Each in turn is found by correlation, fitted and taken off."""
    seen, dataset = case.seen, case.seen.dataset
    tx, left = dataset.tx, seen.residual
    reach = min(FARTHEST, len(left) // 4, _distinct_samples(case) - dataset.taps)
    # Taps that span a whole period of tx reach every echo.
    if dataset.kept is not None or reach <= 0:
        return None
    rows = slice(dataset.taps + ECHO_TAPS, len(left))
    lags = []
    for _ in range(MOST_ECHOES):
        match = correlate(tx, left, reach)
        lag = int(np.argmax(match.coherence[match.delays >= 0]))
        late = lagged(tx, lag - ECHO_TAPS // 2)
        fit = fit_fir(late, left, ECHO_TAPS, rows)
        if fit.cancellation_db < UNRELATED_DB:
            break
        left = left - fit.estimate(late)
        lags.append(lag - seen.strongest_tap)
    remaining = power(left[rows])
    far = sorted(lag for lag in set(lags) if lag >= FAR)
    # A few taps take something off any residual that is narrow or repeats, but not most of it.
    if not far or not case.leftover.is_mostly_gone(remaining):
        return None
    if not (cost_db := cost_of(case, remaining, WORTHWHILE_DB)):
        return None
    remedy = "Point the antennas away from what reflects, or lower the sample rate."
    if far[-1] < GROUP_REACH and len(lags) <= ECHO_GROUPS:
        remedy = "Train with --profile sdr, whose groups of taps can, or lower the sample rate."
    return Finding(
        "far_echoes",
        f"rx has far echoes, about {' and '.join(f'{lag:,}' for lag in far)} samples after the strongest path. They "
        f"cost about {cost_db:.0f} dB, and the taps cannot reach so far. {remedy}",
    )


def _distinct_samples(case: Case) -> int:
    return period_of(case.capture.tx) or len(case.capture.tx)


def _first_that(values: range, is_enough: Callable[[int], bool]) -> int:
    """By bisection. The last one is known to be enough."""
    return values[bisect_left(values, True, hi=len(values) - 1, key=is_enough)]


def _with_residual_as_rx(seen: Survey) -> Capture:
    dataset = seen.dataset
    rx: Samples = np.zeros_like(seen.capture.rx)
    rx[dataset.alignment.tx_delay + dataset.positions[dataset.taps :]] = seen.residual[dataset.taps :]
    return replace(seen.capture, rx=rx)

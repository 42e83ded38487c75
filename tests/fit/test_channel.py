"""`channel.c`, against numpy's least squares."""

import numpy as np
import pytest

from fdsic.common.dsp import power
from tests.fit.inside import BLOCK, TAPS, joined

RIDGE = 1e-6


def least_squares(c, lags, target, places, roots):
    """With the ridge as further rows. Returns the solution and the energy that it leaves."""
    columns = c.columns(places, lags) * roots[:, None]
    ridge = np.diag(np.sqrt(RIDGE) * np.linalg.norm(columns, axis=0))[1:]
    solution, (left,), *_ = np.linalg.lstsq(np.r_[columns, ridge], np.pad(target[places] * roots, (0, len(ridge))))
    return solution, left


def test_the_taps_are_those_of_weighted_least_squares_and_no_fit_sees_a_held_out_block(c, record):
    record()
    c.rx[:, 3 * BLOCK : 4 * BLOCK] = 30_000
    c.rx[:, 5 * BLOCK : 6 * BLOCK] += 500
    for _ in range(2):
        places, roots = c.fitted()
        expected = least_squares(c, range(35, 35 + TAPS), joined(c.rx), places, roots)[0]
        c.call("fit_channel", 0)
        columns = c.columns(places, range(35, 35 + TAPS))
        assert power(columns @ (c.channel - expected)) < 1e-8 * power(columns @ expected)
        assert np.allclose(joined(c.residual)[places], joined(c.rx)[places] - columns @ c.channel, atol=0.01)
    assert not c.weights[3::4].any()
    assert 1 / c.weights[5] == pytest.approx(power(joined(c.residual)[5 * BLOCK : 6 * BLOCK]) + 1 / 6)


def test_rounded_taps_are_whole_words_and_cost_nothing(c, record):
    record()
    powers = []
    for rounds in (0, 0, 1):
        c.call("fit_channel", rounds)
        powers.append(power(joined(c.residual)))
    words = (c.channel[1:] * c.call("tap_scale")).view(float)
    assert np.array_equal(words, np.rint(words)) and 2**13 <= np.abs(words).max() <= 2**14
    assert powers[2] == pytest.approx(powers[1], rel=0.01)


def test_the_delay_is_that_of_the_best_window_unless_the_kept_one_is_nearly_as_good(c, record):
    record()
    left = {d: least_squares(c, range(d, d + TAPS), joined(c.rx), *c.fitted())[1] for d in range(28, 41, 1)}
    # Each sample off the likeliest delay, which is 34, counts as three of the residual's.
    best = min(left, key=lambda delay: left[delay] * (1 + 3 * abs(delay - 34) / len(c.fitted()[0])))
    assert left[best + 1] < left[best] / 0.85 < left[40]
    for kept, expected in ((-1, best), (best + 1, best + 1), (40, best)):
        c.call("place_window", 28, 40, kept)
        assert c.delay[0] == expected


def test_the_share_that_further_taps_leave(c, record):
    record(echo_db=-25, echo_lag=20)
    c.call("fit_channel", 0)
    places, residual = np.arange(2 * BLOCK, 10 * BLOCK), joined(c.residual)
    left = least_squares(c, [*range(35, 35 + TAPS), 59, 60, 61], residual, places, np.ones(len(places)))[1]
    expected = left / (len(places) - 17) / power(residual[places])
    assert c.call("residual_share", 2, 10, 59, 3) == pytest.approx(expected, rel=0.01) and expected < 0.5

"""`information.c` and `estimator.c`, against the equations at the heads of their headers."""

import ctypes

import numpy as np
import pytest
from scipy.linalg import block_diag

from fdsic.common.dsp import power, ratio_db
from tests.fit.inside import BLOCK, COEFFICIENTS, IMAGE_TAPS, POINTS, TAPS, hermitian, joined, noise

FORGETTING = 0.95


def prior_precision(energies):
    blocks = [np.eye(IMAGE_TAPS)]
    for number, weights in enumerate(np.split(energies[IMAGE_TAPS:], np.cumsum(POINTS)[:-1])):
        identity = np.eye(len(weights))
        mean = weights / (1 + weights.sum())
        rows = np.vstack([identity / (0.1 if number else 1), np.diff(identity, 2, axis=0) / 0.01, mean / 1e-5])
        blocks.append(rows.T @ rows)
    return block_diag(*blocks)


def test_the_filter_gives_the_posterior_of_all_measurements_with_forgetting(c, record):
    record()
    c.filter["point_energies"] = 1e3 * np.arange(COEFFICIENTS)
    total, estimate = 0, np.zeros(COEFFICIENTS, complex)
    for seed in range(3):
        rows = 100 * noise(seed, 60, COEFFICIENTS + 1)
        measurement = rows.conj().T @ rows
        statistic = c.call("update", np.triu(measurement), estimate)
        total, prior = FORGETTING * total + measurement, prior_precision(c.filter["point_energies"])
        assert np.allclose(estimate, np.linalg.solve(total[:-1, :-1] + prior, total[:-1, -1]))
        alone = measurement[:-1, :-1] + prior
        step = np.linalg.solve(alone, measurement[:-1, -1]) - estimate
        assert statistic == pytest.approx((step.conj() @ alone @ step).real, abs=1e-3)
    assert c.filter["recordings"] == 3 and c.filter["point_energies"][1] == pytest.approx(1e3 * FORGETTING**3)


def begin(c):
    c.call("fit_channel", 0)
    c.call("fit_channel", 0)
    c.call("begin_afresh")


def test_a_step_is_the_joint_least_squares_of_channel_and_coefficients(c, record):
    record()
    begin(c)
    (places, roots), taps, residual = c.fitted(), c.channel[1:].copy(), joined(c.residual)
    jacobian = []
    for start in places[::BLOCK]:
        c.call("differentiate", int(start) - 35)
        jacobian.append([np.convolve(row, taps, "valid") for row in joined(c.derivatives)])
    both = np.column_stack([np.hstack(jacobian).T, residual[places]]) * roots[:, None]
    channel = c.columns(places, range(35, 35 + TAPS)) * roots[:, None]
    projected = both - channel @ np.linalg.lstsq(channel, both)[0]
    expected = projected.conj().T @ projected
    c.call("step")
    measured = hermitian(c.measurement)[:-1]
    inflation = np.trace(expected[:-1, :-1]).real / np.trace(measured[:, :-1]).real
    assert 1 <= inflation < BLOCK
    for part in (np.s_[:, :-1], np.s_[:, -1]):
        assert np.linalg.norm(inflation * measured[part] - expected[:-1][part]) < 0.02 * np.linalg.norm(
            expected[:-1][part]
        )


def test_three_steps_reach_the_noise_and_a_retune_contradicts_them(c, record):
    air = record()
    begin(c)
    c.call("step"), c.call("step")
    c.call("place_window", 28, 40, -1)
    c.call("fit_channel", 0)
    c.call("step")
    assert ratio_db(power(joined(c.residual)[BLOCK:]), power(air.ideal)) < 0.6
    c.call("update", c.measurement.copy(), np.zeros(COEFFICIENTS, complex))
    known = c.filter.copy()
    for degrees, is_changed in ((0, False), (90, True)):
        record(degrees=degrees)
        for name in known.dtype.names:
            c.filter[name] = known[name]
        c.call("distort", 0)
        c.call("fit_channel", 0)
        assert c.call("step", result=ctypes.c_int) == is_changed

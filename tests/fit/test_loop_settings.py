"""Training and the calibrator give the loop the same words."""

import ctypes

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from fdsic.quantize.adaptive import settings
from tests.fit.inside import TAPS


@given(st.floats(-3, 6), st.floats(-0.4, 0.4), st.floats(0, 1), st.booleans())
def test_both_preconditioners(c, log_power, centre, width, is_complex):
    """The powers reach both the bound on the entries and the one on the eigenvalues."""
    lags = np.arange(TAPS)
    covariance = toeplitz(10**log_power * np.sinc(width * lags) * np.exp(2j * np.pi * centre * lags))
    adapted = settings.with_dc_apart(np.pad(covariance if is_complex else covariance.real + 0j, (0, 1)), TAPS)
    for is_fallback, rule in enumerate((settings.preconditioner, settings.fallback_preconditioner)):
        words = np.zeros((TAPS + 1, TAPS + 1), np.int32)
        c.call("preconditioner", words, np.ascontiguousarray(covariance), is_fallback, int(is_complex))
        assert np.array_equal(words, rule(adapted))


@given(st.floats(0, 1), st.lists(st.sampled_from([0, 0.01, 1, 1j, 0.6 - 0.5j]), min_size=3, max_size=3))
def test_those_of_several_tx_that_are_related_weak_or_silent(c_of_three_tx, correlation, gains):
    between = np.outer(np.conj(gains), gains) * (correlation + (1 - correlation) * np.eye(3))
    covariance = np.kron(between, toeplitz(8000 * np.sinc(0.6 * np.arange(TAPS)))).astype(complex)
    adapted = settings.with_dc_apart(np.pad(covariance, (0, 1)), 3 * TAPS)
    for is_fallback, rule in enumerate((settings.preconditioner, settings.fallback_preconditioner)):
        words = np.zeros(adapted.shape, np.int32)
        c_of_three_tx.call("preconditioner", words, covariance, is_fallback, 1)
        assert np.array_equal(words, rule(adapted, [TAPS] * 3))


@given(st.floats(0, 2.0**31))
def test_the_error_floor(c, noise):
    assert c.call("floor_bits", noise, result=ctypes.c_int) == settings.error_floor_bits(noise, TAPS + 1)

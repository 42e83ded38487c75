"""`numbers.h`, `signal.c`, `least_squares.c` and `spectrum.c`, against numpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fit.inside import BLOCK, RECORDED, TAPS, noise, planes

SEEDS = st.integers(0, 2**32)


@given(st.floats(1e-30, 1e30))
def test_roots_and_decibels(c, value):
    assert c.call("square_root", value) == pytest.approx(np.sqrt(value), rel=1e-15)
    assert c.call("decibels", value) == pytest.approx(10 * np.log10(value), abs=0.0501)


@given(st.floats(-1, 1))
def test_a_phasor(c, turns):
    c.call("phasor", turns, value := np.zeros(1, complex))
    assert value[0] == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-10)


@given(st.floats() | st.floats(-200, 200))
def test_any_value_gives_the_nearest_code_of_its_word(c, value):
    assert abs(c.call("code_of", value) - np.clip(np.nan_to_num(value, nan=-128), -128, 127)) <= 0.5 + 1e-12


@given(SEEDS, st.integers(0, 20), st.integers(1, 20))
def test_least_squares(c, seed, taps, others):
    signal, columns = noise(seed, RECORDED), noise(seed + 1, taps + others + 1, BLOCK)
    values = np.zeros(taps + others, complex)
    c.call("solve", planes(signal), taps, planes(columns), len(values), values)
    for tap in range(taps):
        columns[tap] = signal[BLOCK - tap :][:BLOCK]
    assert np.allclose(values, np.linalg.lstsq(columns[:-1].T, columns[-1])[0], atol=1e-5)


@given(SEEDS)
def test_the_filter(c, seed):
    signal, taps, output = noise(seed, RECORDED), noise(seed + 1, TAPS), np.zeros((2, BLOCK), np.float32)
    c.call("filter", planes(signal), taps, output)
    assert np.allclose([1, 1j] @ output, np.convolve(signal, taps)[BLOCK : 2 * BLOCK], atol=1e-4)


def test_the_levels_of_a_signal_in_packets(c):
    signal, levels = 3 + noise(0, RECORDED) * (np.arange(RECORDED) // 1000 % 2), np.zeros(3)
    c.call("levels", planes(signal), levels)
    powers = np.mean(np.abs(signal.reshape(-1, BLOCK) - signal[BLOCK:].mean()) ** 2, axis=1)
    assert levels == pytest.approx([powers[1:].mean(), powers[3::4].mean(), np.average(powers[1:], weights=powers[1:])])


@settings(max_examples=5)
@given(SEEDS)
def test_the_correlation_at_every_lag(c, seed):
    signals, powers = noise(seed, 2, RECORDED) + 3, np.zeros(2 * RECORDED)
    c.call("correlate", planes(signals), powers)
    late, early = np.fft.fft(signals - signals.mean(axis=1, keepdims=True), 2 * RECORDED)
    expected = np.abs(np.fft.ifft(late * early.conj(), norm="forward"))
    assert np.allclose(np.sqrt(powers), expected, atol=1e-5 * expected.max())

"""The calibrator's own arithmetic, against numpy's."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.software.emit import write_calibrator

pytestmark = pytest.mark.slow
SEEDS = st.integers(0, 2**32)
BLOCK, RECORDED = 256, 8192


@pytest.fixture(scope="module")
def c(manifest, tmp_path_factory):
    folder = tmp_path_factory.mktemp("numbers")
    write_calibrator(folder, manifest.register_map, 0)
    source = Path(__file__).with_name("exposed.c")
    subprocess.run(["cc", "-O1", "-fPIC", "-shared", f"-I{folder}", "-o", folder / "c.so", source], check=True)
    library = ctypes.CDLL(str(folder / "c.so"))
    for name in ("root", "decibels", "code_of"):
        function = getattr(library, f"exposed_{name}")
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double]
    return library


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def planes(signals):
    return np.ascontiguousarray(np.stack([signals.real, signals.imag], axis=-2), np.float32)


@given(st.floats(1e-30, 1e30))
def test_roots_and_decibels(c, value):
    assert c.exposed_root(value) == pytest.approx(np.sqrt(value), rel=1e-15)
    assert c.exposed_decibels(value) == pytest.approx(10 * np.log10(value), abs=0.0501)


@given(st.floats() | st.floats(-200, 200))
def test_any_value_gives_the_nearest_code_of_its_word(c, value):
    assert abs(c.exposed_code_of(value) - np.clip(np.nan_to_num(value, nan=-128), -128, 127)) <= 0.5 + 1e-12


@given(SEEDS, st.integers(0, 20), st.integers(1, 20))
def test_least_squares(c, seed, taps, others):
    signal, columns = noise(seed, RECORDED), noise(seed + 1, taps + others + 1, BLOCK)
    values = np.zeros(taps + others, complex)
    c.exposed_solve(planes(signal).ctypes, taps, planes(columns).ctypes, len(values), values.ctypes)
    for tap in range(taps):
        columns[tap] = signal[BLOCK - tap :][:BLOCK]
    assert np.allclose(values, np.linalg.lstsq(columns[:-1].T, columns[-1])[0], atol=1e-5)


@given(SEEDS)
def test_the_filter(c, seed):
    signal, taps, output = noise(seed, RECORDED), noise(seed + 1, 13), np.zeros((2, BLOCK), np.float32)
    c.exposed_filter(planes(signal).ctypes, taps.ctypes, output.ctypes)
    assert np.allclose([1, 1j] @ output, np.convolve(signal, taps)[BLOCK : 2 * BLOCK], atol=1e-4)


@given(SEEDS)
def test_the_correlation_at_every_lag(c, seed):
    signals, powers = noise(seed, 2, RECORDED) + 3, np.zeros(2 * RECORDED)
    c.exposed_correlate(planes(signals).ctypes, powers.ctypes)
    late, early = np.fft.fft(signals - signals.mean(axis=1, keepdims=True), 2 * RECORDED)
    expected = np.abs(np.fft.ifft(late * early.conj(), norm="forward"))
    assert np.allclose(np.sqrt(powers), expected, atol=1e-5 * expected.max())

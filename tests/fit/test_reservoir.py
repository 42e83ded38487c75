"""`reservoir.c`, on a channel that numpy applies."""

import ctypes

import numpy as np
import pytest

from fdsic.capture.simulated import narrow_band, ofdm
from fdsic.common.dsp import as_pairs, lagged
from tests.fit.inside import RECORDED, TAPS

STAYS, SWEEPS_AND_REPEATS, SWEEPS = range(3)
TIME = np.arange(RECORDED)
CHANNEL = np.array([0.1j, 0.6, -0.2, 0.05j])


def swept(start, stop, period=RECORDED):
    time = TIME % period
    return np.exp(2j * np.pi * time * (start + (stop - start) * time / period / 2))


def take(c, signal):
    tx = np.rint(as_pairs(5000 * signal)).astype(np.int16)
    rx = lagged(np.convolve(tx @ [1, 1j], CHANNEL)[:RECORDED], 40)
    c.call("take", tx, np.rint(as_pairs(rx)).astype(np.int16), 35)


@pytest.mark.parametrize(
    ("signal", "motion"),
    [
        (ofdm(0, RECORDED), STAYS),
        (ofdm(0, RECORDED) * (TIME // 1500 % 2), STAYS),
        (narrow_band(0, RECORDED, 0.1, 0.04), STAYS),
        (swept(0.1, 0.1), STAYS),
        (swept(-0.25, 0.25, 3000), SWEEPS_AND_REPEATS),
        (swept(0.1, 0.14), SWEEPS),
    ],
)
def test_how_tx_moves(c, signal, motion):
    take(c, signal)
    assert c.call("motion", result=ctypes.c_int) == motion


def fitted_together(c, signals):
    """Whether earlier blocks remained after each, and the largest error of the last fit's response in half the band."""
    remained = []
    for signal in signals:
        take(c, signal)
        remained.append(c.call("join", int(not remained), result=ctypes.c_int))
    c.call("fit_channel", 0)
    # The front end delays by two samples, and halves the codes.
    error = c.channel[1:] / 2 - np.pad(CHANNEL, (3, TAPS - 3 - len(CHANNEL)))
    return remained, np.abs(np.fft.fft(error, 64)[np.r_[-15:16]]).max()


def test_parts_of_a_sweep_together_give_the_whole_band(c):
    parts = [swept(start, start + 0.125) for start in (-0.25, 0, -0.125, 0.125)]
    remained, error = fitted_together(c, parts)
    assert remained == [0, 1, 1, 1] and error < 2e-3 and fitted_together(c, parts[-1:])[1] > 0.1


def test_a_recording_replaces_the_blocks_whose_frequencies_it_shows(c):
    part, whole = swept(0, 0.1), ofdm(0, RECORDED)
    assert fitted_together(c, [part, part, whole, ofdm(1, RECORDED), part])[0] == [0, 0, 0, 0, 1]


def test_blocks_lapse_when_tx_has_moved_for_good(c):
    assert fitted_together(c, [swept(0.2, 0.2), *[swept(-0.1, -0.1)] * 49])[0] == [0, *[1] * 48, 0]

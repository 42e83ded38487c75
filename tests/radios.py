"""Simulated captures of kinds that the built-in radio does not make."""

from dataclasses import replace

import numpy as np

from fdsic.capture.capture import Capture
from fdsic.capture.simulated import simulate
from fdsic.common.dsp import filtered, lagged


def gaussian(rng, count):
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def amplified(tx, rng, paths, noise_db):
    heard = np.convolve(tx * (1 - (0.02 - 0.01j) * abs(tx) ** 2 + 6e-4 * abs(tx) ** 4), paths)[: len(tx)]
    return heard + 10 ** (noise_db / 20) * gaussian(rng, len(tx)) + 0.02j


def oversampled(path_delay=1, samples=6000):
    """A noise-free tx with nothing outside a fifth of the band."""
    rng = np.random.default_rng(0)
    tx = np.fft.ifft(gaussian(rng, samples + 50) * (abs(np.fft.fftfreq(samples + 50)) < 0.1))
    tx /= tx.std()
    rx = amplified(tx, rng, [1, 0.2j, -0.05], -47)
    return Capture(tx[20 : 20 + samples], rx[20 - path_delay :][:samples], "oversampled", "", simulated=True)


def bursts(is_on, samples=10_000, tx_noise=0.0):
    """`is_on` takes the time, from 0 to 1."""
    rng, radio = np.random.default_rng(0), simulate(samples=samples)
    tx = radio.tx * is_on(np.arange(samples) / samples)
    rx = amplified(tx, rng, [0] * 8 + [0.1, 1, 0.2j, -0.05], -45)
    return replace(radio, tx=tx + tx_noise * gaussian(rng, samples), rx=rx, noise=None)


def amplifier_with_memory(delay=6, samples=6000):
    """An image filter, compression and two terms with memory, 60 dB over the noise. 7 taps span its channel."""
    rng = np.random.default_rng(0)
    tx = gaussian(rng, samples)
    v = tx + (0.03 + 0.01j) * tx.conj() + 0.01 * lagged(tx.conj(), -1)
    level = abs(v) ** 2
    u = v * ((1 + level / 9) ** (-0.5 + 0.2j) + 0.01j * lagged(level, 2)) + 0.01 * lagged(v, 1) * (
        lagged(level, -1) - 1
    )
    rx = filtered(lagged(u, delay + 2), np.array([1, 0.3j, -0.1])) + 1e-3 * gaussian(rng, samples)
    return Capture(tx, rx + 0.1, "memory", "", simulated=True)

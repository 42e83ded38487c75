"""What an SDR that people own adds to the simulated radio: its filters, its waveforms and its surroundings.

The waveforms have unit power, and none is oversampled by its modulator.
"""

import numpy as np

from fdsic.capture.physical import Paths, Setting
from fdsic.common.dsp import Samples, power

# The two channel filters alone delay rx by 32 samples.
ORDINARY = Setting(delay=72, has_channel_filters=True)
# Of each of an AD9361's two synthesizers at 2.4 GHz, in degrees RMS.
PHASE_NOISE = 0.37
# GNU Radio's default for a root-raised cosine, whose pulse is cut to so many symbols.
EXCESS_BANDWIDTH, PULSE_SYMBOLS = 0.35, 16


def lte_like(seed: int, samples: int) -> Samples:
    return _prefixed_ofdm(seed, samples, size=1024, carriers=600, prefix=72)


def wifi_like(seed: int, samples: int) -> Samples:
    """As 802.11a. Its symbols are short and meet unfiltered, so some of its power lies at the band's very edges."""
    return _prefixed_ofdm(seed, samples, size=64, carriers=52, prefix=16)


def qpsk(seed: int, samples: int) -> Samples:
    """At two samples a symbol."""
    length = 2 * PULSE_SYMBOLS
    impulses = np.zeros(samples + length, complex)
    impulses[::2] = _symbols(np.random.default_rng([seed, 7]), impulses[::2].shape)
    into_slope = (2 * np.fft.rfftfreq(16 * length) - (1 - EXCESS_BANDWIDTH) / 2) / EXCESS_BANDWIDTH
    pulse = np.roll(np.fft.irfft(np.cos(np.pi / 2 * into_slope.clip(0, 1))), length // 2)[: length + 1]
    return np.convolve(impulses, pulse, "valid") / np.sqrt(np.sum(pulse**2) / 2)


def room(seed: int) -> Paths:
    return _echoes(np.random.default_rng([seed, 8]), 6, lags=(2, 20), decibels=(-44, -24))


def outdoors(seed: int) -> Paths:
    return _echoes(np.random.default_rng([seed, 9]), 2, lags=(30, 500), decibels=(-32, -25))


def _echoes(random: np.random.Generator, count: int, lags: tuple[int, int], decibels: tuple[int, int]) -> Paths:
    gains = 10 ** (random.uniform(*decibels, count) / 20) * np.exp(2j * np.pi * random.random(count))
    return tuple(zip(random.uniform(*lags, count).tolist(), gains.tolist(), strict=True))


def _prefixed_ofdm(seed: int, samples: int, size: int, carriers: int, prefix: int) -> Samples:
    """QPSK on the carriers on both sides of DC."""
    count = -(-samples // (size + prefix))
    spectra = np.zeros((count, size), complex)
    used = np.r_[-carriers // 2 : 0, 1 : carriers // 2 + 1]
    spectra[:, used] = _symbols(np.random.default_rng([seed, 6]), (count, carriers))
    symbols = np.fft.ifft(spectra)
    return np.hstack([symbols[:, -prefix:], symbols]).ravel()[:samples] / np.sqrt(power(symbols[0]))


def _symbols(random: np.random.Generator, shape: tuple[int, ...]) -> Samples:
    return np.exp(0.5j * np.pi * (random.integers(4, size=shape) + 0.5))

"""A seeded full-duplex radio, after equations 1 to 3 of the paper, at the levels of its capture."""

from dataclasses import replace

import numpy as np

from fdsic.capture import antennas, physical
from fdsic.capture.capture import Capture, digest
from fdsic.capture.changes import Change
from fdsic.capture.limits import MAX_DELAY, MAX_SAMPLES
from fdsic.common.channels import Channels, side_by_side
from fdsic.common.checks import check_range
from fdsic.common.dsp import Samples, power

SIMULATED_NAME = "simulated radio"
SAMPLE_RATE = 20e6
CARRIERS = 1024
OVERSAMPLING = 2  # 10 MHz of carriers at 20 MS/s
IMAGE_GAIN = 0.006  # K2 / K1 of the IQ mixer
AMPLIFIER = {  # the impulse response of each odd order
    1: (1.0, 0.02 - 0.01j),
    3: (-0.0085 + 0.004j, 0.0012j),
    5: (2.4e-4 - 1e-4j, -4e-5),
    7: (-4e-6, 1e-6j),
}
PATHS = (0.012j, -0.04 + 0.02j, 0.16 - 0.07j, 1.0, 0.22 + 0.15j, -0.07 + 0.03j, 0.025j, -0.008)
RX_POWER = 0.029
DC_OFFSET = -0.035 + 0.007j
DC_WANDER = 0.04  # its amplitude, for each unit of drift
NOISE_LIMIT_DB = 48.0
NOISE_DBM = -90.8
SAMPLES, STRONGEST_PATH = 20480, 11


def simulate(
    seed: int = 0,
    samples: int = SAMPLES,
    *,
    drift: float = 0.007,
    delay: int = STRONGEST_PATH,
    change: Change | None = None,
    tx: Samples | None = None,
) -> Capture:
    """Record the radio.

    `drift` is the relative rise in gain over the capture; the DC offset wanders in proportion to it.
    `delay` is that of the strongest path, in samples. `change` alters or moves the channel, and not the receiver.
    `tx` is sent in place of the radio's own OFDM, through the very channel that this would meet.
    """
    check_range("the number of simulated samples", samples, 1, MAX_SAMPLES)
    check_range("the seed", seed, 0, 2**64 - 1)
    check_range("the simulated delay", delay, 0, MAX_DELAY)
    random = np.random.default_rng(seed)
    own = _ofdm(random, samples)
    heard = _heard(own, delay)
    scale = np.sqrt(RX_POWER / (power(heard) or 1.0))
    tx, heard = (own, heard * scale) if tx is None else (tx, _heard(tx, delay) * scale)
    heard = change.applied(heard) if change else heard

    time = np.linspace(0, 1, samples)
    gain = 1 + drift * (time - 0.5)
    dc = DC_OFFSET + drift * DC_WANDER * np.exp(2j * np.pi * (1.3 * time + random.random()))
    rx = gain * heard + dc + _noise(random, samples)
    noise = _noise(random, samples)
    return Capture(tx, rx, SIMULATED_NAME, digest(tx, rx), SAMPLE_RATE, noise, NOISE_DBM, simulated=True)


def simulate_antennas(channels: Channels, seed: int = 0, samples: int = SAMPLES) -> Capture:
    """Record the radio of `antennas.py` in port codes, with an independent stream of this radio's OFDM on each tx."""
    setting = antennas.with_antennas(physical.Setting(delay=STRONGEST_PATH), channels, seed)
    air = physical.on_air(antennas.streams(ofdm, seed, samples, channels.tx), [(0, setting)], seed)
    noise = physical.at_the_adc(air.tx, np.zeros_like(air.rx), seed + 1, None).rx
    return Capture(air.tx, air.rx, SIMULATED_NAME, digest(air.tx, air.rx), SAMPLE_RATE, noise, simulated=True)


def simulate_copies(channels: Channels) -> Capture:
    """Copies of `simulate()` that do not hear each other. Each rx hears the tx of its number, counted round."""
    first = simulate()
    # Whole symbols apart, so that every tx has the same peak.
    radios = [simulate(tx=np.roll(first.tx, 2 * CARRIERS * OVERSAMPLING * tx)) for tx in range(channels.tx)]
    tx = side_by_side([radio.tx for radio in radios])
    rx = side_by_side([radios[rx % channels.tx].rx for rx in range(channels.rx)])
    noise = None if first.noise is None else side_by_side([first.noise] * channels.rx)
    return replace(first, tx=tx, rx=rx, noise=noise, sha256=digest(tx, rx))


def wanted_signal(seed: int, samples: int, over_noise_db: float) -> Samples:
    """The far end's signal, to add to rx: OFDM in the band of tx, and independent of it at any seed."""
    level = np.sqrt(RX_POWER * 10 ** ((over_noise_db - NOISE_LIMIT_DB) / 10))
    return level * _ofdm(np.random.default_rng([seed, 1]), samples)


def ofdm(seed: int, samples: int) -> Samples:
    """The radio's own tx."""
    return _ofdm(np.random.default_rng(seed), samples)


def narrow_band(seed: int, samples: int, centre: float, width: float = 0.2) -> Samples:
    """Noise of unit power to send as tx, in a band that is given in shares of the sample rate."""
    random = np.random.default_rng([seed, 2])
    is_inside = np.abs(np.fft.fftfreq(samples) - centre) < width / 2
    band = np.fft.ifft(_noise(random, samples) * is_inside)
    return band / np.sqrt(power(band))


def _ofdm(random: np.random.Generator, samples: int) -> Samples:
    """QPSK on every carrier but the one at DC, at unit power."""
    size = CARRIERS * OVERSAMPLING
    symbols = -(-samples // size)
    spectra = np.zeros((symbols, size), complex)
    carriers = np.r_[-CARRIERS // 2 : 0, 1 : CARRIERS // 2 + 1]
    spectra[:, carriers] = np.exp(0.5j * np.pi * (random.integers(4, size=(symbols, CARRIERS)) + 0.5))
    return np.fft.ifft(spectra).ravel()[:samples] * (size / np.sqrt(CARRIERS))


def _heard(tx: Samples, delay: int) -> Samples:
    paths = np.convolve(_amplify(tx + IMAGE_GAIN * tx.conj()), PATHS)
    strongest = int(np.argmax(np.abs(PATHS)))
    return np.concatenate([np.zeros(delay, complex), paths])[strongest : strongest + len(tx)]


def _amplify(mixed: Samples) -> Samples:
    """A parallel Hammerstein model: each odd power of the input has its own filter."""
    envelope = np.abs(mixed)
    amplified = np.zeros_like(mixed)
    for order, response in AMPLIFIER.items():
        amplified += np.convolve(mixed * envelope ** (order - 1), response)[: len(mixed)]
    return amplified


def _noise(random: np.random.Generator, samples: int) -> Samples:
    deviation = np.sqrt(RX_POWER * 10 ** (-NOISE_LIMIT_DB / 10) / 2)
    return deviation * (random.standard_normal(samples) + 1j * random.standard_normal(samples))

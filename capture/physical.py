"""A simulated radio with its parts in their physical order, so that a change acts where it would in a real one.

    DAC -> filter -> mixer (image, leakage) -> amplifier -> paths -> LNA -> mixer (image) -> filter -> ADC
                       ^ synthesizer                                          ^ synthesizer

All between the converters runs at four times the sample rate. It has no offset of the sample clocks, and no drift.
The default setting is a kind radio. `ordinary.py` has one with the filters, waveforms and surroundings of an SDR.

With several antennas, each tx has its own mixer and amplifier, each rx its own mixer, and each pair its own paths. All
tx share one synthesizer, and all rx the other, as in an AD9361.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from fdsic.common.channels import channels_of, side_by_side
from fdsic.common.dsp import Reals, Samples, as_complex, as_pairs, decibels, power, zero_padded

FULL_SCALE = 2**15  # of the 16-bit port, at whose top the converters' codes lie
CONVERTER_BITS = 12
# The RMS at each port. rx has room for more drive.
TX_LEVEL, RX_LEVEL = 7000, 5000
NOISE_DB = -50.0
RX_DC = 300 - 120j

OVERSAMPLING = 4
# The streams are filtered in pieces. No response but a far echo lasts as long as a margin.
PIECE, MARGIN = 2**14, 256
ANALOG_TIME = np.arange(OVERSAMPLING * PIECE) / OVERSAMPLING
# Where the DAC's filter begins to fall, and where it ends, in shares of the sample rate.
TX_FILTER = 0.42, 0.58
# A PlutoSDR's channel filters: equiripple, with these edges and this weight on the stop band.
CHANNEL_FILTER_TAPS, CHANNEL_FILTER, STOP_BAND_WEIGHT = 127, (0.44, 0.555), 3
LEAKAGE = 0.005
# The amplifier is Rapp's, with its saturation so far above the RMS of tx. Its phase turns as its gain falls.
SATURATION, SMOOTHNESS, RADIANS_PER_LOSS = 9.0, 1.0, 0.6
# Its bias follows the envelope so many samples late, and by this share: that is its memory.
BIAS_LAG, BIAS_SHARE = 1, 0.0007
# Each path's lag and gain.
PATHS = ((-0.7, 0.1j), (0.3, 1.0), (1.6, 0.2 - 0.12j), (3.2, -0.04 + 0.03j))
LNA_COMPRESSION = 1e-4  # the loss of gain at the RMS
# A synthesizer's phase noise is flat up to this share of the sample rate, and then falls as 1 / f².
LOOP_BANDWIDTH = 0.005

Paths = tuple[tuple[float, complex], ...]


@dataclass(frozen=True)
class Transmitter:
    drive_db: float
    image: complex
    leakage: complex = LEAKAGE
    saturation: float = SATURATION
    radians_per_loss: float = RADIANS_PER_LOSS
    bias_share: float = BIAS_SHARE


@dataclass(frozen=True)
class Setting:
    """What a live radio changes. `delay` is that of the strongest path, in whole samples."""

    delay: int = 40
    drive_db: float = 0.0  # of the gain ahead of the amplifier
    degrees: float = 0.0  # between the two oscillators
    tx_image: complex = 0.004j
    rx_image: complex = 0.01
    rx_gain_db: float = 0.0
    rx_filter: tuple[float, float] = (0.3, 0.5)  # as TX_FILTER. What passes beyond 0.5 is aliased
    has_channel_filters: bool = False  # they take the place of TX_FILTER and `rx_filter`
    echo_db: float | None = None  # one more path
    echo_lag: float = 2.4
    room: Paths = ()  # further paths, as PATHS
    tx_phase_noise: float = 0.0  # in degrees RMS, of each mixer's own synthesizer
    rx_phase_noise: float = 0.0
    carrier_offset: float = 0.0  # by which rx sits above tx, as a share of the sample rate
    dac_limit: float = 1.0  # the share of full scale at which I and Q clip, after tx was recorded
    # The fields above describe tx 0, rx 0 and the paths between them, and these any further antennas.
    more_tx: tuple[Transmitter, ...] = ()
    more_rx_images: tuple[complex, ...] = ()
    more_paths: tuple[Paths, ...] = ()  # of each rx in turn, from each tx

    @property
    def transmitters(self) -> tuple[Transmitter, ...]:
        return Transmitter(self.drive_db, self.tx_image), *self.more_tx

    @property
    def rx_images(self) -> tuple[complex, ...]:
        return self.rx_image, *self.more_rx_images

    @property
    def paths(self) -> tuple[Paths, ...]:
        echo = [] if self.echo_db is None else [(self.echo_lag, 10 ** (self.echo_db / 20))]
        return (*PATHS, *echo, *self.room), *self.more_paths

    def changed_by(self, change: Mapping[str, Any]) -> "Setting":
        """With these amounts added to the fields that they name."""
        return replace(self, **{name: (getattr(self, name) or 0) + amount for name, amount in change.items()})

    @property
    def history(self) -> int:
        """How many earlier samples a piece needs."""
        latest = max((lag for paths in (self.room, *self.more_paths) for lag, _ in paths), default=0)
        return MARGIN * (1 + round(latest / MARGIN))


# From which sample of rx on each setting holds. The first begins at 0.
Schedule = Sequence[tuple[int, Setting]]


@dataclass(frozen=True, eq=False)
class Air:
    """Port codes. `ideal` is what a perfect canceller leaves of rx: the noise, the ADC's rounding and `wanted`."""

    tx: Samples
    rx: Samples
    ideal: Samples
    wanted: Samples

    @property
    def heard(self) -> Samples:
        """The interference alone."""
        return self.rx - self.ideal - RX_DC

    def codes(self) -> tuple[np.ndarray, np.ndarray]:
        return as_pairs(self.tx).astype(np.int16), as_pairs(self.rx).astype(np.int16)

    def score_db(self, output: np.ndarray, part: slice) -> float:
        """1 + |output - ideal output|² / noise, in the worst receiver.

        Unlike a power, it also counts what is taken from noise or `wanted`.
        """
        ideal = self.ideal[part]
        errors, noises = channels_of(as_complex(output[part]) - ideal), channels_of(ideal - self.wanted[part])
        return max(decibels(1 + power(error) / power(noise)) for error, noise in zip(errors, noises, strict=True))

    def excess_db(self, output: np.ndarray, part: slice) -> float:
        """An output's power over an ideal canceller's, with the wanted signal taken off both."""
        wanted = self.wanted[part]
        return float(10 * np.log10(power(as_complex(output[part]) - wanted) / power(self.ideal[part] - wanted)))


@dataclass(frozen=True)
class _Synthesizer:
    """Its phase noise is one process for the whole recording, so that neither pieces nor settings leave a seam."""

    seed: tuple[int, int]
    samples: int

    def phase(self, places: np.ndarray, degrees: float) -> Reals | float:
        """In radians, at the analog rate, over the piece with these samples."""
        if not degrees:
            return 0.0
        return np.radians(degrees) * np.interp(ANALOG_TIME, np.arange(PIECE), self._wander.take(places, mode="wrap"))

    @cached_property
    def _wander(self) -> Reals:
        count = (self.samples // PIECE + 2) * PIECE
        shape = 1 / (1 + 1j * np.fft.rfftfreq(count) / LOOP_BANDWIDTH)
        white = np.random.default_rng(self.seed).standard_normal(count)
        return np.fft.irfft(np.fft.rfft(white) * shape) / np.sqrt(power(shape))


def on_air(signal: Samples, schedule: Schedule, seed: int = 0, wanted: Samples | None = None) -> Air:
    """Send `signal`, whose normal power is 1. `wanted` arrives at the ADC, in units of the noise's RMS."""
    tx = _converted(TX_LEVEL * signal)
    heard = side_by_side([np.zeros(len(tx), complex) for _ in schedule[0][1].rx_images])
    of_tx, of_rx = _Synthesizer((seed, 4), len(tx)), _Synthesizer((seed, 5), len(tx))
    turns = 0.0  # by which the carriers have parted when a setting begins
    for (start, setting), (stop, _) in zip(schedule, [*schedule[1:], (len(tx), None)], strict=True):
        history = setting.history
        for first in range(start, stop, PIECE - history - MARGIN):
            part = heard[first : min(first + PIECE - history - MARGIN, stop)]
            places = first - setting.delay - history + np.arange(PIECE)
            is_sent, limit = (places >= 0) & (places < len(tx)), setting.dac_limit * FULL_SCALE
            sent = (channel[places.clip(0, len(tx) - 1)] * is_sent for channel in channels_of(tx))
            clipped = [each.view(float).clip(-limit, limit).view(complex) / TX_LEVEL for each in sent]
            parted = 2 * np.pi * (turns + setting.carrier_offset * (first - history - start + ANALOG_TIME))
            tx_phase = of_tx.phase(places, setting.tx_phase_noise)
            rx_phase = of_rx.phase(places + setting.delay, setting.rx_phase_noise) + parted
            part[:] = RX_LEVEL * _through(clipped, setting, tx_phase, rx_phase)[history:][: len(part)]
        turns += setting.carrier_offset * (stop - start)
    return at_the_adc(tx, heard, seed, wanted)


def at_the_adc(tx: Samples, heard: Samples, seed: int, wanted: Samples | None) -> Air:
    deviation = RX_LEVEL * 10 ** (NOISE_DB / 20)
    white = np.random.default_rng([seed, 3]).standard_normal(2 * heard.size).view(complex).reshape(heard.shape)
    noise = white * (deviation / np.sqrt(2))
    far = np.zeros_like(heard) if wanted is None else deviation * wanted
    rx = _converted(heard + RX_DC + noise + far)
    return Air(tx, rx, rx - heard - RX_DC, far)


def _converted(samples: Samples) -> Samples:
    step = FULL_SCALE >> CONVERTER_BITS - 1
    parts = np.ascontiguousarray(samples, complex).view(float)
    return np.clip(np.rint(parts / step) * step, -FULL_SCALE, FULL_SCALE - step).view(complex)


def _through(sent: Sequence[Samples], setting: Setting, tx_phase: Reals | float, rx_phase: Reals | float) -> Samples:
    tx_filter, channels, rx_filter = _responses(setting)
    spectra = []
    for codes, transmitter in zip(sent, setting.transmitters, strict=True):
        analog = OVERSAMPLING * np.fft.ifft(np.tile(np.fft.fft(codes), OVERSAMPLING) * tx_filter)
        mixed = _turned(analog + transmitter.image * analog.conj() + transmitter.leakage, tx_phase)
        spectra.append(np.fft.fft(_amplified(10 ** (transmitter.drive_db / 20) * mixed, transmitter)))
    heard = []
    for from_each_tx, image in zip(channels, setting.rx_images, strict=True):
        arrived = np.fft.ifft(reduce(np.add, map(np.multiply, spectra, from_each_tx)))
        compressed = arrived * (1 - LNA_COMPRESSION * np.abs(arrived) ** 2)
        turned = _turned(compressed * np.exp(1j * np.radians(setting.degrees)), rx_phase)
        baseband = 10 ** (setting.rx_gain_db / 20) * (turned + image * turned.conj())
        heard.append(np.fft.ifft(np.fft.fft(baseband) * rx_filter)[::OVERSAMPLING])
    return side_by_side(heard)


def _turned(signal: Samples, phase: Reals | float) -> Samples:
    return signal * np.exp(1j * phase) if np.any(phase) else signal


@lru_cache(maxsize=1)
def _responses(setting: Setting) -> tuple[Reals, Samples, Reals]:
    """Of the DAC's filter, the paths to each rx from each tx, and the receiver's filter, over a piece's spectrum."""
    frequencies = np.fft.fftfreq(OVERSAMPLING * PIECE, 1 / OVERSAMPLING).astype(float)
    sums = [
        np.sum([gain * np.exp(-2j * np.pi * lag * frequencies) for lag, gain in paths], axis=0)
        for paths in setting.paths
    ]
    channel = np.reshape(sums, (len(setting.rx_images), len(setting.transmitters), -1))
    if setting.has_channel_filters:
        return _channel_filter(), channel, _channel_filter()
    return _low_pass(frequencies, *TX_FILTER), channel, _low_pass(frequencies, *setting.rx_filter)


@cache
def _channel_filter() -> Reals:
    """Without its delay, which is part of the setting's."""
    from scipy.signal import remez

    bands = [0, *CHANNEL_FILTER, OVERSAMPLING / 2]
    taps = remez(CHANNEL_FILTER_TAPS, bands, [1, 0], weight=[1, STOP_BAND_WEIGHT], fs=OVERSAMPLING)
    return np.fft.fft(np.roll(zero_padded(taps, OVERSAMPLING * PIECE), -(len(taps) // 2))).real


def _amplified(driven: Samples, amplifier: Transmitter) -> Samples:
    envelope = np.abs(driven)
    gain = (1 + (envelope / amplifier.saturation) ** (2 * SMOOTHNESS)) ** (-1 / (2 * SMOOTHNESS))
    bias = 1 - amplifier.bias_share * np.roll(envelope, OVERSAMPLING * BIAS_LAG) ** 2
    return driven * gain * bias * np.exp(1j * amplifier.radians_per_loss * (1 - gain))


def _low_pass(frequencies: Reals, flat_to: float, gone_at: float) -> Reals:
    return (1 + np.cos(np.pi * np.clip((np.abs(frequencies) - flat_to) / (gone_at - flat_to), 0, 1))) / 2

"""Scenes on the physical radio, each with the cause that was put into it. Files and live streams are judged by these.

A scene holds for any length from 30,000 samples up. Its `ideal` is the receiver's noise alone, whatever spoils rx.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdsic.capture.physical import RX_LEVEL, Air, Setting, at_the_adc, on_air
from fdsic.capture.simulated import narrow_band, ofdm
from fdsic.common.dsp import Samples

CLEAN = "noise"
# The transmitter has run for so long when a recording of a repeating tx begins.
LEAD = 1000
FADE = 5000
ROOM_ECHOES = 6

Signal = Callable[[int, int], Samples]  # from the seed and the length
Recorder = Callable[[int, int], Air]  # from the length and the seed


@dataclass(frozen=True)
class Scene:
    cause: str
    air: Recorder


def radio(tx: Signal = ofdm, **setting: Any) -> Recorder:
    return lambda samples, seed: on_air(tx(seed, samples), [(0, Setting(degrees=67.0 * seed, **setting))], seed)


def band(centre: float, width: float = 0.04) -> Signal:
    return lambda seed, samples: narrow_band(seed, samples, centre, width)


def scaled(gain: float) -> Signal:
    return lambda seed, samples: gain * ofdm(seed, samples)


def tones(*frequencies: float) -> Signal:
    def signal(_: int, samples: int) -> Samples:
        return np.exp(2j * np.pi * np.outer(np.arange(samples), frequencies)).sum(axis=1) / np.sqrt(len(frequencies))

    return signal


def fading_in(tx: Signal) -> Signal:
    return lambda seed, samples: tx(seed, samples) * np.minimum(np.arange(samples) / FADE, 1)


def cyclic(period: int) -> Signal:
    return lambda seed, samples: np.resize(narrow_band(seed, period, 0, 0.5), samples)


def sweep(period: int | None = None, width: float = 0.5) -> Signal:
    """Upwards through a band around DC, again and again. With no period, once."""

    def signal(_: int, samples: int) -> Samples:
        length = period or samples
        time = np.arange(samples) % length
        return np.exp(1j * np.pi * width * time * (time / length - 1))

    return signal


def already_running(recorder: Recorder) -> Recorder:
    def record(samples: int, seed: int) -> Air:
        air = recorder(LEAD + samples, seed)
        return Air(air.tx[LEAD:], air.rx[LEAD:], air.ideal[LEAD:], air.wanted[LEAD:])

    return record


def in_a_room(latest: float) -> Recorder:
    """Echoes from 24 to 44 dB down. The latest is 30 dB down, so that it cannot be done without."""

    def record(samples: int, seed: int) -> Air:
        random = np.random.default_rng([seed, 6])
        lags = [latest, *random.uniform(4, latest, ROOM_ECHOES - 1)]
        levels_db = np.array([-30, *random.uniform(-44, -24, ROOM_ECHOES - 1)])
        gains = 10 ** (levels_db / 20) * np.exp(2j * np.pi * random.random(ROOM_ECHOES))
        return radio(room=tuple(zip(lags, gains, strict=True)))(samples, seed)

    return record


def spoiled(change: Callable[[Samples], Samples], recorder: Recorder | None = None) -> Recorder:
    """With the interference changed on its way into the ADC, which may clip it."""

    def record(samples: int, seed: int) -> Air:
        air = (recorder or radio())(samples, seed)
        return replace(air, rx=at_the_adc(air.tx, change(air.heard), seed, None).rx)

    return record


def with_spur(frequency: float, level_db: float) -> Recorder:
    line = tones(frequency)
    return spoiled(lambda heard: heard + 10 ** (level_db / 20) * RX_LEVEL * line(0, len(heard)))


def without_dc(corner: float) -> Recorder:
    def high_pass(heard: Samples) -> Samples:
        frequencies = 1j * np.fft.fftfreq(len(heard))
        return np.fft.ifft(np.fft.fft(heard) * frequencies / (frequencies + corner))

    return spoiled(high_pass)


def with_a_moving_echo(level_db: float, doppler: float) -> Recorder:
    def record(samples: int, seed: int) -> Air:
        echo = radio(echo_db=level_db)(samples, seed).heard
        return spoiled(lambda heard: heard + (echo - heard) * tones(doppler)(0, samples))(samples, seed)

    return record


def stepping(gain: complex, every: int | None = None) -> Recorder:
    """The receiver's gain goes to and fro. With no interval it changes once, after three fifths of the samples."""
    return spoiled(lambda heard: heard * gain ** (np.arange(len(heard)) // (every or len(heard) * 3 // 5) % 2))


def with_another_tx(other: Signal) -> Recorder:
    return lambda samples, seed: replace(radio()(samples, seed), tx=radio(other)(samples, seed + 1).tx)


def synthesizers(degrees: float, tx: Signal = ofdm) -> Recorder:
    return radio(tx, tx_phase_noise=degrees, rx_phase_noise=degrees)


BY_CAUSE: dict[str, dict[str, Recorder]] = {
    CLEAN: {
        "clean": radio(),
        "the strongest path at 6.3": radio(delay=6),
        "tx in 4% of the band": radio(band(0)),
        "tx in 4% of the band, off centre": radio(band(0.13)),
        "tx fades in": radio(fading_in(ofdm)),
        "tx in a fifth of the band fades in": radio(fading_in(band(0, 0.2))),
        **{f"a cyclic buffer of {n:,}": already_running(radio(cyclic(n))) for n in (300, 4096, 32_768, 100_000)},
        **{f"a sweep every {n:,}": already_running(radio(sweep(n))) for n in (300, 3000, 25_600, 100_000)},
    },
    "distortion": {
        "driven 10 dB harder": radio(drive_db=10, rx_gain_db=-10),
        "driven 14 dB harder": radio(drive_db=14, rx_gain_db=-12),
        "tx in 4% of the band, driven 17 dB harder": radio(band(0), drive_db=17, rx_gain_db=-14),
    },
    "weak_tx": {"tx at an eighth of its level": radio(scaled(1 / 8), drive_db=18)},
    "narrow_tx": {
        "a tone": radio(tones(0.3 / (2 * np.pi))),
        "two tones": radio(tones(-0.11, 0.07)),
        "one slow sweep": radio(sweep()),
    },
    "movement": {
        "an echo that turns every 20,000 samples": with_a_moving_echo(-25, 5e-5),
        "an echo that turns every 3,000 samples": with_a_moving_echo(-30, -1 / 3000),
    },
    "spur": {
        "a spur in tx's band": with_spur(-0.123, -40),
        "a strong spur outside it": with_spur(0.31, -25),
    },
    "dc_removal": {"DC removal": without_dc(1e-3), "narrow DC removal": without_dc(2e-4)},
    "too_few_taps": {
        "an echo 20 samples late": radio(echo_db=-30, echo_lag=20.4),
        "a room of 24 samples": in_a_room(24),
        "a room of 55 samples": in_a_room(55),
    },
    "late_echo": {"rx 3,000 samples late": radio(delay=3000)},
    "early_echo": {"rx 30 samples early": radio(delay=-30)},
    "clipping": {
        "rx 12 dB too loud": spoiled(lambda heard: 10 ** (12 / 20) * heard),
        "rx 16 dB too loud": spoiled(lambda heard: 10 ** (16 / 20) * heard),
    },
    "step": {
        "a step of 1 dB": stepping(10 ** (-1 / 20)),
        "a step of 20 degrees": stepping(np.exp(1j * np.radians(20))),
        "a step of 1 dB every 7,000 samples": stepping(10 ** (1 / 20), 7000),
    },
    "unrelated": {"other traffic as tx": with_another_tx(ofdm), "a narrow signal as tx": with_another_tx(band(0.1))},
    "no_tx": {"no tx": radio(scaled(0)), "a silent tx, and interference": with_another_tx(scaled(0))},
    "phase_noise": {
        "0.37 degrees of phase noise": synthesizers(0.37),
        "1 degree of phase noise": synthesizers(1.0),
        "1 degree of phase noise in rx alone": radio(rx_phase_noise=1.0),
        "1 degree of phase noise, tx in 4% of the band": synthesizers(1.0, band(0)),
    },
    "carrier_offset": {f"an offset of {offset:g}": radio(carrier_offset=offset) for offset in (2e-4, -1e-5, 3e-3)},
    "tx_clipping": {
        "tx's codes clip": radio(scaled(3), drive_db=-9),
        "tx's codes clip hard": radio(scaled(5), drive_db=-12),
        "the DAC clips at 0.45 of full scale": radio(dac_limit=0.45),
        "the DAC clips at 0.3 of full scale": radio(dac_limit=0.3),
    },
}
SCENES = {name: Scene(cause, air) for cause, members in BY_CAUSE.items() for name, air in members.items()}

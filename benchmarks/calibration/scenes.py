"""What happens to a live radio. Each scene is simulated, and gives another instance of itself for each seed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.causes.scenes import sweep
from fdsic.capture.physical import Air, Setting, on_air
from fdsic.capture.simulated import narrow_band, ofdm
from fdsic.common.dsp import Samples

# A change comes after so many samples, and at another place in the calibrator's timetable for each seed.
BEFORE, STAGGER = 200_000, 13_001
MEASURED = 100_000
PACKET = 20_000
# No recording fits between two of these.
SHORT_PACKET = 3000
CYCLE = 300
SILENCE = 1_000_000
OTHER_SEEDS = 3000
DELAYS = (8, 1000, 40, 517, 150)


# From the seed, the length and the sample of the change.
Signal = Callable[[int, int, int], Samples]


def _traffic(seed: int, samples: int, _: int) -> Samples:
    return ofdm(seed, samples)


def far_end(over_noise_db: float, signal: Signal = _traffic) -> Signal:
    return lambda seed, samples, start: 10 ** (over_noise_db / 20) * signal(seed + OTHER_SEEDS, samples, start)


@dataclass(frozen=True)
class Scene:
    """Its figure is taken over MEASURED samples, from `within` after its start or its change on."""

    within: int
    change: dict[str, Any] | None = None  # what is added to the radio's setting
    tx: Signal = _traffic
    wanted: Signal | None = None  # in units of the noise
    setting: dict[str, Any] = field(default_factory=dict)
    before: int = BEFORE

    def start(self, seed: int) -> int:
        return 0 if self.change is None else self.before + seed * STAGGER

    def measured(self, seed: int) -> slice:
        return slice(self.start(seed) + self.within, self.start(seed) + self.within + MEASURED)

    def air(self, seed: int) -> Air:
        samples, start = self.measured(seed).stop, self.start(seed)
        first = replace(Setting(delay=DELAYS[seed % len(DELAYS)], degrees=67.0 * seed), **self.setting)
        changed = first.changed_by(self.change or {})
        wanted = self.wanted(seed, samples, start) if self.wanted else None
        return on_air(self.tx(seed, samples, start), [(0, first), (start, changed)], seed, wanted)


def _doubled(seed: int, samples: int, start: int) -> Samples:
    return ofdm(seed, samples) * np.where(np.arange(samples) < start, 0.5, 1)


def _off_centre(seed: int, samples: int, _: int) -> Samples:
    return narrow_band(seed, samples, (0.15, -0.12)[seed % 2])


def _in_packets(seed: int, samples: int, _: int, lengths: tuple[int, ...] = (PACKET, 2**15, SHORT_PACKET)) -> Samples:
    """Each packet is filtered, as a transmitter's are: a bare edge would fill the whole band."""
    packet = lengths[seed % len(lengths)]
    is_on = (np.arange(samples) // packet + seed) % 2
    ramp = np.hanning(17)
    return ofdm(seed, samples) * np.convolve(is_on, ramp / ramp.sum(), "same")


def _after_silence(seed: int, samples: int, start: int) -> Samples:
    return ofdm(seed, samples) * (np.arange(samples) >= start)


def _widened(seed: int, samples: int, start: int) -> Samples:
    return np.where(np.arange(samples) < start, _off_centre(seed, samples, start), ofdm(seed, samples))


def _repeated(seed: int, samples: int, _: int) -> Samples:
    """As from a cyclic buffer."""
    return np.resize(narrow_band(seed, CYCLE, 0, 0.5), samples)


COLD, CHANGED = 300_000, 500_000
SCENES = {
    "cold start": Scene(COLD),
    "the amplifier driven 3 dB harder": Scene(CHANGED, {"drive_db": 3}),
    "6 dB softer": Scene(CHANGED, {"drive_db": -6}),
    "a retune that turns the phase by 90°": Scene(CHANGED, {"degrees": 90}),
    "a tx image that changes by -40 dB": Scene(CHANGED, {"tx_image": 0.01}),
    "the delay growing by 10 samples": Scene(CHANGED, {"delay": 10}),
    "tx's digital level rising by 6 dB": Scene(CHANGED, {}, _doubled),
    "tx in a fifth of the band, off centre, then turned by 90°": Scene(CHANGED, {"degrees": 90}, _off_centre),
    "cold start under a wanted signal 20 dB over the noise": Scene(1_500_000, wanted=far_end(20)),
    "tx in packets, half of the time": Scene(2 * CHANGED, tx=_in_packets),
    "a million samples of silence, then tx": Scene(CHANGED, {}, _after_silence, before=SILENCE),
    "3 dB harder, behind an rx filter that aliases": Scene(CHANGED, {"drive_db": 3}, setting={"rx_filter": (0.3, 0.7)}),
}
# These try the calibrator's rules.
HARD_SCENES = {
    "cold under a wanted signal of 30 dB": Scene(2 * CHANGED, wanted=far_end(30)),
    "cold under wanted packets of 30 dB": Scene(COLD, wanted=far_end(30, _in_packets)),
    "cold under short packets of 30 dB": Scene(COLD, wanted=far_end(30, partial(_in_packets, lengths=(SHORT_PACKET,)))),
    "cold under a narrow wanted signal of 20 dB": Scene(2 * CHANGED, wanted=far_end(20, _off_centre)),
    "0.5 dB harder, long under a wanted signal of 20 dB": Scene(
        3 * CHANGED, {"drive_db": 0.5}, wanted=far_end(20), before=3 * SILENCE
    ),
    "rx gain 24 dB higher": Scene(CHANGED, {"rx_gain_db": 24}, setting={"rx_gain_db": -24}),
    "tx narrow, then wide": Scene(CHANGED, {}, _widened),
    "rx gain 20 dB lower, under a wanted signal of 10 dB": Scene(CHANGED, {"rx_gain_db": -20}, wanted=far_end(10)),
    "a sweep every 25,600 samples": Scene(2 * CHANGED, tx=lambda seed, samples, _: sweep(25_600)(seed, samples)),
    "a tx that repeats every 300 samples": Scene(COLD, tx=_repeated),
}

"""Scenes of the ordinary radio with several antennas, and the most that each may end over the noise. All simulated."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.calibration.ordinary_scenes import DELAYS, LOOKED_AHEAD, TWO_SYNTHESIZERS
from benchmarks.calibration.scenes import BEFORE, MEASURED, OTHER_SEEDS, STAGGER
from fdsic.capture import ordinary
from fdsic.capture.antennas import streams, with_antennas
from fdsic.capture.physical import Air, Paths, on_air
from fdsic.common.channels import Channels
from fdsic.common.dsp import Samples

# From the seed, the length and the number of tx.
Traffic = Callable[[int, int, int], Samples]


def related(correlation: float) -> Traffic:
    return lambda seed, samples, count: streams(ordinary.lte_like, seed, samples, count, correlation)


def scaled(traffic: Traffic, *gains: complex) -> Traffic:
    return lambda seed, samples, count: traffic(seed, samples, count) * np.array(gains)


def turned(traffic: Traffic, degrees: float) -> Traffic:
    """Two tx, of which the second has another phase."""
    return scaled(traffic, 1, np.exp(1j * np.radians(degrees)))


INDEPENDENT, BEAM = related(0), related(1)
ONE_SILENT = scaled(INDEPENDENT, 1, 0)
TWO_BY_TWO = Channels(2, 2)


@dataclass(frozen=True)
class AntennaScene:
    """Its figure is taken over the last MEASURED samples before `within`, counted from its start or its change."""

    within: int
    most_db: float | None
    tx: Traffic = INDEPENDENT
    channels: Channels = TWO_BY_TWO
    earlier_tx: Traffic | None = None
    change: dict[str, Any] = field(default_factory=dict)
    wanted_db: float | None = None  # over the noise. Each rx hears another far end
    setting: dict[str, Any] = field(default_factory=dict)
    surroundings: Callable[[int], Paths] = lambda _: ()

    def start(self, seed: int) -> int:
        return BEFORE + seed * STAGGER if self.earlier_tx or self.change else 0

    def measured(self, seed: int) -> slice:
        return slice(self.start(seed) + self.within - MEASURED, self.start(seed) + self.within)

    def air(self, seed: int) -> Air:
        start, samples = self.start(seed), self.measured(seed).stop + LOOKED_AHEAD
        radio = replace(ordinary.ORDINARY, delay=DELAYS[seed % len(DELAYS)], degrees=67.0 * seed, **self.setting)
        radio = with_antennas(radio, self.channels, seed, self.surroundings)
        signal = self.tx(seed, samples, self.channels.tx)
        if self.earlier_tx:
            signal[:start] = self.earlier_tx(seed, samples, self.channels.tx)[:start]
        level = 0 if self.wanted_db is None else 10 ** (self.wanted_db / 20)
        wanted = level * INDEPENDENT(seed + OTHER_SEEDS, samples, self.channels.rx) if level else None
        return on_air(signal, [(0, radio), (start, radio.changed_by(self.change))], seed, wanted)


def _everywhere(seed: int) -> Paths:
    return ordinary.room(seed) + ordinary.outdoors(seed)


SOON, LATER = 750_000, 1_500_000
ANTENNA_SCENES = {
    "independent streams": AntennaScene(SOON, 2.0),
    "streams correlated by 0.9": AntennaScene(SOON, 2.0, related(0.9)),
    "one beam": AntennaScene(SOON, 2.0, BEAM),
    "a beam becomes two streams": AntennaScene(SOON, 2.0, earlier_tx=BEAM),
    "one amplifier is driven 2 dB harder": AntennaScene(SOON, 2.0, change={"drive_db": 2}),
    "one tx, four rx": AntennaScene(LATER, 2.5, channels=Channels(1, 4)),
    "two tx, one rx": AntennaScene(LATER, 2.5, channels=Channels(2, 1)),
    "four tx, four rx": AntennaScene(LATER, 2.5, channels=Channels(4, 4)),
    "one tx is silent": AntennaScene(SOON, None, ONE_SILENT),
    "the silent tx begins to send": AntennaScene(SOON, None, earlier_tx=ONE_SILENT),
    "the beam turns by 10°": AntennaScene(SOON, None, turned(BEAM, 10), earlier_tx=BEAM),
    "each path has its own far echoes": AntennaScene(SOON, None, surroundings=ordinary.outdoors),
    "the same with a room, and 0.37° each": AntennaScene(
        SOON, None, setting=TWO_SYNTHESIZERS, surroundings=_everywhere
    ),
    "an offset of 1e-5": AntennaScene(SOON, None, setting={"carrier_offset": 1e-5}),
    "a wanted signal 20 dB over the noise": AntennaScene(SOON, None, wanted_db=20),
}

# For the loop alone, whose calibrator rests from a little before each change.
STEP = AntennaScene(200_000, None, change={"degrees": 20})
LOOP_SCENES = {
    "one tx and one rx: the channel turns by 20°": replace(STEP, channels=Channels()),
    "independent streams: the same": STEP,
    "streams correlated by 0.9: the same": replace(STEP, tx=related(0.9)),
    "one beam: the same": replace(STEP, tx=BEAM),
    "one tx silent: the same": replace(STEP, tx=ONE_SILENT),
    "one beam turns by 4°, and the channel by 20°": replace(STEP, tx=turned(BEAM, 4), earlier_tx=BEAM),
    "streams correlated by 0.9 become independent": replace(STEP, change={}, earlier_tx=related(0.9)),
    "a beam becomes two streams": replace(STEP, change={}, earlier_tx=BEAM),
    "the silent tx begins to send": replace(STEP, change={}, earlier_tx=ONE_SILENT),
}

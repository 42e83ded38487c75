"""The ordinary radio's scenes, with the most that each may end over the noise. All are simulated."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.calibration.scenes import BEFORE, MEASURED, OTHER_SEEDS, STAGGER
from fdsic.capture import ordinary
from fdsic.capture.physical import NOISE_DB, Air, Paths, on_air
from fdsic.common.dsp import Samples

# Of the strongest path. The channel filters alone take 32 samples.
DELAYS = (40, 1000, 72, 517, 150)
# The stream runs on for so long, since a core may look ahead.
LOOKED_AHEAD = 100
TWO_SYNTHESIZERS: dict[str, Any] = {"tx_phase_noise": ordinary.PHASE_NOISE, "rx_phase_noise": ordinary.PHASE_NOISE}

Surroundings = Callable[[int], Paths]


@dataclass(frozen=True)
class OrdinaryScene:
    """Its figure is taken over the last MEASURED samples before `within`, counted from its start or its change."""

    within: int
    most_db: float
    tx: Callable[[int, int], Samples] = ordinary.lte_like
    surroundings: tuple[Surroundings, ...] = ()
    moves: bool = False  # the surroundings change to those of another seed
    wanted_db: float | None = None  # over the noise. The far end sends the same kind of waveform
    setting: dict[str, Any] = field(default_factory=dict)

    def start(self, seed: int) -> int:
        return BEFORE + seed * STAGGER if self.moves else 0

    def measured(self, seed: int) -> slice:
        return slice(self.start(seed) + self.within - MEASURED, self.start(seed) + self.within)

    def air(self, seed: int) -> Air:
        samples = self.measured(seed).stop + LOOKED_AHEAD
        radio = replace(ordinary.ORDINARY, delay=DELAYS[seed % len(DELAYS)], degrees=67.0 * seed, **self.setting)
        before, after = (
            replace(radio, room=sum((paths(each) for paths in self.surroundings), ()))
            for each in (seed + OTHER_SEEDS, seed)
        )
        level = 0 if self.wanted_db is None else np.sqrt(10 ** (self.wanted_db / 10))
        wanted = level * self.tx(seed + OTHER_SEEDS, samples) if level else None
        return on_air(self.tx(seed, samples), [(0, before), (self.start(seed), after)], seed, wanted)


SOON, LATER = 600_000, 800_000
EVERYWHERE = ordinary.room, ordinary.outdoors
ORDINARY_SCENES = {
    "LTE-like tx": OrdinaryScene(SOON, 1.2),
    "QPSK at two samples a symbol": OrdinaryScene(SOON, 1.2, ordinary.qpsk),
    "802.11-like tx": OrdinaryScene(SOON, 2.0, ordinary.wifi_like),
    "a room": OrdinaryScene(SOON, 1.2, surroundings=(ordinary.room,)),
    "outdoors, two far echoes": OrdinaryScene(SOON, 1.2, surroundings=(ordinary.outdoors,)),
    "the far echoes move elsewhere": OrdinaryScene(SOON, 1.2, surroundings=(ordinary.outdoors,), moves=True),
    "rx image 30 dB down": OrdinaryScene(SOON, 1.2, setting={"rx_image": 10 ** (-30 / 20)}),
    "two synthesizers, 0.37° each": OrdinaryScene(LATER, 3.0, setting=TWO_SYNTHESIZERS),
    "the same with a room and far echoes": OrdinaryScene(LATER, 3.0, surroundings=EVERYWHERE, setting=TWO_SYNTHESIZERS),
    "0.37° each under a wanted signal of 20 dB": OrdinaryScene(LATER, 6.7, wanted_db=20, setting=TWO_SYNTHESIZERS),
    "that wanted signal with no phase noise": OrdinaryScene(LATER, 1.8, wanted_db=20),
    "an offset of 1e-5": OrdinaryScene(LATER, 1.5, setting={"carrier_offset": 1e-5}),
    "an offset of -1e-5": OrdinaryScene(LATER, 1.5, setting={"carrier_offset": -1e-5}),
}


def under_a_strong_far_end(over_interference_db: float) -> OrdinaryScene:
    """The interference must end 30 dB below the wanted signal. The rx gain is lowered, so that this does not clip."""
    setting = {"rx_gain_db": -over_interference_db}
    return OrdinaryScene(2_000_000, -NOISE_DB - 30, wanted_db=-NOISE_DB, setting=setting)

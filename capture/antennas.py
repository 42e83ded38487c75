"""The simulated radio with several antennas, and what its transmitters send."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from fdsic.capture import physical
from fdsic.capture.physical import Paths, Setting, Transmitter
from fdsic.common.channels import Channels, side_by_side
from fdsic.common.dsp import Samples

CROSS_DB = -10.0
# Each further amplifier's figures, and each further mixer's, lie within this factor of the first one's.
SPREAD = 1.2
# Cables and the antennas' places move each pair's paths by up to so many samples.
SKEW = 1.5
# So that no two channels, of any seed, draw the same numbers.
SEEDS_APART = 10_007


def with_antennas(
    setting: Setting, channels: Channels, seed: int, surroundings: Callable[[int], Paths] = lambda _: ()
) -> Setting:
    """Each rx has a direct path from the tx of its number, counted round. All others are CROSS_DB down.

    Each pair meets `surroundings` of its own seed, and so shares no echo with another.
    """
    random = np.random.default_rng([seed, 10])

    def varied(value: float) -> float:
        return value * SPREAD ** random.uniform(-1, 1)

    def turned(value: complex) -> complex:
        return complex(value * varied(1) * np.exp(2j * np.pi * random.random()))

    def paths(rx: int, tx: int) -> Paths:
        gain, skew = 1 if tx == rx % channels.tx else 10 ** (CROSS_DB / 20), random.uniform(-SKEW, SKEW)
        own = (*physical.PATHS, *surroundings(seed + SEEDS_APART * (rx * channels.tx + tx)))
        return tuple((lag + skew, complex(gain * each * np.exp(2j * np.pi * random.random()))) for lag, each in own)

    amplifier = physical.SATURATION, physical.RADIANS_PER_LOSS, physical.BIAS_SHARE
    return replace(
        setting,
        room=setting.room + surroundings(seed),
        more_tx=tuple(
            Transmitter(0, turned(setting.tx_image), turned(physical.LEAKAGE), *map(varied, amplifier))
            for _ in range(channels.tx - 1)
        ),
        more_rx_images=tuple(turned(setting.rx_image) for _ in range(channels.rx - 1)),
        more_paths=tuple(paths(rx, tx) for rx, tx in product(range(channels.rx), range(channels.tx)) if rx or tx),
    )


def streams(
    waveform: Callable[[int, int], Samples], seed: int, samples: int, count: int, correlation: float = 0
) -> Samples:
    """A column of unit power for each tx. With a `correlation` of 1 they are one beam: one signal at several phases."""
    common, *own = (waveform(seed + SEEDS_APART * index, samples) for index in range(count + 1))
    phases = np.exp(2j * np.pi * np.random.default_rng([seed, 11]).random(count))
    shares = np.sqrt([correlation, 1 - correlation])
    return side_by_side(
        [phase * (shares[0] * common + shares[1] * each) for phase, each in zip(phases, own, strict=True)]
    )

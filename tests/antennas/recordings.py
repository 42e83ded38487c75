"""Short recordings of the simulated radio with several antennas."""

from dataclasses import replace
from functools import cache

from fdsic.capture import antennas, physical
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import Channels


@cache
def recorded(channels=(2, 2), correlation=0, samples=6000, silent=None, late=0, **changes):
    """tx `silent` sends nothing, and the path from tx 1 to rx 0 is `late` samples later than the others."""
    setting = antennas.with_antennas(physical.Setting(delay=20, **changes), Channels(*channels), seed=3)
    moved = tuple((lag + late, gain) for lag, gain in setting.more_paths[0])
    signal = antennas.streams(ofdm, 3, samples, channels[0], correlation)
    if silent is not None:
        signal[:, silent] = 0
    return physical.on_air(signal, [(0, replace(setting, more_paths=(moved, *setting.more_paths[1:])))], 3)

"""A capture as recorded: neither aligned nor split."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Capture:
    """What a radio sent and heard. Sample n of tx and of rx belong together; the lengths may differ."""

    tx: Samples
    rx: Samples
    name: str
    sha256: str
    sample_rate: float | None = None
    noise: Samples | None = None
    noise_dbm: float | None = None  # the power of `noise`, which calibrates every other power
    simulated: bool = False
    tx_is_codes: bool = False  # converter codes that fit 16 bits, which the core must take unscaled
    rx_is_codes: bool = False

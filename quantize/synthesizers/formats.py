"""The word lengths of the oscillator and of the phase tracker, and the tracker's speeds."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fdsic.quantize.arithmetic import GUARD_BITS, PORT_BITS, Frozen, Resize

# Stored designs and deployed cores rest on the formats, so none may change. A design stores its own speeds.
PHASE_BITS = 32
# The steps of the oscillator's table lie 67 dB below the signal.
QUARTER_BITS = 10
PHASOR_BITS = 14  # of the fraction, so that a phase of zero changes no bit

LATENCY = 31
# The estimate's scale is chosen for so many samples at once, and the speed for so many.
SCALE_PERIOD_BITS, SPEED_PERIOD_BITS = 6, 4
# At each choice of the speed, the means lose this power of two of themselves.
FORGETTING_BITS = 2
NARROW_BITS, REFERENCE_BITS = 12, 8
# The narrow residual has so many more fraction bits than the narrow estimate.
FINER_BITS = 6
PRODUCT_SHIFT = 5
ACROSS_SUM_BITS, WEIGHT_SUM_BITS = 24, 20
# Logarithms count sixteenths of an octave, and a speed spans half an octave.
LOG_BITS, SPEED_BITS, SPEEDS = 4, 3, 16
# This less a logarithm's fraction, over 32, is within 8% of the reciprocal of its mantissa.
RECIPROCAL_START, RECIPROCAL_BITS = 30, 5
ANGLE_FRACTION_BITS, ANGLE_BITS = 13, 11
PHASE_NOISE_BITS = 8
MOST_SHRINK = 192
# Where the disturbance equals the phase noise, the logarithms add up to 88, and the speed is the sixth.
SPEED_ORIGIN = 44

# The shifts that the estimate's exponent is added to.
NARROW_ESTIMATE = Resize(shift=1 - NARROW_BITS, bits=NARROW_BITS)
NARROW_RESIDUAL = Resize(shift=1 - REFERENCE_BITS - FINER_BITS - GUARD_BITS, bits=NARROW_BITS)
ANGLE = Resize(shift=FINER_BITS + RECIPROCAL_BITS - ANGLE_FRACTION_BITS, bits=ANGLE_BITS)
OUTPUT = Resize(shift=ANGLE_FRACTION_BITS + GUARD_BITS, bits=PORT_BITS)

# For each speed, the RMS of what disturbs one sample's angle, over that of the phase noise.
DISTURBANCES = 2 ** ((np.arange(SPEEDS) - 5) / 2)
# These two make the triangle nearly the best smoother for synthesizers with a loop of 0.005 of the sample rate.
WINDOW_PER_DISTURBANCE, SHRINK_PER_SQUARE = 12, 0.035
# In radians RMS. With this much the tracker still follows a slow drift, and does no harm.
LEAST_PHASE_NOISE = 2**-10

Window = Annotated[int, Field(ge=1, le=LATENCY)]
Shrink = Annotated[int, Field(ge=0, le=MOST_SHRINK)]
BY_SPEED = Field(min_length=SPEEDS, max_length=SPEEDS)


class PhaseTracking(Frozen):
    """`phase_noise` says by how much its RMS lies below a radian. That and the shrinks are logarithms."""

    phase_noise: Annotated[int, Field(ge=0, lt=2**PHASE_NOISE_BITS)]
    windows: Annotated[tuple[Window, ...], BY_SPEED]
    shrinks: Annotated[tuple[Shrink, ...], BY_SPEED]


def phase_tracking(radians: float) -> PhaseTracking:
    """The slowest speed turns the tracker off."""
    shrinks = np.rint(2**LOG_BITS * np.log2(1 + SHRINK_PER_SQUARE * DISTURBANCES[:-1] ** 2)).astype(int)
    return PhaseTracking(
        phase_noise=round(-(2**LOG_BITS) * math.log2(min(max(radians, LEAST_PHASE_NOISE), 1))),
        windows=np.rint(WINDOW_PER_DISTURBANCE * DISTURBANCES).clip(max=LATENCY).astype(int).tolist(),
        shrinks=(*shrinks.tolist(), MOST_SHRINK),
    )

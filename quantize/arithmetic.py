"""Integer ranges, and the one operation that drops bits."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from fdsic.common.dsp import Samples
from fdsic.quantize.options import Rounding

Codes = NDArray[np.int64]
Flags = NDArray[np.bool_]

PORT_BITS = 16
# Estimates carry two bits below the rx LSB, so that only the final rounding adds noticeable noise.
GUARD_BITS = 2
ESTIMATE_BITS = PORT_BITS + GUARD_BITS
# What rounding I and Q to whole codes adds to a signal's power.
ROUNDING_POWER = 2 / 12


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def changed(self, **fields: object) -> Self:
        """A copy with other values, which are checked."""
        return self.model_validate(dict(self) | fields)


def limits(bits: int, signed: bool = True) -> tuple[int, int]:
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)


def shift_to_fit(peak: float, largest: float) -> int:
    """The smallest right shift that brings `peak` down to `largest`; negative when there is room."""
    return math.ceil(math.log2(peak / largest)) if peak > 0 else 0


class Resize(Frozen):
    """Shift right (left if negative), round, then saturate to `bits`. A ReLU's result is unsigned."""

    shift: Annotated[int, Field(ge=-62, le=62)]
    bits: Annotated[int, Field(ge=2, le=32)]
    relu: bool = False

    @property
    def limits(self) -> tuple[int, int]:
        return limits(self.bits, signed=not self.relu)

    def apply(self, values: Codes, rounding: Rounding) -> tuple[Codes, Flags]:
        """The resized values, and which of them saturated. A ReLU's clamp at zero is no saturation."""
        low, high = self.limits
        if self.shift <= 0:
            # Whatever lies beyond these bounds saturates anyway, and would overflow when shifted.
            left = min(-self.shift, self.bits + 1)
            scaled = np.clip(values, (low >> left) - 1, (high >> left) + 1) << left
        elif rounding == "nearest":
            scaled = (values + (1 << self.shift - 1)) >> self.shift
        else:
            scaled = values >> self.shift
        resized = np.clip(scaled, low, high)
        return resized, scaled > high if self.relu else scaled != resized


ESTIMATE = Resize(shift=0, bits=ESTIMATE_BITS)
RESIDUAL = Resize(shift=GUARD_BITS, bits=PORT_BITS)


def to_codes(samples: Samples, scale: float, dtype: type = np.int64) -> tuple[Codes, int]:
    """Port codes as (I, Q) rows, and the number of samples that had to be clipped to get them."""
    parts = 2 * math.prod(np.shape(samples)[1:])
    rounded = np.ascontiguousarray(samples, complex).view(float).reshape(-1, parts) * scale
    low, high = limits(PORT_BITS)
    np.rint(rounded, out=rounded)
    if low <= rounded.min(initial=0) and rounded.max(initial=0) <= high:
        return rounded.astype(dtype), 0
    codes = np.clip(rounded, low, high)
    return codes.astype(dtype), int(np.count_nonzero((codes != rounded).any(axis=1)))


def pack(codes: Codes) -> NDArray[np.uint32]:
    """Stream words: I in bits 15:0, Q in 31:16. A beat has one for each channel, in turn."""
    return np.ascontiguousarray(codes, "<i2").view("<u4").ravel()

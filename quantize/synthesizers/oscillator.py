"""The oscillator, which turns the FIR's input by the offset between the two carriers. The channel then stands still.

phase[n] = phase[n - 1] + offset, or 0 while the offset is 0          in 2^-32 of a turn
u'[n]    = u[n] exp(j phase[n])                                       from a table of a quarter turn
"""

import numpy as np

from fdsic.common.dsp import as_complex, as_pairs
from fdsic.quantize.arithmetic import Codes, Flags, Resize
from fdsic.quantize.options import Rounding
from fdsic.quantize.synthesizers.formats import PHASE_BITS, PHASOR_BITS, QUARTER_BITS

_ANGLES = np.arange(2**QUARTER_BITS) * (np.pi / 2 ** (QUARTER_BITS + 1))
QUARTER_TURN = np.rint(np.c_[np.cos(_ANGLES), np.sin(_ANGLES)] * 2**PHASOR_BITS).astype(np.int64)


def offset_word(share_of_rate: float) -> int:
    half = 2 ** (PHASE_BITS - 1)
    return (round(share_of_rate * 2**PHASE_BITS) + half) % 2**PHASE_BITS - half


def turned_format(bits: int) -> Resize:
    return Resize(shift=PHASOR_BITS, bits=bits)


class Oscillator:
    def __init__(self, offset: int, bits: int, rounding: Rounding) -> None:
        self.offset = offset
        self.phase = 0
        self._resize = turned_format(bits)
        self._rounding: Rounding = rounding

    def __call__(self, signal: Codes) -> tuple[Codes, Flags]:
        phases = (self.phase * bool(self.offset) + self.offset * np.arange(1, len(signal) + 1)) % 2**PHASE_BITS
        self.phase = int(phases[-1])
        quadrant, index = np.divmod(phases >> PHASE_BITS - QUARTER_BITS - 2, 2**QUARTER_BITS)
        phasors = (QUARTER_TURN[index] @ [1, 1j]) * np.array([1, 1j, -1, -1j])[quadrant]
        turned = (as_complex(signal).T * phasors).T
        return self._resize.apply(as_pairs(turned).astype(np.int64), self._rounding)

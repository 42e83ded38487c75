"""The FIR's way from its input to the estimate, bit-true.

    u -> [oscillator] -+-> delay -> a group's taps -+
                       +-> delay -> a group's taps -+-> sum -> [the receiver's image] -> estimate

A FIR of one group has no delay of its own: the core's delay line serves it.
"""

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.model.options import MAX_GROUP_DELAY
from fdsic.quantize.arithmetic import Codes, Flags
from fdsic.quantize.branches import BranchModel, TapLine
from fdsic.quantize.design import Design
from fdsic.quantize.parts import RX_IMAGE_SHIFT
from fdsic.quantize.synthesizers.oscillator import Oscillator


class FirModel(BranchModel):
    def __init__(self, design: Design) -> None:
        super().__init__("fir", design.linear, design.rounding)
        self._groups = design.tap_groups
        self._sent = TapLine(MAX_GROUP_DELAY if design.groups else 0, 2)
        self._lines = [(TapLine(max(taps), 2, self._layers[0].dtype), taps) for taps in design.taps_by_group]
        bits = design.linear.input.bits
        self.oscillator = None if design.offset is None else Oscillator(design.offset, bits, design.rounding)

    def load_design(self, design: Design) -> None:
        self.load(design.linear)
        self._groups = design.tap_groups
        if self.oscillator:
            self.oscillator.offset = design.offset or 0

    def _tap_rows(self, signal: Codes, flags: dict[str, Flags]) -> np.ndarray:
        if self.oscillator:
            signal, flags["oscillator"] = self.oscillator(signal)
        self._sent.push(signal.T[list(self._branch.features)].T)
        columns = []
        for group, (line, taps) in zip(self._groups, self._lines, strict=True):
            line.push(self._sent[group.delay])
            columns += [line[tap].T for tap in taps]
        return np.concatenate(columns).T


def with_rx_image(estimate: Samples, image: tuple[int, int]) -> Samples:
    """Exact, and so 2^RX_IMAGE_SHIFT times as large."""
    return estimate * 2**RX_IMAGE_SHIFT + complex(*image) * estimate.conj()

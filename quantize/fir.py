"""The FIR's way from its input to the estimate, bit-true.

    u -> [oscillator] -+-> delay -> a group's taps -+
                       +-> delay -> a group's taps -+-> sum -> [the receiver's image] -> estimate

A FIR of one group has no delay of its own: the core's delay line serves it. With several antennas each tx has its u,
and each rx a FIR with groups on every u.
"""

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.model.options import MAX_GROUP_DELAY
from fdsic.quantize.arithmetic import Codes, Flags
from fdsic.quantize.branches import LayerModel, TapLine
from fdsic.quantize.design import Design
from fdsic.quantize.parts import RX_IMAGE_SHIFT
from fdsic.quantize.synthesizers.oscillator import Oscillator


class FirInput:
    """u of every tx, resized and turned, as far back as a group can reach. All receivers share it."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._line = TapLine(MAX_GROUP_DELAY if design.groups else 0, 2 * design.tx_channels)
        bits = design.linear.input.bits
        self.oscillator = None if design.offset is None else Oscillator(design.offset, bits, design.rounding)

    def load(self, design: Design) -> None:
        if self.oscillator:
            self.oscillator.offset = design.offset or 0

    def push(self, exact: Codes) -> dict[str, Flags]:
        flags: dict[str, Flags] = {}
        signal, flags["fir input"] = self._design.linear.input.apply(exact, self._design.rounding)
        if self.oscillator:
            signal, flags["oscillator"] = self.oscillator(signal)
        self._line.push(signal)
        return flags

    def delayed(self, tx: int, delay: int) -> Codes:
        return self._line[delay].T[[2 * tx + feature for feature in self._design.linear.features]].T


class FirModel:
    """One receiver's FIR, with its tap lines."""

    def __init__(self, design: Design) -> None:
        self.load(design)
        self._lines = [(TapLine(max(taps), 2, self._layer.dtype), taps) for taps in design.taps_by_group]

    def load(self, design: Design) -> None:
        self._design = design
        self._layer = LayerModel(design.linear.layers[0])

    def __call__(self, fed: FirInput) -> tuple[Codes, dict[str, Flags]]:
        estimate, saturated = self._layer(self.tapped(fed), self._design.rounding)
        return estimate, {"fir layer 1": saturated}

    def tapped(self, fed: FirInput) -> np.ndarray:
        """I and Q at each tap."""
        columns = []
        for index, (group, (line, taps)) in enumerate(zip(self._design.tap_groups, self._lines, strict=True)):
            line.push(fed.delayed(index // self._design.groups_per_tx, group.delay))
            columns += [line[tap].T for tap in taps]
        return np.concatenate(columns).T


def with_rx_image(estimate: Samples, image: tuple[int, int]) -> Samples:
    """Exact, and so 2^RX_IMAGE_SHIFT times as large."""
    return estimate * 2**RX_IMAGE_SHIFT + complex(*image) * estimate.conj()

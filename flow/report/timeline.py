"""Cancellation against time, for one design as a static, a tracking and an adaptive core."""

import numpy as np

from fdsic.common.dsp import Reals, as_complex, power
from fdsic.quantize.arithmetic import GUARD_BITS, ROUNDING_POWER, Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.quantize.fit.adaptation import adaptable_taps, adaptive
from fdsic.quantize.options import DEFAULT_DC_STEP, DEFAULT_GAIN_STEP
from fdsic.quantize.stimulus import Stimulus
from fdsic.quantize.tracking import tracking_for

SHORTEST_WINDOW = 512
MOST_WINDOWS = 400


def variants(design: Design, stimulus: Stimulus) -> dict[str, Design]:
    """The design's own loops are kept, and the others get their defaults. A FIR too long to adapt is left out."""
    dataset = stimulus.dataset
    static = design.static
    level = power(dataset.rx[dataset.training]) * (design.rx_scale * 2**GUARD_BITS) ** 2
    tracking = design.tracking or tracking_for(level, DEFAULT_GAIN_STEP, DEFAULT_DC_STEP)
    designs = {"static": static, "tracking": static.model_copy(update={"tracking": tracking})}
    if len(design.linear.taps) <= adaptable_taps(design):
        designs["adaptive"] = design if design.adaptation else adaptive(static, stimulus)
    return designs


class Timeline:
    """Feed it about `samples` pairs of port codes, in pieces of any length."""

    def __init__(self, design: Design, stimulus: Stimulus, samples: int) -> None:
        self.window = max(-(-samples // MOST_WINDOWS), min(SHORTEST_WINDOW, samples))
        self._cores = {name: BitTrueCanceller(variant) for name, variant in variants(design, stimulus).items()}
        self._energies = {name: np.zeros(samples // self.window) for name in ("rx", *self._cores)}
        self._rx_sums = np.zeros(samples // self.window, complex)
        self._count = 0

    def add(self, tx: Codes, rx: Codes) -> None:
        windows = (self._count + np.arange(len(rx))) // self.window
        is_shown = windows < len(self._rx_sums)
        self._count += len(rx)
        np.add.at(self._rx_sums, windows[is_shown], as_complex(rx)[is_shown])
        for name, codes in ({"rx": rx} | {name: core.process(tx, rx) for name, core in self._cores.items()}).items():
            np.add.at(self._energies[name], windows[is_shown], np.square(codes, dtype=float).sum(axis=1)[is_shown])

    def decibels(self) -> dict[str, Reals]:
        """For each core, rx less its mean over the output, in each whole window."""
        least = ROUNDING_POWER * self.window
        heard = np.maximum(self._energies["rx"] - np.abs(self._rx_sums) ** 2 / self.window, least)
        return {name: 10 * np.log10(heard / np.maximum(self._energies[name], least)) for name in self._cores}

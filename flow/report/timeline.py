"""Cancellation against time, for one design as a static, a tracking and an adaptive core."""

from collections import defaultdict

import numpy as np

from fdsic.common.channels import channels_of, pairs_of
from fdsic.common.dsp import Reals, Samples, as_complex, power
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
    """The design's own loops are kept, and the others get their defaults. A FIR too long to adapt is left out.

    So is tracking, with several antennas.
    """
    dataset = stimulus.dataset
    static = design.static
    level = power(dataset.rx[dataset.training]) * (design.rx_scale * 2**GUARD_BITS) ** 2
    tracking = design.tracking or tracking_for(level, DEFAULT_GAIN_STEP, DEFAULT_DC_STEP)
    loops = {"tracking": tracking, "phase_tracking": design.phase_tracking}
    designs = {"static": static}
    if not design.channels.are_several:
        designs["tracking"] = static.model_copy(update=loops)
    if len(design.linear.taps) <= adaptable_taps(design):
        adapted = design if design.adaptation else adaptive(static, stimulus)
        designs["adaptive"] = adapted.model_copy(update={"phase_tracking": design.phase_tracking})
    return designs


class Windows:
    """The cancellation of named outputs, window by window. Feed it about `samples` of rx, in pieces of any length."""

    def __init__(self, samples: int) -> None:
        self.window = max(-(-samples // MOST_WINDOWS), min(SHORTEST_WINDOW, samples))
        self._windows = samples // self.window
        # Each has an entry for each receiver.
        self._rx_sums: dict[int, Samples] = defaultdict(lambda: np.zeros(self._windows, complex))
        self._energies: dict[tuple[str, int], Reals] = defaultdict(lambda: np.zeros(self._windows))
        self._count = 0

    @property
    def receivers(self) -> int:
        return len(self._rx_sums)

    def add_outputs(self, rx: Codes, outputs: dict[str, Codes]) -> None:
        windows = (self._count + np.arange(len(rx))) // self.window
        is_shown = windows < self._windows
        self._count += len(rx)
        for receiver, heard in enumerate(channels_of(as_complex(rx[is_shown]))):
            np.add.at(self._rx_sums[receiver], windows[is_shown], heard)
        for name, codes in ({"rx": rx} | outputs).items():
            for receiver, own in enumerate(pairs_of(codes[is_shown])):
                np.add.at(self._energies[name, receiver], windows[is_shown], np.square(own, dtype=float).sum(axis=1))

    def decibels(self) -> dict[str, Reals]:
        """For each output, rx less its mean over that output, in each whole window and its worst receiver."""
        names = dict.fromkeys(name for name, _ in self._energies if name != "rx")
        return {name: np.min([self._decibels(name, rx) for rx in self._rx_sums], axis=0) for name in names}

    def _decibels(self, name: str, rx: int) -> Reals:
        least = ROUNDING_POWER * self.window
        heard = np.maximum(self._energies["rx", rx] - np.abs(self._rx_sums[rx]) ** 2 / self.window, least)
        return 10 * np.log10(heard / np.maximum(self._energies[name, rx], least))


class Timeline(Windows):
    """Those of a design's variants."""

    def __init__(self, design: Design, stimulus: Stimulus, samples: int) -> None:
        super().__init__(samples)
        self._cores = {name: BitTrueCanceller(variant) for name, variant in variants(design, stimulus).items()}

    def add(self, tx: Codes, rx: Codes) -> None:
        self.add_outputs(rx, {name: core.process(tx, rx) for name, core in self._cores.items()})

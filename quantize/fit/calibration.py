"""The training samples from which formats and integer coefficients are chosen."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fdsic.common.channels import pairs_of
from fdsic.common.dsp import Samples, as_complex, as_pairs, tapped
from fdsic.quantize.arithmetic import GUARD_BITS, PORT_BITS, Codes, Resize, shift_to_fit
from fdsic.quantize.parts import Branch
from fdsic.quantize.stimulus import Stimulus

# Enough rows for a few hundred weights; more would only slow the sweeps.
MAX_ROWS = 16384
MAX_TURNS = 8
# Formats reach this far above the largest tx sample in training.
TX_MARGIN = 1.2


def used_bits(codes: Codes) -> int:
    """The width of a word that holds these codes, with the margin."""
    return shift_to_fit(TX_MARGIN * int(np.abs(codes).max()), 1) + 1


class Calibration:
    """Tx codes of the training part. Fits aim at the float model's output, so rx is not needed."""

    def __init__(self, stimulus: Stimulus, history: int = 0) -> None:
        """Fits leave out the first `history` samples, or as many as the dataset has taps."""
        dataset = stimulus.dataset
        codes = stimulus.tx[dataset.alignment.rx_delay + dataset.positions[: dataset.training.stop]]
        self.tx_scale = stimulus.tx_scale
        self.estimate_scale = stimulus.rx_scale * 2**GUARD_BITS
        self.history = max(dataset.taps, history)
        self.used_bits = min(used_bits(codes), PORT_BITS)
        self.peak_magnitude = float(np.abs(as_complex(codes)).max())
        # A view would keep the whole capture in memory for as long as a cache holds this.
        self.codes: Codes = codes[-(MAX_ROWS + self.history) :].copy()
        self.tx = as_complex(self.codes) / self.tx_scale

    def of_tx(self, tx: int) -> "Calibration":
        """One channel, with the formats that all share."""
        one = copy.copy(self)
        one.codes = pairs_of(self.codes)[tx]
        one.tx = as_complex(one.codes) / self.tx_scale
        return one

    def input_resize(self, bits: int, deployed: Branch | None) -> Resize:
        """Keep `bits` of the tx port, from the highest bit that the signal uses."""
        if deployed:
            return deployed.input
        bits = min(bits, PORT_BITS)
        return Resize(shift=max(self.used_bits - bits, 0), bits=bits)

    def turned(self) -> list[Samples]:
        """`tx`, and as many turned copies as make it up to MAX_ROWS.

        A short capture shows its few peaks at only a few phases, but they are as likely at any other.
        """
        count = min(math.ceil(MAX_ROWS / len(self.tx)), MAX_TURNS)
        return [self.tx * np.exp(2j * np.pi * turn / count) for turn in range(count)]

    def rows(self, columns: NDArray, taps: Sequence[int]) -> NDArray:
        """A first layer's inputs, for the samples that have a full history."""
        return tapped(columns, taps)[self.history :]

    def targets(self, estimate: NDArray[np.complex128]) -> NDArray[np.float64]:
        """A float model's output for `tx`, in estimate codes, row for row with `rows`."""
        return as_pairs(estimate[self.history :] * self.estimate_scale)

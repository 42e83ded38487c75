"""The linear canceller: an FIR and a DC offset."""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Canceller, Counts


@dataclass(frozen=True, eq=False)
class Linear(Canceller):
    canceller = "linear"

    def nonlinear(self, tx: Samples) -> Samples:
        return np.zeros(len(tx), complex)

    def counts(self) -> Counts:
        return Counts.of_complex_sum(len(self.fir), 2 * len(self.fir)) * self.channels.rx

    @property
    def multiplications(self) -> int:
        return self.counts().multiplications

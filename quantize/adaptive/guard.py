"""The divergence guard: zeroes the taps when the output has been stronger than rx for a while. Zero taps never are."""

import numpy as np

from fdsic.common.dsp import Reals
from fdsic.quantize.adaptive.rules import LoopRules


class DivergenceGuard:
    def __init__(self, rules: LoopRules, block: int) -> None:
        self._rules = rules
        self._allowance = rules.guard_allowance * block
        self.restart()

    def restart(self) -> None:
        self._diverged_blocks = 0
        self._holdoff_blocks = 0

    @property
    def is_holding(self) -> bool:
        """While it is, the taps are zero."""
        return self._holdoff_blocks > 0

    def allowed_powers(self, rx_powers: Reals) -> Reals:
        return rx_powers + np.floor(rx_powers / 2**self._rules.guard_margin_bits)

    def trips(self, excess_energy: float) -> bool:
        """Take note of one more block, whose output's energy was so much over the allowed. True if it trips."""
        has_diverged = bool(excess_energy >= self._allowance)
        trips = has_diverged and self._diverged_blocks == self._rules.guard_blocks - 1
        self._diverged_blocks = self._diverged_blocks + 1 if has_diverged and not trips else 0
        self._holdoff_blocks = self._rules.holdoff_blocks if trips else max(self._holdoff_blocks - 1, 0)
        return trips

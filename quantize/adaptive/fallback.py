"""Chooses the preconditioner. The trained one magnifies what tx lacked in training, and so suits no other tx.

A small residual cannot tell whether tx is back to normal, so a test block measures tx itself. Its error is one
impulse, which makes its gradient one sample's regressors, and it takes the trained preconditioner.
"""

from fdsic.quantize.adaptive.rules import LoopRules


class Fallback:
    def __init__(self, rules: LoopRules) -> None:
        self._rules = rules
        self.restart()

    def restart(self) -> None:
        self._mismatched_blocks = 0
        # Zero while the trained preconditioner is in use.
        self._blocks_to_test = 0

    @property
    def is_on(self) -> bool:
        return self._blocks_to_test > 0

    @property
    def wants_test(self) -> bool:
        return self._blocks_to_test == 1

    def drops_update(self, mismatch: int, took_fallback: bool, was_test: bool) -> bool:
        """Take note of one more block. True if it was a test, or took the trained preconditioner when it should not."""
        rules, was_on = self._rules, self.is_on
        is_mismatched = mismatch >= rules.mismatch_bits
        starts = is_mismatched and self._mismatched_blocks == rules.mismatch_blocks - 1
        self._mismatched_blocks = self._mismatched_blocks + 1 if is_mismatched and not was_on and not starts else 0

        if was_test and mismatch < -rules.match_bits:
            self._blocks_to_test = 0
        elif starts or self.wants_test:
            self._blocks_to_test = rules.test_period
        elif was_on:
            self._blocks_to_test -= 1
        return starts or was_test or (was_on and not took_fallback)

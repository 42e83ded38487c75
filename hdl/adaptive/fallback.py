"""The choice of the preconditioner, as `Fallback` makes it. It is decided at a block's first sample.

The state is read early in the pipeline and written late, so each block follows the decision before its own. Call
`is_test`, `takes_fallback` and `drops_update` in that order, which is the pipeline's.
"""

from amaranth import Mux, Signal

from fdsic.hdl.adaptive.schedule import Position, block_before
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.verilog.comments import commented
from fdsic.quantize.adaptive.rules import LoopRules

SUMMARY = "Turns to the fallback preconditioner when tx is unlike that of training, and tests for when to turn back."


class Fallback:
    def __init__(self, parent: Block, rules: LoopRules, position: Position) -> None:
        self._block = parent.child("fallback", SUMMARY)
        self._rules = rules
        self._position = position
        comment = commented("0 while the trained preconditioner is in use")
        self._blocks_to_test = Signal(range(rules.test_period + 1), name="blocks_to_test", attrs=comment)

    def is_test(self, time: int) -> Timed:
        """Whether this block's error is the test impulse, from `time` on."""
        is_first = self._block.at(self._position.is_first, time - 1)
        is_test = self._block.keep(self._blocks_to_test == 1, time - 1, "is_test", is_first)
        self._gradient_is_test = block_before(self._block, is_test, self._position, "gradient_is_test")
        return is_test

    def takes_fallback(self, time: int) -> Timed:
        """Which preconditioner the last block's gradient takes, from `time` on."""
        is_first = self._block.at(self._position.is_first, time - 1)
        is_wanted = self._blocks_to_test.any() & ~self._block.at(self._gradient_is_test, time - 1)
        self._takes_fallback = self._block.keep(is_wanted, time - 1, "takes_fallback", is_first)
        return self._takes_fallback

    def drops_update(self, limit: Timed, fastest: int) -> Timed:
        """High if this block's direction must not move the taps. The mismatch is `limit` less `fastest`."""
        block, position, rules, blocks_to_test = self._block, self._position, self._rules, self._blocks_to_test
        earlier = [
            block_before(block, self._takes_fallback, position, "took_fallback"),
            block_before(block, self._gradient_is_test, position, "was_test"),
        ]
        flags = position.is_first, position.is_settling
        (least, took_fallback, was_test, is_first, is_settling), time = block.align([limit, *earlier, *flags])
        mismatched_blocks = Signal(range(rules.mismatch_blocks))
        is_on = block.wire(blocks_to_test.any(), "is_on")
        is_mismatched = block.wire(least >= fastest + rules.mismatch_bits, "is_mismatched")
        starts = block.wire(is_mismatched & (mismatched_blocks == rules.mismatch_blocks - 1), "starts")
        with block.m.If(block.pulse(time) & is_first):
            counts = is_mismatched & ~(is_on | starts | is_settling)
            block.m.d.sync += mismatched_blocks.eq(Mux(counts, mismatched_blocks + 1, 0))
            with block.m.If(is_settling | was_test & (least < fastest - rules.match_bits)):
                block.m.d.sync += blocks_to_test.eq(0)
            with block.m.Elif(starts | (blocks_to_test == 1)):
                block.m.d.sync += blocks_to_test.eq(rules.test_period)
            with block.m.Elif(is_on):
                block.m.d.sync += blocks_to_test.eq(blocks_to_test - 1)
        return block.keep(starts | was_test | is_on & ~took_fallback, time, "is_dropped", is_first)

"""The constants of the loop's rules. A design stores its own, and so keeps its bits when new designs get others.

A later rule is a new field here, with a migration that gives older designs the value that turns it off.
Each `_bits` is a power of two, because the rules compare bit lengths. docs/how-it-works/loop.md explains each rule.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fdsic.quantize.adaptive.formats import DELAY_BLOCKS, ERROR_BITS, block_bits, log2, lost_octaves
from fdsic.quantize.arithmetic import Frozen

# A threshold this far out is never reached, which turns its rule off.
NEVER = 64
MOST_BLOCKS = 2**16 - 1

Threshold = Annotated[int, Field(ge=-NEVER, le=NEVER)]
Step = Annotated[int, Field(ge=0, le=16)]
Change = Annotated[int, Field(ge=0, le=16)]
Blocks = Annotated[int, Field(ge=2, le=MOST_BLOCKS)]


class LoopRules(Frozen):
    """The defaults are those of new designs."""

    # The residual is scaled so that the last block's peak would have so many bits.
    peak_bits: Annotated[int, Field(ge=1, lt=ERROR_BITS)] = 5

    # The automatic step size lies between 2^-fastest_step and 2^-slowest_step, divided by the block's length.
    fastest_step: Step = 3
    slowest_step: Step = 9

    # The acceleration counts octaves above the slowest step size, with so many fraction bits.
    acceleration_bits: Annotated[int, Field(ge=4, le=8)] = 4
    # A correlation so far over the error's energy raises it. An error that the taps can mend is strongly correlated.
    strong_correlation_bits: Threshold = 4
    strong_rise: Change = 8
    # Noise reaches this one time in four, and is negatively correlated one time in two, so it brings a net fall.
    weak_correlation_bits: Threshold = 1
    weak_rise: Change = 1
    uncorrelated_fall: Change = 1
    negative_fall: Change = 2

    # A step may remove 2^-limit_bits of its block's error. From 0.44 on, the loop's delay would make it oscillate.
    limit_bits: Annotated[int, Field(ge=-NEVER, le=8)] = 2

    # A block is mismatched if the limit lies so far below the fastest step size. One may be just a symbol's edge.
    mismatch_bits: Threshold = 2
    mismatch_blocks: Blocks = 3
    # In the fallback one block in so many is a test. It passes if its limit lies over `match_bits` above that size.
    test_period: Annotated[int, Field(ge=DELAY_BLOCKS, le=MOST_BLOCKS)] = 31
    match_bits: Threshold = 1

    # A block has diverged if its output's power passes 1 + 2^-guard_margin_bits times that of rx, plus an allowance
    # for rounding, in squared codes.
    guard_margin_bits: Annotated[int, Field(ge=0, le=16)] = 2
    guard_allowance: Annotated[int, Field(ge=0, le=255)] = 4
    guard_blocks: Blocks = 4
    # The taps then stay at zero for so many blocks, until the gradients of the old taps have passed.
    holdoff_blocks: Annotated[int, Field(ge=1, le=MOST_BLOCKS)] = 4

    @property
    def octaves(self) -> int:
        """From the slowest automatic step size to the fastest."""
        return self.slowest_step - self.fastest_step

    @property
    def top_acceleration(self) -> int:
        return self.octaves << self.acceleration_bits

    def slowest(self, adapted: int, block_factor: int = 1) -> int:
        """N of the slowest automatic step size, 2^-N, for so many adapted taps."""
        return self.slowest_step + block_bits(adapted, block_factor)

    def for_longer_blocks(self, factor: int) -> Self:
        """Only the fastest step is bound by the feedback's delay. The slowest and both thresholds keep their place."""
        longer, lost = log2(factor), lost_octaves(factor)
        return self.changed(
            fastest_step=self.fastest_step - (longer - lost),
            slowest_step=self.slowest_step - longer,
            mismatch_bits=self.mismatch_bits + (longer - lost),
            match_bits=self.match_bits + lost,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.octaves < 1:
            raise ValueError("the slowest step is no slower than the fastest")
        return self

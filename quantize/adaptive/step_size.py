"""Chooses each block's step size. A step of N means 2^-N, so a larger N is slower."""

from dataclasses import dataclass

from fdsic.quantize.adaptive.formats import product_scale_bits
from fdsic.quantize.adaptive.rules import LoopRules

AUTOMATIC = 0


@dataclass(frozen=True)
class Statistics:
    """One block's figures as bit lengths, which is all the precision that the rules need.

    g is its gradient and P the preconditioner. g' is the gradient of four blocks before, the latest to have reached
    the taps. A later one would share g's error even where the step is too fast.
    """

    descent: int = 0  # g^H P g
    correlation: int = 0  # Re(g^H P g'), or 0 if that is not positive
    energy: int = 0  # of the error
    exponent: int = 0  # by which the residual was scaled into the error


class StepSize:
    """Takes the faster of the error floor's step and the accelerated one, and then limits it."""

    def __init__(self, rules: LoopRules, adapted: int, block_factor: int = 1) -> None:
        self._rules = rules
        self._scale_bits = product_scale_bits(adapted)
        self.slowest = rules.slowest(adapted, block_factor)
        self.restart()

    def restart(self) -> None:
        self.acceleration = 0

    def choose(self, block: Statistics, floor_bits: int, fixed: int = AUTOMATIC) -> int:
        """Take note of one more block. `floor_bits` is the error floor, as the bit length of a block's energy."""
        rules = self._rules
        residual_energy = block.energy + 2 * (block.exponent - rules.peak_bits)
        over_floor = max(residual_energy - floor_bits, 0)
        changed = self.acceleration + self._acceleration_change(block, is_at_floor=over_floor == 0)
        self.acceleration = min(max(changed, 0), rules.top_acceleration)

        # Each doubling of the residual halves the step, so a wanted signal disturbs the taps alike at any level.
        floor_octaves = rules.octaves - over_floor
        automatic = self.slowest - max(floor_octaves, self.acceleration >> rules.acceleration_bits)
        return max(automatic if fixed == AUTOMATIC else fixed, self._limit(block))

    def mismatch(self, block: Statistics) -> int:
        """By how many octaves the limit slows the fastest step."""
        return self._limit(block) - (self.slowest - self._rules.octaves)

    def _acceleration_change(self, block: Statistics, is_at_floor: bool) -> int:
        """Gradients are correlated when the channel has moved, and not under noise."""
        rules = self._rules
        if block.correlation == 0:
            return -rules.negative_fall
        # At the floor the step is the fastest anyway. Falling there makes the next packet meet a slow step.
        if is_at_floor:
            return -rules.uncorrelated_fall
        over_energy = block.correlation + self._scale_bits - block.energy
        if over_energy >= rules.strong_correlation_bits:
            return rules.strong_rise
        if over_energy >= rules.weak_correlation_bits:
            return rules.weak_rise
        return -rules.uncorrelated_fall

    def _limit(self, block: Statistics) -> int:
        """Polyak's step, the energy over the descent, would remove the whole error. The limit is a share of it."""
        return block.descent + self._scale_bits - block.energy + self._rules.limit_bits

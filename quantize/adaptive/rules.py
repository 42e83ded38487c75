"""The two decisions that the adaptive loop makes once a block: the step, and whether to start again from zero.

A step of N means 2^-N. The rules compare bit lengths, which is all the precision that they need.
"""

from dataclasses import dataclass

from fdsic.quantize.adaptive import formats

AUTOMATIC = 0
# The automatic step lies between these, plus the logarithm of the block's length.
FASTEST, SLOWEST = 3, 9
# The pace counts up from the slowest step, in sixteenths of an octave.
PACE_BITS = 4
TOP_PACE = (SLOWEST - FASTEST) << PACE_BITS
# By how many bits a block's agreement exceeds its energy, and what that adds to the pace. Any other block takes one
# off. An error that the taps can mend reaches the first row. Noise reaches the second less than half of the time.
PACE_RISES = ((4, 8), (1, 1))
# A block may remove about a quarter of its own residual. From 0.44 on, the loop's delay would make it oscillate.
LIMIT_BITS = 2

# After a restart the FIR runs on the stored taps for so many blocks, the one of the restart included.
SETTLING_BLOCKS = 3
LOUD_BLOCKS = 4
# Gradients that were taken before a recovery reach the taps for so many blocks, and are dropped.
MUTED_BLOCKS = 4
# Loud is 1 + 2^-LOUD_MARGIN_BITS times the power of rx, plus what rounding could add to a sample.
LOUD_MARGIN_BITS = 2
LOUD_FLOOR = 4


@dataclass(frozen=True)
class Lesson:
    """One block's figures, as bit lengths. g is its gradient, M the matrix and g' the gradient before it."""

    descent: int  # g^H M g
    agreement: int  # Re(g^H M g'), or 0 if that is negative
    energy: int  # of the scaled residual
    level: int  # by which the residual was scaled


def product_scale_bits(adapted: int) -> int:
    """What a gradient times a direction lacks of the residual energy's units."""
    return 2 * formats.gradient_shift(adapted) - formats.MATRIX_SCALE_BITS + formats.DIRECTION_SHIFT


def slowest_step(adapted: int) -> int:
    return SLOWEST + formats.block_bits(adapted)


class StepRule:
    """Takes the faster of two steps, and then limits it.

    The calm step is the fastest while the residual is at its trained floor, and slows in proportion as it grows.
    So a wanted signal, which is noise to the loop, disturbs the taps no more at one level than at another.
    The paced step speeds up while successive gradients agree: they do when the channel has moved, and not under noise.
    The limit is Polyak's step. It shortens any step that would overshoot, whatever the band and level of tx.
    """

    def __init__(self, adapted: int) -> None:
        self._scale, self._slowest = product_scale_bits(adapted), slowest_step(adapted)
        self._pace = 0

    def restart(self) -> int:
        self._pace = 0
        return self._slowest

    def step(self, lesson: Lesson, calm_bits: int, fixed: int) -> int:
        """`calm_bits` is the bit length of the greatest energy in a block that still gets the fastest step."""
        agreement = lesson.agreement + self._scale - lesson.energy
        excess = lesson.energy + 2 * (lesson.level - formats.PEAK_BITS) - calm_bits
        # A calm residual needs no pace. Letting it fall makes the next packet meet a slow step.
        may_rise = excess > 0 and lesson.agreement > 0
        change = next((rise for least, rise in PACE_RISES if may_rise and agreement >= least), -1)
        self._pace = min(max(self._pace + change, 0), TOP_PACE)
        faster = max(SLOWEST - FASTEST - max(excess, 0), self._pace >> PACE_BITS)
        asked = self._slowest - faster if fixed == AUTOMATIC else fixed
        return max(asked, lesson.descent + self._scale - lesson.energy + LIMIT_BITS)


class Guard:
    """Zeroes the taps when the output has been louder than rx for a while. Zero taps are never louder."""

    def __init__(self) -> None:
        self._loud = self._muted = 0

    @property
    def is_muting(self) -> bool:
        return self._muted > 0

    def restart(self) -> None:
        self._loud = self._muted = 0

    def recovers(self, was_loud: bool) -> bool:
        """Take note of one more block. True if a recovery starts."""
        starts = was_loud and self._loud == LOUD_BLOCKS - 1
        self._loud = self._loud + 1 if was_loud and not starts else 0
        self._muted = MUTED_BLOCKS if starts else max(self._muted - 1, 0)
        return starts

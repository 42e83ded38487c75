"""What the adaptive loop decides once a block: the step, the matrix, and whether to start again from zero.

A step of N means 2^-N. The rules compare bit lengths, which is all the precision that they need.
"""

from dataclasses import dataclass

from fdsic.quantize.adaptive import formats

# A block's gradient reaches the output so many blocks later.
LOOP_BLOCKS = 4
AUTOMATIC = 0
# The automatic step lies between these, plus the logarithm of the block's length.
FASTEST, SLOWEST = 3, 9
# The pace counts up from the slowest step, in sixteenths of an octave.
PACE_BITS = 4
TOP_PACE = (SLOWEST - FASTEST) << PACE_BITS
# By how many bits a block's agreement exceeds its energy, and what that adds to the pace. An error that the taps can
# mend reaches the first row. Noise reaches the second one time in four, and disagrees one time in two.
PACE_RISES = ((4, 8), (1, 1))
PACE_FALL, DISAGREEING_FALL = 1, 2
# A block may remove about a quarter of its own residual. From 0.44 on, the loop's delay would make it oscillate.
LIMIT_BITS = 2

# A block is steep if the limit slows the fastest step by this many bits. So many in a row mean that tx is unlike that
# of training, and the cautious matrix takes over. One steep block may just be a symbol's edge.
STEEP_BITS = 2
STEEP_BLOCKS = 3
# Then one block in so many is a probe. The sharp matrix returns when a probe's limit is below the fastest step by more
# than SAFE_BITS, as it is for the tx of training.
PROBE_PERIOD = 31
SAFE_BITS = 1
PROBE_ERROR = 2 ** (formats.ERROR_BITS - 1) - 1

# After a restart the FIR runs on the stored taps for so many blocks, the one of the restart included.
SETTLING_BLOCKS = LOOP_BLOCKS + 2
LOUD_BLOCKS = 4
# Gradients that were taken before a recovery reach the taps for so many blocks, and are dropped.
MUTED_BLOCKS = 4
# Loud is 1 + 2^-LOUD_MARGIN_BITS times the power of rx, plus what rounding could add to a sample.
LOUD_MARGIN_BITS = 2
LOUD_FLOOR = 4


@dataclass(frozen=True)
class Lesson:
    """One block's figures, as bit lengths. g is its gradient, M the matrix and g' the latest gradient to
    have reached the taps. A later one would share g's error even where the step is too fast.
    """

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
    The paced step speeds up while gradients agree: they do when the channel has moved, and not under noise.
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
        rises = [rise for least, rise in PACE_RISES if excess > 0 and agreement >= least]
        change = [*rises, -PACE_FALL][0] if lesson.agreement else -DISAGREEING_FALL
        self._pace = min(max(self._pace + change, 0), TOP_PACE)
        faster = max(SLOWEST - FASTEST - max(excess, 0), self._pace >> PACE_BITS)
        asked = self._slowest - faster if fixed == AUTOMATIC else fixed
        return max(asked, self._limit(lesson))

    def slowing(self, lesson: Lesson) -> int:
        """By how many bits the limit lies above the fastest step."""
        return self._limit(lesson) - self._slowest + SLOWEST - FASTEST

    def _limit(self, lesson: Lesson) -> int:
        return lesson.descent + self._scale - lesson.energy + LIMIT_BITS


class Caution:
    """Chooses the matrix. The sharp one magnifies what tx lacked in training, and so suits no other tx.

    A quiet residual cannot tell whether tx is back to normal, so a probe asks tx itself. Its error is one impulse,
    which makes its gradient one sample's regressors, and the sharp matrix measures those.
    """

    def __init__(self) -> None:
        self._steep = self._to_probe = 0

    @property
    def is_on(self) -> bool:
        return self._to_probe > 0

    @property
    def wants_probe(self) -> bool:
        return self._to_probe == 1

    def restart(self) -> None:
        self._steep = self._to_probe = 0

    def drops(self, slowing: int, was_sharp: bool, was_probe: bool) -> bool:
        """Take note of one more block. True if its step must not be taken."""
        was_on, is_steep = self.is_on, slowing >= STEEP_BITS
        starts = is_steep and self._steep == STEEP_BLOCKS - 1
        self._steep = self._steep + 1 if is_steep and not was_on and not starts else 0
        if was_probe and slowing < -SAFE_BITS:
            self._to_probe = 0
        elif starts or self.wants_probe:
            self._to_probe = PROBE_PERIOD
        elif was_on:
            self._to_probe -= 1
        return starts or was_probe or (was_on and was_sharp)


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

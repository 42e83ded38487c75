"""The adaptive loop's word lengths and schedule, which every design shares.

Stored designs and the registers of deployed cores rest on these, so none may change. What a design may choose is in
`rules.py`.
"""

# The FIR's inputs as the gradient sees them.
REGRESSOR_BITS = 10
# The constant that DC's tap multiplies is 2^DC_REGRESSOR_BITS there, so that its gradient takes no multiplier.
DC_REGRESSOR_BITS = 7
ERROR_BITS = 7
# A test block's error is one sample of this size.
TEST_IMPULSE = 2 ** (ERROR_BITS - 1) - 1
# This holds any block's sums of regressors times errors, less `gradient_shift` bits. But see `gradient_bits`.
GRADIENT_BITS = REGRESSOR_BITS + ERROR_BITS
# A preconditioner is 2^PRECONDITIONER_SCALE_BITS over the regressors' covariance.
PRECONDITIONER_BITS = 18
PRECONDITIONER_SCALE_BITS = 18
# The direction is the preconditioner times the gradient, shifted right.
DIRECTION_BITS = 18
DIRECTION_SHIFT = 8
# Each tap accumulates with this many more fraction bits, so that small steps still add up.
FRACTION_BITS = 10
# A direction is shifted left by this much, so that the step size is a right shift alone.
UPDATE_LEAD_BITS = 15
# A right shift that leaves nothing of any direction.
LONGEST_SHIFT = 63

# A block's gradient reaches the output so many blocks later.
DELAY_BLOCKS = 4
# After a restart the FIR runs on the stored taps for so many blocks, the one of the restart included.
SETTLING_BLOCKS = DELAY_BLOCKS + 2
MIN_BLOCK_BITS = 6
MAX_BLOCK_BITS = 8
# The loop works on one tap every four samples. The rest of a block is time for the hardware's pipeline.
SAMPLES_PER_TAP = 4
# From the FIR's reading of its taps to the writing of new ones, in the shortest blocks; what the receiver's image adds.
LOOP_CLOCKS, RX_IMAGE_CLOCKS = 67, 8
RINGING_FACTOR, MAX_BLOCK_FACTOR = 4, 16
MAX_ADAPTED = 2**MAX_BLOCK_BITS // SAMPLES_PER_TAP - 1


def most_adapted(tx_channels: int) -> int:
    """MAX_BLOCK_BITS and MAX_ADAPTED are for one tx. Each further one brings as many taps again."""
    return (MAX_ADAPTED + 1) * tx_channels - 1


def log2(power_of_two: int) -> int:
    return power_of_two.bit_length() - 1


def block_bits(adapted: int, factor: int = 1) -> int:
    """The logarithm of the block's length, for so many adapted taps and a design's `block_factor`."""
    return max((SAMPLES_PER_TAP * adapted).bit_length(), MIN_BLOCK_BITS) + log2(factor)


def block_factor(adapted: int, samples_per_clock: int, has_rx_image: bool, has_phase_tracker: bool) -> int:
    """By how much the blocks must be longer for a core that takes so many samples in every clock.

    It does in a beat what other cores do in a sample. And within two blocks, the last tap must pass its pipeline.
    """
    clocks = LOOP_CLOCKS + 2 * log2(samples_per_clock) + RX_IMAGE_CLOCKS * has_rx_image + has_phase_tracker
    is_late = SAMPLES_PER_TAP * adapted - 1 + clocks > 2 << block_bits(adapted)
    return samples_per_clock << is_late


def lost_octaves(factor: int) -> int:
    """By how much longer blocks slow the fastest step, since their feedback is later.

    The longest win one octave back. The loop then rings a little, which costs less than lagging twice as far.
    """
    return log2(factor) - (factor >= RINGING_FACTOR)


def floor_scale_bits(adapted: int, factor: int) -> int:
    """From a power to an error floor. That rises as the fastest step falls, so a wanted signal meets the same step."""
    return block_bits(adapted, factor) + lost_octaves(factor)


def gradient_shift(adapted: int) -> int:
    """A block's sums lose this many low bits."""
    return REGRESSOR_BITS + ERROR_BITS + block_bits(adapted) + 1 - gradient_bits(block_bits(adapted))


def gradient_bits(of_block: int) -> int:
    """The longer blocks of several tx keep more. The preconditioner magnifies this rounding in every weak mode, and
    related signals have many of those."""
    return GRADIENT_BITS if of_block <= MAX_BLOCK_BITS else GRADIENT_BITS + of_block + 1 - MAX_BLOCK_BITS


def product_scale_bits(adapted: int) -> int:
    """What a gradient times a direction lacks of the units of the error's energy."""
    return 2 * gradient_shift(adapted) - PRECONDITIONER_SCALE_BITS + DIRECTION_SHIFT


def multiplications(adapted: int, is_complex: bool) -> int:
    """For each sample: the gradient's, the preconditioner's and the statistics'. The FIR's own are not counted."""
    return 4 * (adapted - 1) + -(-adapted // 2) * (1 + is_complex) + 4

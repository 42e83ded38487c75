"""The adaptive loop's number formats, which its models and its hardware share."""

# The taps as the gradient sees them. A design scales them to a power of 2^12 to 2^14.
REGRESSOR_BITS = 10
REGRESSOR_POWER_BITS = 14
# The constant that DC's tap multiplies is 2^DC_REGRESSOR_BITS there, so that its gradient takes no multiplier.
DC_REGRESSOR_BITS = 7
# The residual is scaled so that the last block's peak would have PEAK_BITS bits, and then clipped.
ERROR_BITS = 7
PEAK_BITS = 5
# This holds any block's sums of regressors times errors, less `gradient_shift` bits.
GRADIENT_BITS = REGRESSOR_BITS + ERROR_BITS
# The matrix is 2^MATRIX_SCALE_BITS over the regressors' covariance.
MATRIX_BITS = 18
MATRIX_SCALE_BITS = 18
# The direction is the matrix times the gradient, shifted right.
DIRECTION_BITS = 18
DIRECTION_SHIFT = 8
# With the bit that b - a and b + a add, a tap fits one 18 x 18 multiplier.
TAP_BITS = 17
# Room above the trained taps, for twice the gain at any phase.
HEADROOM_BITS = 2
# Each tap integrates with this many more fraction bits, so that small steps still add up.
HIDDEN_BITS = 10
# The direction is shifted left by this much, and then right by up to LONGEST_SHIFT, which leaves nothing.
CHANGE_LEAD_BITS = 15
LONGEST_SHIFT = 63

MIN_BLOCK_BITS = 6
# The loop works on one tap every four samples. The rest of a block is time for the hardware's pipeline.
SAMPLES_PER_TAP = 4
MAX_BLOCK_BITS = 8
MAX_ADAPTED = 2**MAX_BLOCK_BITS // SAMPLES_PER_TAP - 1


def block_bits(adapted: int) -> int:
    """The logarithm of the block's length, for so many adapted taps."""
    return max((SAMPLES_PER_TAP * adapted).bit_length(), MIN_BLOCK_BITS)


def gradient_shift(adapted: int) -> int:
    """A block's sums lose this many low bits, which leaves them equally wide for any block."""
    return block_bits(adapted) + 1


def multiplications(adapted: int) -> int:
    """For each sample: the gradient's, the matrix's and the step rule's. The FIR's own are not counted."""
    return 4 * (adapted - 1) + -(-adapted // 2) + 4

/* Takes the faster of the error floor's step and the accelerated one, and then limits it. */
#include "loop/step_size.h"

enum { OCTAVES = SLOWEST - FASTEST, TOP_ACCELERATION = OCTAVES << ACCELERATION_BITS };

/* Polyak's step, the energy over the descent, would remove the whole error. The limit is a share of it. */
static int limit_of(const statistics_t *block)
{
    return block->descent + PRODUCT_SCALE_BITS - block->energy + LIMIT_BITS;
}

/* Gradients are correlated when the channel has moved, and not under noise. */
static int acceleration_change(const statistics_t *block, int is_at_floor)
{
    const int over_energy = block->correlation + PRODUCT_SCALE_BITS - block->energy;

    if (block->correlation == 0)
        return -NEGATIVE_FALL;
    /* At the floor the step is the fastest anyway. Falling there makes the next packet meet a slow step. */
    if (is_at_floor)
        return -UNCORRELATED_FALL;
    if (over_energy >= STRONG_CORRELATION_BITS)
        return STRONG_RISE;
    return over_energy >= WEAK_CORRELATION_BITS ? WEAK_RISE : -UNCORRELATED_FALL;
}

INTERNAL int step_size_choose(step_size_t *step_size, const statistics_t *block, int floor_bits, int fixed)
{
    const int residual_energy = block->energy + 2 * (block->exponent - PEAK_BITS);
    const int over_floor = larger(residual_energy - floor_bits, 0);
    const int changed = step_size->acceleration + acceleration_change(block, over_floor == 0);

    step_size->acceleration = clamped(changed, 0, TOP_ACCELERATION);

    /* Each doubling of the residual halves the step, so a wanted signal disturbs the taps alike at any level. */
    const int floor_octaves = OCTAVES - over_floor;
    const int automatic = SLOWEST - larger(floor_octaves, step_size->acceleration >> ACCELERATION_BITS);

    return larger(fixed == AUTOMATIC ? automatic : fixed, limit_of(block));
}

INTERNAL int step_size_mismatch(const statistics_t *block)
{
    return limit_of(block) - FASTEST;
}

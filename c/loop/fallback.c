#include "loop/fallback.h"

INTERNAL int fallback_drops_update(fallback_t *fallback, int mismatch, int took_fallback, int was_test)
{
    const int was_on = fallback_is_on(fallback);
    const int is_mismatched = mismatch >= MISMATCH_BITS;
    const int starts = is_mismatched && fallback->mismatched_blocks == MISMATCH_BLOCKS - 1;

    fallback->mismatched_blocks = is_mismatched && !was_on && !starts ? fallback->mismatched_blocks + 1 : 0;
    if (was_test && mismatch < -MATCH_BITS)
        fallback->blocks_to_test = 0;
    else if (starts || fallback_wants_test(fallback))
        fallback->blocks_to_test = TEST_PERIOD;
    else if (was_on)
        fallback->blocks_to_test--;
    return starts || was_test || (was_on && !took_fallback);
}

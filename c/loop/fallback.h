/* Chooses the preconditioner. The trained one magnifies what tx lacked in training, and so suits no other tx.
 *
 * A small residual cannot tell whether tx is back to normal, so a test block measures tx itself. Its error is one
 * impulse, which makes its gradient one sample's regressors, and it takes the trained preconditioner.
 */
#ifndef FDSIC_FALLBACK_H
#define FDSIC_FALLBACK_H

#include "fdsic_design.h"
#include "linkage.h"

typedef struct {
    int mismatched_blocks;
    int blocks_to_test; /* 0 while the trained preconditioner is in use */
} fallback_t;

KERNEL int fallback_is_on(const fallback_t *fallback)
{
    return fallback->blocks_to_test > 0;
}

KERNEL int fallback_wants_test(const fallback_t *fallback)
{
    return fallback->blocks_to_test == 1;
}

/* Take note of one more block. True if it was a test, or took the trained preconditioner when it should not. */
INTERNAL int fallback_drops_update(fallback_t *fallback, int mismatch, int took_fallback, int was_test);

#endif

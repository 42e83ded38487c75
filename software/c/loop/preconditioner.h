/* From a block's gradient to the direction in which the taps move: a real matrix times a complex vector. */
#ifndef FDSIC_PRECONDITIONER_H
#define FDSIC_PRECONDITIONER_H

#include "loop/gradient.h"
#include "loop/step_size.h"

typedef struct {
    taps_t directions[DELAY_BLOCKS];      /* a ring */
    int32_t matrices[2][ADAPTED][PADDED]; /* the trained one, then the fallback; column by column */
    int newest;
} preconditioner_t;

/* Take both matrices from the words of all tables. */
INTERNAL void preconditioner_load(preconditioner_t *preconditioner, const int32_t *words);

/* Make the newest direction, and fill in the block's descent and correlation. */
INTERNAL void precondition(preconditioner_t *restrict preconditioner, const taps_t *restrict gradient,
                           int takes_fallback, statistics_t *restrict statistics);

#endif

/* From a block's gradient to the direction in which the taps move: a matrix times a complex vector.
   A complex matrix is Hermitian, and each word of its table is an entry's real part plus its imaginary part. */
#ifndef FDSIC_PRECONDITIONER_H
#define FDSIC_PRECONDITIONER_H

#include <float.h>

#include "loop/gradient.h"
#include "loop/step_size.h"

/* The sums are whole numbers that a double holds exactly, and vectors multiply those sooner than 64-bit integers. */
REQUIRE(a_double_holds_the_sums, 4 * ADAPTED <= INT64_C(1) << (DBL_MANT_DIG - PRECONDITIONER_BITS - GRADIENT_BITS));

typedef struct {
    taps_t directions[DELAY_BLOCKS]; /* a ring */
    /* The trained one, then the fallback; column by column. Of a complex one, twice its real and imaginary parts. */
    double matrices[2][1 + HAS_COMPLEX_LOOP][ADAPTED * PADDED];
    int newest;
} preconditioner_t;

/* Take both matrices from the words of all tables. */
INTERNAL void preconditioner_load(preconditioner_t *preconditioner, const int32_t *words, int rx);

/* Make the newest direction, and fill in the block's descent and correlation. */
INTERNAL void precondition(preconditioner_t *restrict preconditioner, const taps_t *restrict gradient,
                           int takes_fallback, statistics_t *restrict statistics);

#endif

/* Chooses each block's step size. A step of N means 2^-N, so a larger N is slower. */
#ifndef FDSIC_STEP_SIZE_H
#define FDSIC_STEP_SIZE_H

#include "datapath/arithmetic.h"

enum { AUTOMATIC = 0, SLOWEST = SLOWEST_STEP + BLOCK_BITS, FASTEST = FASTEST_STEP + BLOCK_BITS };

/* One block's figures as bit lengths. g is its gradient, P the preconditioner and g' the gradient of four blocks
 * before. */
typedef struct {
    int descent;     /* g^H P g */
    int correlation; /* Re(g^H P g'), or 0 if that is not positive */
    int energy;      /* of the error */
    int exponent;    /* by which the residual was scaled into the error */
} statistics_t;

typedef struct {
    int acceleration;
} step_size_t;

/* Take note of one more block. `floor_bits` is the error floor, as the bit length of a block's energy. */
INTERNAL int step_size_choose(step_size_t *step_size, const statistics_t *block, int floor_bits, int fixed);

/* By how many octaves the limit slows the fastest step. */
INTERNAL int step_size_mismatch(const statistics_t *block);

#endif

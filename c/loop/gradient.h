/* From the residual to a block's gradient: the sum of conj(regressors) * error. */
#ifndef FDSIC_GRADIENT_H
#define FDSIC_GRADIENT_H

#include "datapath/layer.h"

enum { BLOCK = 1 << BLOCK_BITS };
/* The adapted taps are the FIR's, then DC's, then that of the non-linear branch if there is one. */
enum { DC_TAP = FIR_TAPS, BRANCH_TAP };
/* A vector over them is padded, so that its loops need no tail. */
enum { PADDING = 8, PADDED = (ADAPTED + PADDING - 1) / PADDING * PADDING };

/* I in row 0 and Q in row 1. */
typedef struct {
    int32_t part[2][PADDED];
} taps_t;

/* One block's signals, as pairs. */
typedef struct {
    /* The error, and then -j times it: their plain products with the regressors are the gradient's I and Q. */
    uint32_t errors[2 * BLOCK];
    uint32_t of_branch[BLOCK];
    uint32_t regressors[GROUPS][NOW + BLOCK + LONGEST_TILE]; /* they begin with the end of the block before */
} gradient_t;

/* A run is some samples of a chunk that lie in one block. */
typedef struct {
    int start; /* in the chunk */
    int count;
    int position; /* in the block */
} run_t;

/* Narrow the FIR's inputs into the regressors. */
INTERNAL void gradient_take_inputs(gradient_t *restrict gradient, const layer_t *restrict fir, run_t run);

/* Scale and clip the residual into the error. Returns the OR of the residual's magnitudes. */
INTERNAL int32_t gradient_take_residual(gradient_t *restrict gradient, const chunk_t *restrict chunk, int exponent,
                                        run_t run);

/* Make the error zero, as for frozen samples; or the test impulse. */
INTERNAL void gradient_blank_error(gradient_t *gradient, int is_test, run_t run);

/* End the block. Returns the bit length of the error's energy. */
INTERNAL int gradient_finish(gradient_t *restrict gradient, taps_t *restrict sums);

#endif

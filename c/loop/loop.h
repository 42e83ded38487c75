/* The adaptive FIR: delayed block LMS with a preconditioner from training. See fdsic's docs/how-it-works/loop.md.
 *
 *     gradient  = sum over a block of conj(regressors) * error
 *     direction = preconditioner * gradient
 *     taps     += step size * direction
 *
 * Blocks are counted from reset, and each stage takes one, as in the core:
 *
 *     block    b           b + 1                    b + 2                      b + 3    b + 4
 *              gradient    direction, statistics    step size, and new taps             the FIR runs on them
 */
#ifndef FDSIC_LOOP_H
#define FDSIC_LOOP_H

#include "bus/registers.h"
#include "loop/fallback.h"
#include "loop/guard.h"
#include "loop/preconditioner.h"

/* New taps wait while the core writes them, so the FIR runs on the oldest of so many sets. */
enum { TAP_SETS = 3 };

/* What the loop knows of one block. It gathers sums while it runs, and gets its statistics in the next block. */
typedef struct {
    int64_t excess_energy; /* the output's, over what the guard allows */
    int32_t peak;
    int is_test, took_fallback;
    statistics_t statistics;
} block_t;

typedef struct {
    int64_t accumulators[2][PADDED]; /* the taps, with FRACTION_BITS more */
    taps_t stored_taps, tap_sets[TAP_SETS], shown_taps;
    gradient_t gradient;
    preconditioner_t preconditioner;
    step_size_t step_size;
    fallback_t fallback;
    guard_t guard;
    block_t running, previous;
    int rx; /* whose loop it is: the number of its copies of the registers and tables */
    int position;
    int blocks_since_restart;
} loop_t;

INTERNAL void loop_reset(loop_t *loop, int rx);

/* Take the stored taps and the preconditioners from the words of all tables. */
INTERNAL void loop_load(loop_t *loop, const int32_t *words);

/* From the FIR's tap line, the chunk's rx and its branch, to its residual. The caller ends ADAPT_CLEAR. */
INTERNAL void loop_run(loop_t *restrict loop, layer_t *restrict fir, registers_t *restrict registers,
                       chunk_t *restrict chunk, int count);

/* What ADAPT_TAP shows at this ADAPT_INDEX. */
INTERNAL int32_t loop_shown_tap(const loop_t *loop, int index);

#endif

/* The two LMS loops that follow the estimate's gain and the DC offset.
 *
 *     residual = rx - (1 + gain) * estimate - offset
 *
 * Both step once a block, and block b runs on what blocks 0 to b - 2 gave.
 */
#ifndef FDSIC_TRACKER_H
#define FDSIC_TRACKER_H

#include "bus/registers.h"
#include "datapath/chunk.h"

/* In the order of their registers. */
enum { GAIN_I, GAIN_Q, OFFSET_I, OFFSET_Q, TRACKED };

typedef struct {
    int64_t gradient[TRACKED];
    int32_t accumulators[TRACKED], applied[TRACKED];
    int position;
} tracker_t;

/* From the chunk's rx and estimate to its residual. */
INTERNAL void tracker_run(tracker_t *restrict tracker, registers_t *restrict registers, chunk_t *restrict chunk,
                          int count);

#endif

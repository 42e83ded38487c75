/* A Hammerstein canceller's front end: it distorts tx as the transmitter's mixer and amplifier do.
 *
 *     v[n] = x[n - CENTRE] + the image filter's output
 *     u[n] = the sum over the carriers c of v[n - c] * (the sum of c's tables, each at |v[n - its envelope lag]|^2)
 *
 * The first carrier's gain also has a one added. With a half-sample table, u also gains that table's product with
 * v half a sample off, moved back by the same filter.
 */
#ifndef FDSIC_FRONT_END_H
#define FDSIC_FRONT_END_H

#include "datapath/layer.h"

/* The lines begin with the end of the chunk before. */
typedef struct {
    uint32_t tables[1 << ADDRESS_BITS][GAIN_TABLES]; /* I + 2^16 Q, so that one addition sums both */
    uint32_t gains[CARRIERS][ROOM];
    uint32_t centred[CENTRE + ROOM];
    int32_t mixed[2][TABLE_LAG + ROOM];
    uint32_t addresses[TABLE_LAG + ROOM];
#if HALF_TAPS
    int32_t between[2][ROOM];
    uint32_t half_gains[ROOM]; /* at first their addresses */
    int32_t distortion[2][TABLE_LAG + ROOM];
#endif
    int32_t largest_gain; /* a bound on |I| + |Q| of the sum of all tables */
} front_end_t;

/* Take the gains from the words of all tables. */
INTERNAL void front_end_load(front_end_t *front, const int32_t *words, int tx);

/* From the delayed tx and its image, which is the chunk's `branch`, into the FIR's first line for this tx. */
INTERNAL void front_end_run(front_end_t *restrict front, layer_t *restrict fir, chunk_t *restrict chunk, int tx,
                            int has_tables, int count);

#endif

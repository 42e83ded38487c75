/* The phase tracker: a smoother that reads the synthesizers' phase off the residual r and the estimate e.
 *
 *     across = Im(r conj(e))          along = Re(r conj(e))          weight = |e|^2
 *     angle  = shrink * (the sum of across) / (the sum of weight)    over a triangle of `window` samples each way
 *     output = r - j angle e                                         TRACKER_LATENCY samples late
 *
 * The mean of |along| over that of the weight, set against the size of the phase noise, chooses window and shrink.
 * See fdsic's docs/how-it-works/synthesizers.md.
 */
#ifndef FDSIC_PHASE_TRACKER_H
#define FDSIC_PHASE_TRACKER_H

#include "datapath/rows.h"

/* The terms of a sample. The first two are summed over the triangle, and the last two have means. */
enum { ACROSS, WEIGHT, ALONG, TERMS };

/* All zeros is its state after reset. The lines begin with the end of the chunk before. */
typedef struct {
    int32_t terms[TERMS][ROOM];
    uint32_t twice_summed[2][2 * TRACKER_LATENCY + ROOM];
    int32_t residual[2][TRACKER_LATENCY + ROOM], estimate[2][TRACKER_LATENCY + ROOM];
    uint32_t triangles[2][ROOM];
    int32_t shrinks[ROOM];
    uint32_t once[2], twice[2];
    int32_t mean_along, mean_weight, peak;
    int exponent, speed;
    int position; /* in the period of the exponent */
} phase_tracker_t;

/* It replaces the residual with the output. `phase_noise` is the register of that name. */
INTERNAL void phase_tracker_run(phase_tracker_t *restrict tracker, rows_t residual, rows_t estimate, int phase_noise,
                                int count);

#endif

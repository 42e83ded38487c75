/* What two synthesizers do to a recording: an offset between their carriers, and phase noise.
 *
 * Each is one number. A recording measures it with a variance, and a scalar information filter adds those up.
 */
#ifndef FDSIC_SYNTHESIZERS_H
#define FDSIC_SYNTHESIZERS_H

#include "fit/channel.h"

/* A synthesizer's phase holds for about so many. */
enum { PHASE_SAMPLES = 16 };

/* Its precision is one over its variance, and zero if nothing is known. */
typedef struct {
    double value, precision;
} belief_t;

/* Zero, unless it is clearly not. */
INTERNAL double clear_value(belief_t belief);
/* A measurement that contradicts what is known takes its place. */
INTERNAL void update_belief(belief_t *belief, belief_t measurement);

/* Over so many samples: the residual times the estimate's conjugate, and the estimate's energy. */
INTERNAL complex_t gain_sum(const recording_t *recording, int start, int count, double *energy);
/* The offset that the recording's u has not been turned by, in turns for each sample. */
INTERNAL belief_t offset_left(const recording_t *recording);
/* The variance of the phase, in squared radians. */
INTERNAL belief_t phase_variance(const recording_t *recording);

#endif

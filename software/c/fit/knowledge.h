/* What the recordings so far say of the image and the tables.
 *
 * Each recording has a channel of its own, which is projected out. What remains are normal equations for the front
 * end's coefficients, in units of that recording's noise. They are added up, with forgetting, as in an information
 * filter. So a wanted signal averages out, and one quiet recording outweighs many loud ones.
 */
#ifndef FDSIC_KNOWLEDGE_H
#define FDSIC_KNOWLEDGE_H

#include "fit/channel.h"

/* Only doubles, so that it can be saved as a list of them. */
typedef struct {
    double recordings; /* since it began afresh */
    double span;       /* of the splines */
    double point_energies[COEFFICIENTS];
    complex_t coefficients[COEFFICIENTS];
    complex_t cells[EQUATION_CELLS(COEFFICIENTS)];
} knowledge_t;

typedef struct {
    knowledge_t known;
    splines_t splines;
    distortion_t distortion; /* of the coefficients */
    /* The latest step's equations, and room to solve in. */
    complex_t recent[EQUATION_CELLS(COEFFICIENTS)], cells[EQUATION_CELLS(COEFFICIENTS)];
    derivatives_t derivatives;
    piece_t columns[COEFFICIENTS];
} learner_t;

/* Make the splines and the distortion from what is known. */
INTERNAL void recall(learner_t *learner);
/* Whether tx has outgrown the splines' span. */
INTERNAL int is_outgrown(const learner_t *learner, const transmitted_t *sent);
/* Forget all, and take the span from this tx. */
INTERNAL void start_afresh(learner_t *learner, const transmitted_t *sent);
/* Age what is known by one recording, and note this one's envelope. It comes before that recording's steps. */
INTERNAL void admit_recording(learner_t *learner, const transmitted_t *sent);
/* One Gauss-Newton step on coefficients and channel. Returns whether this recording contradicts what is known. */
INTERNAL int take_step(learner_t *learner, recording_t *recording);
/* Add the latest step's equations to what is known. */
INTERNAL void remember(learner_t *learner);

#endif

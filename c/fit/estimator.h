/* Estimates the front end's coefficients c from recordings that each have a channel h of their own.
 *
 *   rx = U(c) h + noise            U(c) holds a column of ones, and u delayed for each tap
 *
 * The method is variable projection (Golub and Pereyra, 1973): linearise in c, and project h out.
 * With the residual r, the blocks' weights W and the Jacobian J = d(U h) / dc, one Gauss-Newton step is
 *
 *   normal equations   [U J]^H W [U J] [dh; dc] = [U J]^H W r
 *   projection         eliminating dh leaves their Schur complement, S' dc = s'
 *   measurement        S = S' / v,  s = (s' + S' c) / v          v is the variance inflation
 *   step               c from the information filter, given (S, s); dh by back substitution
 *
 * Each receiver's recording gives such a measurement, and a step takes their sum.
 * fdsic's docs/how-it-works/calibrator.md has the whole method.
 */
#ifndef FDSIC_ESTIMATOR_H
#define FDSIC_ESTIMATOR_H

#include "fit/channel.h"
#include "fit/information.h"

typedef struct {
    information_t filter;
    splines_t splines[TX_CHANNELS];
    impairments_t impairments;                           /* of the filter's coefficients */
    complex_t measurement[EQUATION_CELLS(COEFFICIENTS)]; /* of the latest step */
    complex_t cells[EQUATION_CELLS(COEFFICIENTS)];       /* room to solve in */
    derivatives_t derivatives[PATH_GROUPS];
    piece_t jacobian[OF_ONE_RX]; /* for one block */
} estimator_t;

/* Those of several receivers, made at one time. */
typedef struct {
    recording_t *of[RX_CHANNELS];
    int count;
} recordings_t;

/* Make the splines and the impairments from the filter's spans and coefficients. */
INTERNAL void rebuild_impairments(estimator_t *estimator);
/* Whether any tx has outgrown its splines' span. */
INTERNAL int is_outgrown(const estimator_t *estimator, const transmitted_t sent[TX_CHANNELS]);
/* Forget all, and take the spans from these. */
INTERNAL void start_afresh(estimator_t *estimator, const transmitted_t sent[TX_CHANNELS]);

/* A recording takes `begin_recording`, one or more steps, and `end_recording`. */
INTERNAL void begin_recording(estimator_t *estimator, const transmitted_t sent[TX_CHANNELS]);
/* It moves the coefficients and the recordings' channels. Returns whether the recordings contradict earlier ones. */
INTERNAL int gauss_newton_step(estimator_t *estimator, recordings_t recordings);
INTERNAL void end_recording(estimator_t *estimator);

#endif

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
 * fdsic's docs/how-it-works/calibrator.md has the whole method.
 */
#ifndef FDSIC_ESTIMATOR_H
#define FDSIC_ESTIMATOR_H

#include "fit/channel.h"
#include "fit/information.h"

typedef struct {
    information_t filter;
    splines_t splines;
    distortion_t distortion;                             /* of the filter's coefficients */
    complex_t measurement[EQUATION_CELLS(COEFFICIENTS)]; /* of the latest step */
    complex_t cells[EQUATION_CELLS(COEFFICIENTS)];       /* room to solve in */
    derivatives_t derivatives[GROUPS];
    piece_t jacobian[COEFFICIENTS]; /* for one block */
} estimator_t;

/* Make the splines and the distortion from the filter's span and coefficients. */
INTERNAL void rebuild_distortion(estimator_t *estimator);
/* Whether tx has outgrown the splines' span. */
INTERNAL int is_outgrown(const estimator_t *estimator, const transmitted_t *sent);
/* Forget all, and take the span from this tx. */
INTERNAL void start_afresh(estimator_t *estimator, const transmitted_t *sent);

/* A recording takes `begin_recording`, one or more steps, and `end_recording`. */
INTERNAL void begin_recording(estimator_t *estimator, const transmitted_t *sent);
/* It moves the coefficients and the recording's channel. Returns whether the recording contradicts earlier ones. */
INTERNAL int gauss_newton_step(estimator_t *estimator, recording_t *recording);
INTERNAL void end_recording(estimator_t *estimator);

#endif

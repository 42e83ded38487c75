/* An information filter for the front end's coefficients c: the image filter's taps and the splines' points.
 *
 * It is a Kalman filter in information form, with exponential forgetting. What is known of c is a
 * pair of normal equations, L c = e: the information matrix and the information vector.
 *
 *   time update          (L, e) <- forgetting (L, e)
 *   measurement update   (L, e) <- (L, e) + (S, s)          one recording's equations, in units of its noise
 *   estimate             (L + S + P) c = e + s              P is the precision of a Gaussian prior with zero mean
 *
 * So a wanted signal averages out, and one quiet recording outweighs many loud ones.
 */
#ifndef FDSIC_INFORMATION_H
#define FDSIC_INFORMATION_H

#include "fit/distortion.h"
#include "fit/least_squares.h"

/* Only doubles, so that it can be saved as a list of them. */
typedef struct {
    double recordings;                   /* since it began afresh */
    double spans[TX_CHANNELS];           /* of the splines */
    double point_energies[COEFFICIENTS]; /* of the samples that each point acts on: the weights of a table's mean */
    complex_t coefficients[COEFFICIENTS];
    complex_t cells[EQUATION_CELLS(COEFFICIENTS)]; /* L and e */
} information_t;

INTERNAL void time_update(information_t *filter);
INTERNAL void measurement_update(information_t *filter, equations_t measurement);
/* The maximum a posteriori coefficients, given this measurement too. `cells` is room to solve in. */
INTERNAL void estimate_coefficients(complex_t *coefficients, information_t *filter, equations_t measurement,
                                    complex_t *cells);
/* By how much these coefficients fit the measurement and the prior worse than the best ones do. If the radio has not
 * changed, that is about 1 for each coefficient, or less. */
INTERNAL double change_statistic(const complex_t *coefficients, const information_t *filter, equations_t measurement,
                                 complex_t *cells);

#endif

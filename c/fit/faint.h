/* Interference that is weaker than the rest of rx, as under a strong far end. One recording may not show it.
 *
 * Each lag's correlation power, over the mean of all lags', has a mean and a deviation of 1 by chance. Those are added
 * up over the recordings, so a path stands out in the end, whatever its phase does in between.
 */
#ifndef FDSIC_FAINT_H
#define FDSIC_FAINT_H

#include "fit/channel.h"
#include "fit/spectrum.h"

enum { FAINT_LAGS = 2048, NO_PATH = -1 };

/* All zeros knows nothing. */
typedef struct {
    float excess[FAINT_LAGS];
    double variance; /* of each, by chance */
} evidence_t;

/* Add this correlation's lags up to `last`. Returns the strongest path if that is beyond chance, or NO_PATH. */
INTERNAL int add_evidence(evidence_t *evidence, const spectrum_t *match, int last);

/* Scale the fitted taps by the share of their output that is no chance, as a Wiener filter would. */
INTERNAL void shrink_taps(recording_t *recording);

#endif

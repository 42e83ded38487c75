/* What a recording's residual shows. Noise is flat, steady and unlike tx, and these look for what is not. */
#ifndef FDSIC_DIAGNOSIS_H
#define FDSIC_DIAGNOSIS_H

#include "calibrator/api.h"
#include "fit/groups.h"
#include "fit/synthesizers.h"

/* A cause is named if the residual would be less than this share of itself without it, which is 1 dB. */
static const double WORTH_NAMING MAY_BE_UNUSED = 0.8;

typedef struct {
    int limit;     /* an `fdsic_limit`. It is FDSIC_NOISE if nothing was found */
    double figure; /* that goes with it */
} finding_t;

typedef struct {
    spectra_t spectra; /* of the latest recording */
    spectrum_t of_products;
    recording_t spares[RX_CHANNELS];
} workspace_t;

KERNEL recording_t *spare_for(const recording_t *recording, workspace_t *work)
{
    return &work->spares[recording->receiver];
}

/* echoes.c. The first is for a fitted recording, and the second for one whose taps hold nothing. */
INTERNAL finding_t find_echoes(recording_t *recording, workspace_t *work);
INTERNAL finding_t find_lone_echo(recording_t *recording, workspace_t *work);

/* offset.c */
INTERNAL finding_t find_carrier_offset(const recording_t *recording, workspace_t *work);

/* residual.c */
INTERNAL finding_t find_line(const recording_t *recording, workspace_t *work);
INTERNAL finding_t find_phase_noise(const recording_t *recording);
INTERNAL finding_t find_weak_tx(const recording_t *recording, const impairments_t *impairments);
INTERNAL int keeps_moving(recording_t *recording);
INTERNAL int rises_with_peaks(const recording_t *recording);
INTERNAL int shows_clipped_parts(const recording_t *recording, workspace_t *work);

#endif

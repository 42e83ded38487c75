/* Places the FIR's groups of taps on the channel, by least squares.
 *
 * The groups start side by side, as one run over the strongest path. The last of them then moves to the strongest echo
 * that is left, for as long as that pays. A FIR of one group only takes the first step.
 *
 * With several tx, the paths take those steps in turn, each on what the others leave of rx.
 */
#ifndef FDSIC_GROUPS_H
#define FDSIC_GROUPS_H

#include "fit/channel.h"
#include "fit/spectrum.h"

enum { LONGEST_GROUP_DELAY = (1 << GROUP_DELAY_BITS) - 1 };

/* Where the first group may begin, for its taps to hold the strongest path. Far groups may begin up to `reach`. */
typedef struct {
    int earliest, latest, path, reach;
} delays_t;

/* `of_u` has the spectra of the recording that is searched. */
typedef struct {
    twiddles_t twiddles;
    spectrum_t of_u[TX_CHANNELS], of_other;
} spectra_t;

INTERNAL int has_same_lags(const channel_t *a, const channel_t *b);
INTERNAL int earliest_lag(const channel_t *channel);
/* Lay one tx's groups side by side, from this lag on. */
INTERNAL void lay_side_by_side(channel_t *channel, int tx, int lag);
/* Of the lags from `first` to `last` that are neither held by a tap nor `skipped`, the one at which the u of
 * `skipped.tx` is most like the residual. */
INTERNAL int strongest_echo_lag(const recording_t *recording, spectra_t *spectra, int first, int last, lags_t skipped);

/* Choose the lags, and fit the channel. Those of `running` stay unless others are clearly better.
 * Without `spectra` it seeks no far echo. Either may be NULL. */
INTERNAL void place_groups(recording_t *recording, spectra_t *spectra, delays_t delays, const channel_t *running);

#endif

/* Blocks of earlier recordings, at the frequencies that later ones have not shown.
 *
 * A recording of a slow sweep, or of a tx that hops, shows the channel in a part of the band only. Its fit would spoil
 * the rest. So such a recording is joined with the kept blocks, and the fit takes that as one recording.
 *
 * A block's place in the band is its centroid: z = sum of u[n] conj(u[n - 1]), over its energy. The angle of z is the
 * mean frequency, and 1 - |z|^2 the variance around that. With several tx, u is that of the main one.
 */
#ifndef FDSIC_RESERVOIR_H
#define FDSIC_RESERVOIR_H

#include "fit/groups.h"

/* A block of rx, and the tx that it hears at any of the delays. */
enum { KEPT_TX = BLOCK_PAIRS + FRONT_HISTORY + (WINDOWS - 1) + (PATH_TAPS - 1) };
enum { MOST_JOINED = SIGNAL_LENGTH / KEPT_TX < MOST_BLOCKS ? SIGNAL_LENGTH / KEPT_TX : MOST_BLOCKS };
enum { MOST_KEPT = MOST_JOINED / HELD_OUT_PERIOD * (HELD_OUT_PERIOD - 1) };

typedef struct {
    float tx_re[TX_CHANNELS][KEPT_TX], tx_im[TX_CHANNELS][KEPT_TX];
    piece_t rx;
    complex_t centroid;
    int age; /* in recordings */
} kept_block_t;

typedef struct {
    delays_t delays;
    int count; /* the oldest comes first */
    kept_block_t blocks[MOST_KEPT + MOST_BLOCKS];
} reservoir_t;

/* How tx moves within one recording. A repeating sweep comes back to where the recording began. */
enum { STAYS, SWEEPS_AND_REPEATS, SWEEPS };
INTERNAL int motion_of(const recording_t *recording);

/* Keep this recording's blocks in the place of those that they cover. Returns whether any earlier one remains. */
INTERNAL int keep_blocks(reservoir_t *reservoir, const recording_t *recording, delays_t delays);
/* The kept blocks as one recording. Returns whether there are enough. Its held-out blocks are those of the latest
 * recording, and may be among the kept ones too: in a sweep, to leave one out is to leave out its frequencies. */
INTERNAL int join_blocks(recording_t *joined, const reservoir_t *reservoir, const recording_t *latest);

#endif

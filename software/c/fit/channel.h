/* The channel in one recording: rx[n] = dc + the sum of taps[k] u[n - delay - k]. */
#ifndef FDSIC_CHANNEL_H
#define FDSIC_CHANNEL_H

#include "fit/distortion.h"
#include "fit/least_squares.h"

/* DC and the taps, in the order of the equations' unknowns. */
enum { DC_UNKNOWN, FIRST_TAP, CHANNEL_UNKNOWNS = FIRST_TAP + FIR_TAPS };
/* The strongest path may lie at so many of the first taps. */
enum { WINDOWS = FIR_TAPS < 17 ? FIR_TAPS : 17 };
/* So many columns try out a further echo. */
enum { ECHO_TAPS = 5 };
enum { MOST_UNKNOWNS = CHANNEL_UNKNOWNS + WINDOWS + ECHO_TAPS + COEFFICIENTS };
enum { NO_DELAY = -1 };

typedef struct {
    int delay; /* DELAY */
    int shift; /* FIR_SHIFT, once it is rounded */
    complex_t unknowns[CHANNEL_UNKNOWNS];
} channel_t;

/* A recording, and how far its fit has come. */
typedef struct {
    transmitted_t sent;
    signal_t rx, residual;
    blocks_t blocks; /* those of rx whose tx is in the recording too */
    channel_t channel;
    by_block_t left; /* the residual's power */
    /* One over that, and zero where held out. So a wanted packet or a glitch counts for little. */
    by_block_t weights;
    complex_t covariance[FIR_TAPS][FIR_TAPS]; /* of the FIR's inputs, up to a factor */
    piece_t ones;
    complex_t cells[2][EQUATION_CELLS(MOST_UNKNOWNS)];
} recording_t;

/* The blocks of rx that can be fitted with lags of u from `earliest` to `latest`. */
INTERNAL blocks_t blocks_for(const recording_t *recording, int earliest, int latest);
/* Fit these blocks from now on, at first with equal weights. */
INTERNAL void use_blocks(recording_t *recording, blocks_t blocks);
/* The channel's columns for one block. */
INTERNAL void channel_columns(view_t *columns, const recording_t *recording, int block);
/* Weigh the taps' own size too. That keeps them small where tx leaves the band empty. */
INTERNAL void add_ridge(equations_t equations, int end, const complex_t *so_far);

/* Choose the delay, from `earliest` to `latest`. `kept` stays unless another is clearly better. */
INTERNAL void place_window(recording_t *recording, int earliest, int latest, int kept);
/* Fit DC and the taps, and take the residual. If `rounds`, the taps are what the core's words can hold. */
INTERNAL void fit_channel(recording_t *recording, int rounds);
/* From the channel and u: the residual, its powers and the weights. */
INTERNAL void take_residual(recording_t *recording);
/* From a tap to its word. */
INTERNAL double tap_scale(int shift);

/* The share of the residual in these blocks that a fit to them alone leaves, with `extra` more taps from `lag` on. */
INTERNAL double share_left(recording_t *recording, blocks_t blocks, int lag, int extra);

#endif

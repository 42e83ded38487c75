/* The channel h in one receiver's recording, by weighted least squares with a ridge:
 *
 *   rx[n] = dc + the sum over the groups of taps[k] u[n - the group's lag - k] + residual[n]
 *
 * Each group takes the u of its own tx.
 * That rx is as it was ahead of the receiver's image, and without the phase noise once that is known.
 */
#ifndef FDSIC_CHANNEL_H
#define FDSIC_CHANNEL_H

#include "fit/distortion.h"
#include "fit/least_squares.h"

/* DC and the taps, in the order of the equations' unknowns. */
enum { DC_UNKNOWN, FIRST_TAP, CHANNEL_UNKNOWNS = FIRST_TAP + FIR_TAPS };
/* The strongest path may lie at so many of the first taps. */
enum {
    MOST_WINDOWS = PATH_GROUPS > 1 ? 25 : 17,
    WINDOWS = FIRST_GROUP_TAPS < MOST_WINDOWS ? FIRST_GROUP_TAPS : MOST_WINDOWS
};
/* So many columns try out a further echo. */
enum { ECHO_TAPS = 5 };
/* A longer FIR tries out all near echoes at once. It reaches a little beyond the most taps that can adapt. */
enum { MOST_ADVISED_TAPS = MAX_ADAPTED - 1, TRIAL_MARGIN = 18 };
enum {
    TRIAL_TAPS = ((int)PATH_TAPS > (int)MOST_ADVISED_TAPS ? (int)PATH_TAPS : (int)MOST_ADVISED_TAPS) + TRIAL_MARGIN
};
enum { BESIDE_THE_TAPS = (int)OF_ONE_RX > (int)WINDOWS ? (int)OF_ONE_RX : (int)WINDOWS };
enum {
    MOST_UNKNOWNS = FIRST_TAP + (TRIAL_TAPS > FIR_TAPS + BESIDE_THE_TAPS ? TRIAL_TAPS : FIR_TAPS + BESIDE_THE_TAPS)
};

/* Of one tx. */
typedef struct {
    int first, count, tx;
} lags_t;

static const lags_t NO_LAGS MAY_BE_UNUSED = {0, 0, 0};

typedef struct {
    int lags[GROUPS]; /* of each group's first tap: DELAY, plus the group's own */
    int shift;        /* FIR_SHIFT, once it is rounded */
    complex_t unknowns[CHANNEL_UNKNOWNS];
} channel_t;

/* One receiver's recording, and how far its fit has come. */
typedef struct {
    transmitted_t sent[TX_CHANNELS];
    int receiver;
    int main_tx; /* the one that it hears best */
    signal_t recorded, rx, residual;
#if TX_CHANNELS > 1
    signal_t alone; /* rx without what the taps of all but one tx give */
#endif
#if HAS_PHASE_TRACKER
    signal_t of_phase; /* what the phase tracker takes out of rx */
#endif
    /* At lag 0, a block of rx goes with `sent` from block * stride + offset on. Joined blocks each bring their history.
     */
    int stride, offset;
    blocks_t blocks; /* those of rx whose tx is in the recording too */
    int lone_path;   /* in joined blocks, the lag of the strongest path. Otherwise negative */
    channel_t channel;
    by_block_t residual_powers;
    /* One over those, and zero where held out. So a wanted packet or a glitch counts for little. */
    by_block_t weights;
    complex_t covariance[FIR_TAPS][FIR_TAPS]; /* of the FIR's inputs, up to a factor */
    piece_t ones;
    complex_t cells[2][EQUATION_CELLS(MOST_UNKNOWNS)];
} recording_t;

/* One tx's share of a recording: `heard` is rx without what the other tx give. */
typedef struct {
    recording_t *recording;
    const signal_t *heard;
    int tx;
} path_t;

KERNEL int sent_place(const recording_t *recording, int block)
{
    return block * recording->stride + recording->offset;
}

KERNEL blocks_t all_blocks(const recording_t *recording)
{
    return (blocks_t){0, smaller(recording->sent->pairs / BLOCK_PAIRS, MOST_BLOCKS)};
}

KERNEL const signal_t *main_u(const recording_t *recording)
{
    return &recording->sent[recording->main_tx].u;
}

/* That of the first tap on `main_u`. */
KERNEL int main_lag(const recording_t *recording)
{
    return recording->channel.lags[recording->main_tx * PATH_GROUPS];
}

/* The power of rx without its DC, in the fitted blocks. */
KERNEL by_block_t rx_powers(const recording_t *recording)
{
    return block_powers(&recording->rx, mean_of(&recording->rx, recording->blocks), recording->blocks);
}

/* What the taps give. */
KERNEL complex_t estimate_at(const recording_t *recording, int n)
{
    const complex_t expected = minus(sample_at(&recording->rx, n), sample_at(&recording->residual, n));

    return minus(expected, recording->channel.unknowns[DC_UNKNOWN]);
}

/* The blocks of rx that can be fitted with lags of u from `earliest` to `latest`. */
INTERNAL blocks_t blocks_for(const recording_t *recording, int earliest, int latest);
/* Fit these blocks from now on, at first with equal weights. */
INTERNAL void use_blocks(recording_t *recording, blocks_t blocks);
/* The channel's columns for one block. */
INTERNAL void channel_columns(view_t *columns, const recording_t *recording, int block);
/* The channel's lags. */
INTERNAL void channel_runs(lags_t runs[GROUPS], const channel_t *channel);
/* Weigh the own size of the taps at these lags too. That keeps them small where tx leaves the band empty. If the
 * unknowns are changes of the taps, `so_far` has the taps themselves. */
INTERNAL void add_ridge(equations_t equations, const recording_t *recording, const lags_t *runs, int count,
                        const complex_t *so_far);

/* Turn every u by so many turns, and so many more in each sample. It acts at the next `apply_impairments`. */
INTERNAL void set_turning(recording_t *recording, double phase, double offset);
/* From tx to u, and from what was recorded to rx. */
INTERNAL void apply_impairments(recording_t *recording, const impairments_t *impairments);
/* For DC and the taps at these runs of lags. */
INTERNAL equations_t tap_equations(recording_t *recording, const signal_t *target, blocks_t blocks, const lags_t *runs,
                                   int count);
/* The energy that `count` of those equations' unknowns leave, from `first` on, beside all that are eliminated. */
INTERNAL double window_residual(recording_t *recording, equations_t wide, int first, int count);
/* Fit DC and the taps, and take the residual. If `rounds`, the taps are what the core's words can hold. */
INTERNAL void fit_channel(recording_t *recording, int rounds);
/* What one block of rx would hear of this signal, in the place of one tx's u. */
INTERNAL void filter_heard(piece_t *heard, const recording_t *recording, int tx, const signal_t *sent, int block);
/* What the taps of every tx give in one block. */
INTERNAL void filter_estimate(piece_t *estimate, const recording_t *recording, int block);
/* From the channel and u: the residual, its powers and the weights. */
INTERNAL void take_residual(recording_t *recording);
/* From a tap to its word. */
INTERNAL double tap_scale(int shift);

/* With several tx the residual must be current, and the path lasts until the next call. */
INTERNAL path_t path_from(recording_t *recording, int tx);
/* As `fit_channel`, but the other tx keep their taps. That is far quicker. */
INTERNAL void fit_path(path_t path);

/* The share of the residual in these blocks that a fit to them alone leaves, with taps at the `extra` lags too. */
INTERNAL double residual_share(recording_t *recording, blocks_t blocks, lags_t extra);

#endif

/* The constants whose worth is measured. fdsic's docs/how-it-works/calibrator.md says what each rule is for.
 *
 * To try another value, build with, say, -DFDSIC_OTHER_RULES=.forgetting=1. The later initialiser wins.
 */
#ifndef FDSIC_RULES_H
#define FDSIC_RULES_H

#include "linkage.h"

#ifndef FDSIC_OTHER_RULES
#define FDSIC_OTHER_RULES
#endif

typedef struct {
    double ridge, outer_ridge, block_weighting, centring, worth_a_move, worth_a_group, worth_moving_groups;
    double beyond_chance, evidence_kept;
    double forgetting, most_inflation, change_threshold, outgrown_share;
    double size_deviation, side_size_deviation, curvature_deviation, mean_deviation;
    int first_steps;
    double step_share, joined_loss;
    double noise_bound, sweep_slowing, worth_a_refresh, worse, loop_is_lost, other_tx;
    int other_floor_bits, other_offset, other_phase_noise;
} rules_t;

static const rules_t RULES MAY_BE_UNUSED = {
    /* Of each tap's own energy. It costs at most a quarter of that share of the interference, which is 66 dB down. */
    .ridge = 1e-6,
    /* The joined blocks of a sweep show the channel at too few frequencies for many taps. So the outer ones get this.
     */
    .outer_ridge = 1e-3,
    /* At 1, a block weighs one over its own residual power. At 0, all weigh one over the recording's. */
    .block_weighting = 1,
    /* Each sample that the taps lie off their likeliest place counts as so many samples of the residual. */
    .centring = 3,
    /* A new delay spoils as many outputs as there are taps, so it must leave this share of the residual or less. */
    .worth_a_move = 0.85,
    /* A group goes to a far echo if that leaves this share. At the best of all lags, chance leaves 0.993. */
    .worth_a_group = 0.985,
    /* A far echo may be weak and still worth a group, so the groups move for less than one delay does. */
    .worth_moving_groups = 0.97,

    /* An offset or phase noise is believed if its square is so many times its variance. */
    .beyond_chance = 16,
    /* The share of the evidence for a faint path that outlives one more recording. */
    .evidence_kept = 0.95,

    /* The share of the information that outlives one more recording. */
    .forgetting = 0.95,
    /* A block of N samples cannot disturb a fit more than N times as much as white noise, so this bounds nothing. */
    .most_inflation = 256,
    /* The radio has changed if the test statistic is so many times what chance gives. */
    .change_threshold = 4,
    /* tx has outgrown the splines when this share of it lies beyond their span. */
    .outgrown_share = 1e-3,

    /* The prior's standard deviations: of an image tap or a point of the main table, of another table's point, of a
     * table's second difference, and of its mean gain. */
    .size_deviation = 1,
    .side_size_deviation = 0.1,
    .curvature_deviation = 0.01,
    .mean_deviation = 1e-5,

    /* From nothing, so many Gauss-Newton steps come before the delay is chosen again, and one after. */
    .first_steps = 2,
    /* A recording has a step if a part of it, fitted alone, leaves less than this share of its residual. */
    .step_share = 0.25,

    /* Earlier blocks are of another radio if, joined with a recording, they leave so many times its own residual. */
    .joined_loss = 30,

    /* A residual may be a wanted signal. So the noise is taken to lie at least this far below the interference: 51 dB.
     */
    .noise_bound = 1.0 / (1 << 17),
    /* A sweep puts all of a block's power into one mode, where the loop would overshoot. So its preconditioners are
     * made so many times smaller. */
    .sweep_slowing = 8,
    /* New tables must gain this share of the noise. */
    .worth_a_refresh = 0.02,
    /* The core's output must be so many times the fit's residual for the fit's taps to be loaded: 0.25 dB. */
    .worse = 1.06,
    /* A running loop is often better than one recording's taps, so its margin is 1 dB. */
    .loop_is_lost = 1.26,
    /* Two covariances differ if the distance between them passes this share of the smaller. */
    .other_tx = 0.5,
    /* Two error floors differ by so many bits. */
    .other_floor_bits = 2,
    /* Two offsets differ by so many of the register's steps, and two sizes of phase noise by so many of theirs. */
    .other_offset = 16,
    .other_phase_noise = 3,
    FDSIC_OTHER_RULES};

#endif

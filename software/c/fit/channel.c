#include "fit/channel.h"

#include <stddef.h>

/* Of each tap's own energy. It costs at most a quarter of that share of the interference, which is 66 dB down. */
static const double RIDGE = 1e-6;
/* The output's rounding, in squared codes. No residual is smaller. */
static const double ROUNDING_POWER = 1.0 / 6;
/* A new delay spoils as many outputs as there are taps, so it must leave this share of the residual or less. */
static const double WORTH_A_MOVE = 0.85;

INTERNAL blocks_t blocks_for(const recording_t *recording, int earliest, int latest)
{
    const int first = larger(latest + FRONT_HISTORY, 0);
    const int end = recording->sent.pairs + smaller(earliest, 0);

    return (blocks_t){(first + BLOCK_PAIRS - 1) / BLOCK_PAIRS, end / BLOCK_PAIRS};
}

INTERNAL void use_blocks(recording_t *recording, blocks_t blocks)
{
    recording->blocks = blocks;
    for (int block = 0; block < MOST_BLOCKS; block++)
        recording->weights.of[block] = !is_held_out(block);
}

static void tap_columns(view_t *columns, const recording_t *recording, int block, int lag, int count)
{
    for (int tap = 0; tap < count; tap++)
        columns[tap] = view_at(&recording->sent.u, block * BLOCK_PAIRS - lag - tap);
}

INTERNAL void channel_columns(view_t *columns, const recording_t *recording, int block)
{
    columns[DC_UNKNOWN] = view_of(&recording->ones);
    tap_columns(columns + FIRST_TAP, recording, block, recording->channel.delay, FIR_TAPS);
}

INTERNAL void add_ridge(equations_t equations, int end, const complex_t *so_far)
{
    for (int unknown = FIRST_TAP; unknown < end; unknown++) {
        const double ridge = RIDGE * cell(equations, unknown, unknown)->re;
        complex_t *target = cell(equations, unknown, equations.unknowns);

        cell(equations, unknown, unknown)->re += ridge;
        if (so_far)
            *target = minus(*target, by(so_far[unknown], ridge));
    }
}

/* For DC and `count` taps from `lag` on, with rx as the target. */
static equations_t tap_equations(recording_t *recording, int lag, int count)
{
    const equations_t equations = empty_equations(recording->cells[0], FIRST_TAP + count);
    view_t columns[MOST_UNKNOWNS + 1];

    columns[DC_UNKNOWN] = view_of(&recording->ones);
    for (int block = recording->blocks.first; block < recording->blocks.end; block++)
        if (!is_held_out(block)) {
            tap_columns(columns + FIRST_TAP, recording, block, lag, count);
            columns[equations.unknowns] = view_at(&recording->rx, block * BLOCK_PAIRS);
            add_block(equations, columns, recording->weights.of[block]);
        }
    add_ridge(equations, equations.unknowns, NULL);
    return equations;
}

/* Where an unknown of the window that skips so many taps lies in the equations of all windows. */
static int in_wide(equations_t wide, int unknown, int skipped)
{
    return unknown == DC_UNKNOWN ? DC_UNKNOWN : unknown == CHANNEL_UNKNOWNS ? wide.unknowns : unknown + skipped;
}

INTERNAL void place_window(recording_t *recording, int earliest, int latest, int kept)
{
    const equations_t wide = tap_equations(recording, earliest, FIR_TAPS + latest - earliest);
    double best = 0;

    for (int delay = earliest; delay <= latest; delay++) {
        const equations_t window = empty_equations(recording->cells[1], CHANNEL_UNKNOWNS);

        for (int row = 0; row <= CHANNEL_UNKNOWNS; row++)
            for (int column = row; column <= CHANNEL_UNKNOWNS; column++)
                *cell(window, row, column) =
                    *cell(wide, in_wide(wide, row, delay - earliest), in_wide(wide, column, delay - earliest));
        eliminate(window, CHANNEL_UNKNOWNS);

        const double cost = energy_left(window) * (delay == kept ? WORTH_A_MOVE : 1);

        if (delay == earliest || cost < best) {
            best = cost;
            recording->channel.delay = delay;
        }
    }
}

INTERNAL double tap_scale(int shift)
{
    return two_to_the(GUARD_BITS + FIR_LEAST_SHIFT + shift);
}

/* Each tap is rounded as soon as it is known, so that those still to come make up for its error. */
static void round_taps(channel_t *channel, equations_t eliminated)
{
    double largest = 0;

    for (int unknown = FIRST_TAP; unknown < CHANNEL_UNKNOWNS; unknown++)
        largest = most(largest, extent_of(channel->unknowns[unknown]));
    channel->shift = SHIFT_CHOICES - 1;
    while (channel->shift > 0 && largest * tap_scale(channel->shift) >= two_to_the(TAP_BITS - 1 - HEADROOM_BITS))
        channel->shift--;

    const double scale = tap_scale(channel->shift);

    for (int unknown = CHANNEL_UNKNOWNS - 1; unknown >= FIRST_TAP; unknown--) {
        const complex_t wanted = substituted(eliminated, unknown, channel->unknowns);

        channel->unknowns[unknown] = by(codes_of(by(wanted, scale), TAP_BITS), 1 / scale);
    }
    channel->unknowns[DC_UNKNOWN] = substituted(eliminated, DC_UNKNOWN, channel->unknowns);
}

INTERNAL void fit_channel(recording_t *recording, int rounds)
{
    const equations_t equations = tap_equations(recording, recording->channel.delay, FIR_TAPS);

    for (int row = 0; row < FIR_TAPS; row++)
        for (int column = 0; column < FIR_TAPS; column++)
            recording->covariance[row][column] = entry_at(equations, FIRST_TAP + row, FIRST_TAP + column);
    solve(equations, recording->channel.unknowns);
    if (rounds)
        round_taps(&recording->channel, equations);
    take_residual(recording);
}

INTERNAL void take_residual(recording_t *recording)
{
    const channel_t *channel = &recording->channel;
    const blocks_t blocks = recording->blocks;
    piece_t estimate;

    for (int start = blocks.first * BLOCK_PAIRS; start < blocks.end * BLOCK_PAIRS; start += BLOCK_PAIRS) {
        filter_block(&estimate, view_at(&recording->sent.u, start - channel->delay), channel->unknowns + FIRST_TAP);
        for (int n = 0; n < BLOCK_PAIRS; n++) {
            const complex_t expected = plus(channel->unknowns[DC_UNKNOWN], (complex_t){estimate.re[n], estimate.im[n]});

            set_sample(&recording->residual, start + n, minus(sample_at(&recording->rx, start + n), expected));
        }
    }
    recording->left = block_powers(&recording->residual, (complex_t){0, 0}, blocks);
    for (int block = blocks.first; block < blocks.end; block++) {
        recording->left.of[block] += ROUNDING_POWER;
        recording->weights.of[block] = !is_held_out(block) / recording->left.of[block];
    }
}

INTERNAL double share_left(recording_t *recording, blocks_t blocks, int lag, int extra)
{
    const equations_t equations = empty_equations(recording->cells[0], CHANNEL_UNKNOWNS + extra);
    const int pairs = (blocks.end - blocks.first) * BLOCK_PAIRS;
    view_t columns[MOST_UNKNOWNS + 1];

    for (int block = blocks.first; block < blocks.end; block++) {
        channel_columns(columns, recording, block);
        tap_columns(columns + CHANNEL_UNKNOWNS, recording, block, lag, extra);
        columns[equations.unknowns] = view_at(&recording->residual, block * BLOCK_PAIRS);
        add_block(equations, columns, 1);
    }
    add_ridge(equations, equations.unknowns, NULL);

    const double before = energy_left(equations) + pairs * ROUNDING_POWER;

    eliminate(equations, equations.unknowns);
    /* Each unknown removes one sample's worth even of noise. */
    return (energy_left(equations) + pairs * ROUNDING_POWER) / before * pairs / larger(pairs - equations.unknowns, 1);
}

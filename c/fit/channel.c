#include "fit/channel.h"

#include <stdlib.h>
#include <string.h>

#include "fit/rules.h"

/* The output's rounding, in squared codes. No residual is smaller. */
static const double ROUNDING_POWER = 1.0 / 6;
/* On each side of the strongest path. */
enum { INNER_TAPS = 12 };

INTERNAL blocks_t blocks_for(const recording_t *recording, int earliest, int latest)
{
    const int first = larger(latest + FRONT_HISTORY, 0);
    const int end = recording->sent->pairs + smaller(earliest, 0);

    return (blocks_t){(first + BLOCK_PAIRS - 1) / BLOCK_PAIRS, end / BLOCK_PAIRS};
}

INTERNAL void use_blocks(recording_t *recording, blocks_t blocks)
{
    recording->blocks = blocks;
    for (int block = 0; block < MOST_BLOCKS; block++)
        recording->weights.of[block] = !is_held_out(block);
}

static void tap_columns(view_t *columns, const recording_t *recording, int block, lags_t lags)
{
    for (int tap = 0; tap < lags.count; tap++)
        columns[tap] = view_at(&recording->sent[lags.tx].u, sent_place(recording, block) - lags.first - tap);
}

INTERNAL void channel_runs(lags_t runs[GROUPS], const channel_t *channel)
{
    for (int group = 0; group < GROUPS; group++)
        runs[group] = (lags_t){channel->lags[group], taps_of(group), group / PATH_GROUPS};
}

INTERNAL void channel_columns(view_t *columns, const recording_t *recording, int block)
{
    lags_t runs[GROUPS];

    channel_runs(runs, &recording->channel);
    columns[DC_UNKNOWN] = view_of(&recording->ones);
    for (int group = 0; group < GROUPS; group++)
        tap_columns(columns + FIRST_TAP + first_tap_of(group), recording, block, runs[group]);
}

INTERNAL void set_turning(recording_t *recording, double phase, double offset)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        recording->sent[tx].phase = phase;
        recording->sent[tx].offset = offset;
    }
}

INTERNAL void apply_impairments(recording_t *recording, const impairments_t *impairments)
{
    const complex_t image = impairments->rx_images[recording->receiver];
    const double scale = 1 / (1 - minimum(power_of(image), 1.0 / 2));

    for (int tx = 0; tx < TX_CHANNELS; tx++)
        distort(&recording->sent[tx], &impairments->of_tx[tx]);
    for (int n = 0; n < recording->sent->pairs; n++) {
        const complex_t recorded = sample_at(&recording->recorded, n);
        complex_t rx = HAS_RX_IMAGE ? scaled(minus(recorded, times(image, conjugate(recorded))), scale) : recorded;

#if HAS_PHASE_TRACKER
        rx = minus(rx, sample_at(&recording->of_phase, n));
#endif
        set_sample(&recording->rx, n, rx);
    }
}

INTERNAL void add_ridge(equations_t equations, const recording_t *recording, const lags_t *runs, int count,
                        const complex_t *so_far)
{
    for (int run = 0, unknown = FIRST_TAP; run < count; run++)
        for (int lag = runs[run].first; lag < runs[run].first + runs[run].count; lag++, unknown++) {
            const int is_outer = recording->lone_path >= 0 && abs(lag - recording->lone_path) > INNER_TAPS;
            const double ridge = (is_outer ? RULES.outer_ridge : RULES.ridge) * cell(equations, unknown, unknown)->re;
            complex_t *target = cell(equations, unknown, equations.unknowns);

            cell(equations, unknown, unknown)->re += ridge;
            if (so_far)
                *target = minus(*target, scaled(so_far[unknown], ridge));
        }
}

INTERNAL equations_t tap_equations(recording_t *recording, const signal_t *target, blocks_t blocks, const lags_t *runs,
                                   int count)
{
    int unknowns = FIRST_TAP;

    for (int run = 0; run < count; run++)
        unknowns += runs[run].count;

    const equations_t equations = empty_equations(recording->cells[0], unknowns);
    view_t columns[MOST_UNKNOWNS + 1];

    columns[DC_UNKNOWN] = view_of(&recording->ones);
    for (int block = blocks.first; block < blocks.end; block++)
        if (!is_held_out(block)) {
            for (int run = 0, column = FIRST_TAP; run < count; column += runs[run++].count)
                tap_columns(columns + column, recording, block, runs[run]);
            columns[unknowns] = view_at(target, block * BLOCK_PAIRS);
            add_block(equations, columns, recording->weights.of[block]);
        }
    add_ridge(equations, recording, runs, count, NULL);
    return equations;
}

INTERNAL double window_residual(recording_t *recording, equations_t wide, int first, int count)
{
    const equations_t window = empty_equations(recording->cells[1], count);

    for (int row = 0; row < count; row++) {
        memcpy(cell(window, row, row), cell(wide, first + row, first + row),
               (size_t)(count - row) * sizeof *wide.cells);
        *cell(window, row, count) = *cell(wide, first + row, wide.unknowns);
    }
    *cell(window, count, count) = *cell(wide, wide.unknowns, wide.unknowns);
    eliminate(window, count);
    return residual_energy(window);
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
        largest = maximum(largest, extent_of(channel->unknowns[unknown]));
    channel->shift = SHIFT_CHOICES - 1;
    while (channel->shift > 0 && largest * tap_scale(channel->shift) >= two_to_the(TAP_BITS - 1 - HEADROOM_BITS))
        channel->shift--;

    const double scale = tap_scale(channel->shift);

    for (int unknown = CHANNEL_UNKNOWNS - 1; unknown >= FIRST_TAP; unknown--) {
        const complex_t wanted = substituted(eliminated, unknown, channel->unknowns);

        channel->unknowns[unknown] = scaled(codes_of(scaled(wanted, scale), TAP_BITS), 1 / scale);
    }
    channel->unknowns[DC_UNKNOWN] = substituted(eliminated, DC_UNKNOWN, channel->unknowns);
}

INTERNAL void fit_channel(recording_t *recording, int rounds)
{
    lags_t runs[GROUPS];

    channel_runs(runs, &recording->channel);

    const equations_t equations = tap_equations(recording, &recording->rx, recording->blocks, runs, GROUPS);

    for (int row = 0; row < FIR_TAPS; row++)
        for (int column = 0; column < FIR_TAPS; column++)
            recording->covariance[row][column] = entry_at(equations, FIRST_TAP + row, FIRST_TAP + column);
    solve(equations, recording->channel.unknowns);
    if (rounds)
        round_taps(&recording->channel, equations);
    take_residual(recording);
}

INTERNAL void filter_heard(piece_t *heard, const recording_t *recording, int tx, const signal_t *sent, int block)
{
    const channel_t *channel = &recording->channel;
    view_t inputs[PATH_GROUPS];

    for (int group = 0; group < PATH_GROUPS; group++)
        inputs[group] = view_at(sent, sent_place(recording, block) - channel->lags[tx * PATH_GROUPS + group]);
    filter_block(heard, inputs, channel->unknowns + FIRST_TAP + tx * PATH_TAPS);
}

/* What the taps give of the tx from `first` to just before `end`. */
static void filter_paths(piece_t *sum, const recording_t *recording, int first, int end, int block)
{
    piece_t more;

    filter_heard(sum, recording, first, &recording->sent[first].u, block);
    for (int tx = first + 1; tx < smaller(end, TX_CHANNELS); tx++) {
        filter_heard(&more, recording, tx, &recording->sent[tx].u, block);
        for (int n = 0; n < BLOCK_PAIRS; n++) {
            sum->re[n] += more.re[n];
            sum->im[n] += more.im[n];
        }
    }
}

INTERNAL void filter_estimate(piece_t *estimate, const recording_t *recording, int block)
{
    filter_paths(estimate, recording, 0, TX_CHANNELS, block);
}

static void weigh_blocks(recording_t *recording)
{
    const by_block_t *powers = &recording->residual_powers;
    const double of_all = (1 - RULES.block_weighting) * mean_over(powers, recording->blocks);

    for (int block = recording->blocks.first; block < recording->blocks.end; block++)
        recording->weights.of[block] = !is_held_out(block) / (RULES.block_weighting * powers->of[block] + of_all);
}

/* What the tx from `first` to just before `end` leave of `heard`. */
static void subtract_paths(recording_t *recording, const signal_t *heard, int first, int end)
{
    const channel_t *channel = &recording->channel;
    const blocks_t blocks = recording->blocks;
    piece_t estimate;

    for (int block = blocks.first; block < blocks.end; block++) {
        const int start = block * BLOCK_PAIRS;

        filter_paths(&estimate, recording, first, end, block);
        for (int n = 0; n < BLOCK_PAIRS; n++) {
            const complex_t expected = plus(channel->unknowns[DC_UNKNOWN], (complex_t){estimate.re[n], estimate.im[n]});

            set_sample(&recording->residual, start + n, minus(sample_at(heard, start + n), expected));
        }
    }
    recording->residual_powers = block_powers(&recording->residual, (complex_t){0, 0}, blocks);
    for (int block = blocks.first; block < blocks.end; block++)
        recording->residual_powers.of[block] += ROUNDING_POWER;
    weigh_blocks(recording);
}

INTERNAL void take_residual(recording_t *recording)
{
    subtract_paths(recording, &recording->rx, 0, TX_CHANNELS);
}

INTERNAL path_t path_from(recording_t *recording, int tx)
{
#if TX_CHANNELS > 1
    piece_t own;

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        filter_paths(&own, recording, tx, tx + 1, block);
        for (int n = 0, place = block * BLOCK_PAIRS; n < BLOCK_PAIRS; n++, place++) {
            const complex_t expected = plus(recording->channel.unknowns[DC_UNKNOWN], (complex_t){own.re[n], own.im[n]});

            set_sample(&recording->alone, place, plus(sample_at(&recording->residual, place), expected));
        }
    }
    return (path_t){recording, &recording->alone, tx};
#else
    return (path_t){recording, &recording->rx, tx};
#endif
}

INTERNAL void fit_path(path_t path)
{
    channel_t *channel = &path.recording->channel;
    complex_t unknowns[FIRST_TAP + PATH_TAPS];
    lags_t runs[GROUPS];

    channel_runs(runs, channel);
    solve(tap_equations(path.recording, path.heard, path.recording->blocks, runs + path.tx * PATH_GROUPS, PATH_GROUPS),
          unknowns);
    channel->unknowns[DC_UNKNOWN] = unknowns[DC_UNKNOWN];
    memcpy(channel->unknowns + FIRST_TAP + path.tx * PATH_TAPS, unknowns + FIRST_TAP, PATH_TAPS * sizeof *unknowns);
    subtract_paths(path.recording, path.heard, path.tx, path.tx + 1);
}

INTERNAL double residual_share(recording_t *recording, blocks_t blocks, lags_t extra)
{
    const equations_t equations = empty_equations(recording->cells[0], CHANNEL_UNKNOWNS + extra.count);
    const int pairs = (blocks.end - blocks.first) * BLOCK_PAIRS;
    view_t columns[MOST_UNKNOWNS + 1];
    lags_t runs[GROUPS + 1];

    for (int block = blocks.first; block < blocks.end; block++) {
        channel_columns(columns, recording, block);
        tap_columns(columns + CHANNEL_UNKNOWNS, recording, block, extra);
        columns[equations.unknowns] = view_at(&recording->residual, block * BLOCK_PAIRS);
        add_block(equations, columns, 1);
    }
    channel_runs(runs, &recording->channel);
    runs[GROUPS] = extra;
    add_ridge(equations, recording, runs, GROUPS + 1, NULL);

    const double before = residual_energy(equations) + pairs * ROUNDING_POWER;

    eliminate(equations, equations.unknowns);
    /* Each unknown removes one sample's worth even of noise. */
    return (residual_energy(equations) + pairs * ROUNDING_POWER) / before * pairs /
           larger(pairs - equations.unknowns, 1);
}

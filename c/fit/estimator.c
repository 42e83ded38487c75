#include "fit/estimator.h"

#include <string.h>

#include "fit/rules.h"

/* The span lies so far above the peak of the first recording. */
static const double SPAN_MARGIN = 1.3;
/* The equations are sums of floats. This share of their diagonal keeps them definite. */
static const double DAMPING = 1e-6;

INTERNAL void rebuild_impairments(estimator_t *estimator)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        lay_splines(&estimator->splines[tx], estimator->filter.spans[tx]);
    make_impairments(&estimator->impairments, estimator->splines, estimator->filter.coefficients);
}

INTERNAL int is_outgrown(const estimator_t *estimator, const transmitted_t sent[TX_CHANNELS])
{
    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        const double span = estimator->filter.spans[tx], last = span * span * (LAST_ADDRESS + 1);
        int beyond = 0;

        for (int n = FRONT_HISTORY; n < sent->pairs; n++)
            beyond += sent[tx].addresses[n] > last;
        if (beyond > RULES.outgrown_share * sent->pairs)
            return 1;
    }
    return 0;
}

INTERNAL void start_afresh(estimator_t *estimator, const transmitted_t sent[TX_CHANNELS])
{
    memset(&estimator->filter, 0, sizeof estimator->filter);
    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        int peak = 0;

        for (int n = FRONT_HISTORY; n < sent->pairs; n++)
            peak = larger(peak, sent[tx].addresses[n]);
        estimator->filter.spans[tx] = minimum(SPAN_MARGIN * envelope_at(peak), 1);
    }
    rebuild_impairments(estimator);
}

INTERNAL void begin_recording(estimator_t *estimator, const transmitted_t sent[TX_CHANNELS])
{
    time_update(&estimator->filter);
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        add_point_energies(estimator->filter.point_energies + tx * OF_FRONT_END, &sent[tx], &estimator->splines[tx]);
}

/* The Jacobian's columns for one tx's coefficients. */
static void differentiate_path(estimator_t *estimator, const recording_t *recording, int tx, int block)
{
    const channel_t *channel = &recording->channel;
    const derivatives_t *derivatives = estimator->derivatives;
    view_t inputs[PATH_GROUPS];

    for (int group = 0; group < PATH_GROUPS; group++)
        differentiate(&estimator->derivatives[group], &recording->sent[tx], &estimator->splines[tx],
                      sent_place(recording, block) - channel->lags[tx * PATH_GROUPS + group], taps_of(group) - 1);
    for (int index = 0; index < OF_FRONT_END; index++) {
        for (int group = 0; group < PATH_GROUPS; group++)
            inputs[group] = (view_t){derivatives[group].re[index] + LONGEST_GROUP - 1,
                                     derivatives[group].im[index] + LONGEST_GROUP - 1};
        filter_block(&estimator->jacobian[tx * OF_FRONT_END + index], inputs,
                     channel->unknowns + FIRST_TAP + tx * PATH_TAPS);
    }
}

static void take_jacobian(estimator_t *estimator, const recording_t *recording, int block)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        differentiate_path(estimator, recording, tx, block);
#if HAS_RX_IMAGE
    /* The estimate stands in for rx, whose conjugate would share its noise with the residual. */
    piece_t *mirrored = &estimator->jacobian[OF_ALL_TX];

    filter_estimate(mirrored, recording, block);
    for (int n = 0; n < BLOCK_PAIRS; n++)
        mirrored->im[n] = -mirrored->im[n];
#endif
}

/* For dh and then dc, with the residual as the target. */
static equations_t normal_equations(estimator_t *estimator, recording_t *recording)
{
    const equations_t equations = empty_equations(recording->cells[0], CHANNEL_UNKNOWNS + OF_ONE_RX);
    const channel_t *channel = &recording->channel;
    view_t columns[MOST_UNKNOWNS + 1];
    lags_t runs[GROUPS];

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        if (is_held_out(block))
            continue;
        channel_columns(columns, recording, block);
        take_jacobian(estimator, recording, block);
        for (int index = 0; index < OF_ONE_RX; index++)
            columns[CHANNEL_UNKNOWNS + index] = view_of(&estimator->jacobian[index]);
        columns[equations.unknowns] = view_at(&recording->residual, block * BLOCK_PAIRS);
        add_block(equations, columns, recording->weights.of[block]);
    }
    channel_runs(runs, channel);
    add_ridge(equations, recording, runs, GROUPS, channel->unknowns);
    for (int unknown = CHANNEL_UNKNOWNS; unknown < equations.unknowns; unknown++)
        cell(equations, unknown, unknown)->re *= 1 + DAMPING;
    return equations;
}

/* How many times more the residual disturbs a fit than white noise of its power would. A residual that lies in the
 * band of tx resembles the estimate by chance more often, and each block's correlation with that shows by how much. */
static double variance_inflation(const recording_t *recording)
{
    by_block_t ratios = {{0}};
    piece_t estimate;

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        const int start = block * BLOCK_PAIRS;

        filter_estimate(&estimate, recording, block);

        const double energy = inner_product(view_of(&estimate), view_of(&estimate)).re;
        const complex_t correlation = inner_product(view_of(&estimate), view_at(&recording->residual, start));

        ratios.of[block] = power_of(correlation) / (maximum(energy, 1) * recording->residual_powers.of[block]);
    }
    return minimum(maximum(mean_over(&ratios, recording->blocks), 1), RULES.most_inflation);
}

/* Where one of a recording's own coefficients lies among all. */
static int place_of(const recording_t *recording, int index)
{
    return index < OF_ALL_TX ? index : index + recording->receiver;
}

/* From the Schur complement, which is in dc, to equations in c itself. Only those can be added across recordings. */
static void add_measurement(equations_t sum, const information_t *filter, const recording_t *recording,
                            equations_t projected)
{
    const double weight = 1 / variance_inflation(recording);

    for (int row = 0; row < OF_ONE_RX; row++) {
        complex_t target = *cell(projected, CHANNEL_UNKNOWNS + row, projected.unknowns);
        complex_t *sums = cell(sum, place_of(recording, row), 0);

        for (int column = 0; column < OF_ONE_RX; column++) {
            const complex_t entry = entry_at(projected, CHANNEL_UNKNOWNS + row, CHANNEL_UNKNOWNS + column);
            const int place = place_of(recording, column);

            target = plus(target, times(entry, filter->coefficients[place]));
            if (column >= row)
                sums[place] = plus(sums[place], scaled(entry, weight));
        }
        sums[COEFFICIENTS] = plus(sums[COEFFICIENTS], scaled(target, weight));
    }
}

/* dh follows from the coefficients' change. */
static void move_channel(recording_t *recording, equations_t projected, const complex_t *before, const complex_t *after)
{
    complex_t step[CHANNEL_UNKNOWNS + OF_ONE_RX];

    for (int index = 0; index < OF_ONE_RX; index++)
        step[CHANNEL_UNKNOWNS + index] = minus(after[place_of(recording, index)], before[place_of(recording, index)]);
    for (int unknown = CHANNEL_UNKNOWNS - 1; unknown >= 0; unknown--) {
        step[unknown] = substituted(projected, unknown, step);
        recording->channel.unknowns[unknown] = plus(recording->channel.unknowns[unknown], step[unknown]);
    }
#if HAS_RX_IMAGE
    /* The DC of rx loses its image too. */
    complex_t *dc = &recording->channel.unknowns[DC_UNKNOWN];

    *dc = minus(*dc, times(step[CHANNEL_UNKNOWNS + OF_ALL_TX], conjugate(*dc)));
#endif
}

INTERNAL int gauss_newton_step(estimator_t *estimator, recordings_t recordings)
{
    const equations_t measurement = empty_equations(estimator->measurement, COEFFICIENTS);
    information_t *filter = &estimator->filter;
    equations_t projected[RX_CHANNELS];
    complex_t estimate[COEFFICIENTS];

    for (int index = 0; index < recordings.count; index++) {
        projected[index] = normal_equations(estimator, recordings.of[index]);
        eliminate(projected[index], CHANNEL_UNKNOWNS);
        add_measurement(measurement, filter, recordings.of[index], projected[index]);
    }
    estimate_coefficients(estimate, filter, measurement, estimator->cells);
    make_impairments(&estimator->impairments, estimator->splines, estimate);
    for (int index = 0; index < recordings.count; index++) {
        move_channel(recordings.of[index], projected[index], filter->coefficients, estimate);
        apply_impairments(recordings.of[index], &estimator->impairments);
        take_residual(recordings.of[index]);
    }
    memcpy(filter->coefficients, estimate, sizeof estimate);
    return change_statistic(estimate, filter, measurement, estimator->cells) > RULES.change_threshold * COEFFICIENTS;
}

INTERNAL void end_recording(estimator_t *estimator)
{
    measurement_update(&estimator->filter, (equations_t){estimator->measurement, COEFFICIENTS});
}

#include "fit/estimator.h"

#include <string.h>

#include "fit/rules.h"

/* The span lies so far above the peak of the first recording. */
static const double SPAN_MARGIN = 1.3;
/* The equations are sums of floats. This share of their diagonal keeps them definite. */
static const double DAMPING = 1e-6;

INTERNAL void rebuild_distortion(estimator_t *estimator)
{
    lay_splines(&estimator->splines, estimator->filter.span);
    make_distortion(&estimator->distortion, &estimator->splines, estimator->filter.coefficients);
}

INTERNAL int is_outgrown(const estimator_t *estimator, const transmitted_t *sent)
{
    const double last = estimator->filter.span * estimator->filter.span * (LAST_ADDRESS + 1);
    int beyond = 0;

    for (int n = FRONT_HISTORY; n < sent->pairs; n++)
        beyond += sent->addresses[n] > last;
    return beyond > RULES.outgrown_share * sent->pairs;
}

INTERNAL void start_afresh(estimator_t *estimator, const transmitted_t *sent)
{
    int peak = 0;

    for (int n = FRONT_HISTORY; n < sent->pairs; n++)
        peak = larger(peak, sent->addresses[n]);
    memset(&estimator->filter, 0, sizeof estimator->filter);
    estimator->filter.span = minimum(SPAN_MARGIN * envelope_at(peak), 1);
    rebuild_distortion(estimator);
}

INTERNAL void begin_recording(estimator_t *estimator, const transmitted_t *sent)
{
    time_update(&estimator->filter);
    add_point_energies(estimator->filter.point_energies, sent, &estimator->splines);
}

static void take_jacobian(estimator_t *estimator, const recording_t *recording, int block)
{
    const channel_t *channel = &recording->channel;
    const derivatives_t *derivatives = estimator->derivatives;
    view_t inputs[GROUPS];

    for (int group = 0; group < GROUPS; group++)
        differentiate(&estimator->derivatives[group], &recording->sent, &estimator->splines,
                      sent_place(recording, block) - channel->lags[group], taps_of(group) - 1);
    for (int index = 0; index < OF_FRONT_END; index++) {
        for (int group = 0; group < GROUPS; group++)
            inputs[group] = (view_t){derivatives[group].re[index] + LONGEST_GROUP - 1,
                                     derivatives[group].im[index] + LONGEST_GROUP - 1};
        filter_block(&estimator->jacobian[index], inputs, channel->unknowns + FIRST_TAP);
    }
#if HAS_RX_IMAGE
    /* The estimate stands in for rx, whose conjugate would share its noise with the residual. */
    piece_t *mirrored = &estimator->jacobian[OF_FRONT_END];

    filter_heard(mirrored, recording, &recording->sent.u, block);
    for (int n = 0; n < BLOCK_PAIRS; n++)
        mirrored->im[n] = -mirrored->im[n];
#endif
}

/* For dh and then dc, with the residual as the target. */
static equations_t normal_equations(estimator_t *estimator, recording_t *recording)
{
    const equations_t equations = empty_equations(recording->cells[0], CHANNEL_UNKNOWNS + COEFFICIENTS);
    const channel_t *channel = &recording->channel;
    view_t columns[MOST_UNKNOWNS + 1];
    lags_t runs[GROUPS];

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        if (is_held_out(block))
            continue;
        channel_columns(columns, recording, block);
        take_jacobian(estimator, recording, block);
        for (int index = 0; index < COEFFICIENTS; index++)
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

        filter_heard(&estimate, recording, &recording->sent.u, block);

        const double energy = inner_product(view_of(&estimate), view_of(&estimate)).re;
        const complex_t correlation = inner_product(view_of(&estimate), view_at(&recording->residual, start));

        ratios.of[block] = power_of(correlation) / (maximum(energy, 1) * recording->residual_powers.of[block]);
    }
    return minimum(maximum(mean_over(&ratios, recording->blocks), 1), RULES.most_inflation);
}

/* From the Schur complement, which is in dc, to equations in c itself. Only those can be added across recordings. */
static equations_t measurement_of(estimator_t *estimator, equations_t projected, double inflation)
{
    const equations_t measurement = empty_equations(estimator->measurement, COEFFICIENTS);

    for (int row = 0; row < COEFFICIENTS; row++) {
        complex_t target = *cell(projected, CHANNEL_UNKNOWNS + row, projected.unknowns);

        for (int column = 0; column < COEFFICIENTS; column++) {
            const complex_t entry = entry_at(projected, CHANNEL_UNKNOWNS + row, CHANNEL_UNKNOWNS + column);

            target = plus(target, times(entry, estimator->filter.coefficients[column]));
            if (column >= row)
                *cell(measurement, row, column) = scaled(entry, 1 / inflation);
        }
        *cell(measurement, row, COEFFICIENTS) = scaled(target, 1 / inflation);
    }
    return measurement;
}

INTERNAL int gauss_newton_step(estimator_t *estimator, recording_t *recording)
{
    const equations_t equations = normal_equations(estimator, recording);
    information_t *filter = &estimator->filter;
    complex_t step[CHANNEL_UNKNOWNS + COEFFICIENTS], estimate[COEFFICIENTS];

    eliminate(equations, CHANNEL_UNKNOWNS);

    const equations_t measurement = measurement_of(estimator, equations, variance_inflation(recording));

    estimate_coefficients(estimate, filter, measurement, estimator->cells);
    for (int index = 0; index < COEFFICIENTS; index++) {
        step[CHANNEL_UNKNOWNS + index] = minus(estimate[index], filter->coefficients[index]);
        filter->coefficients[index] = estimate[index];
    }
    for (int unknown = CHANNEL_UNKNOWNS - 1; unknown >= 0; unknown--) {
        step[unknown] = substituted(equations, unknown, step);
        recording->channel.unknowns[unknown] = plus(recording->channel.unknowns[unknown], step[unknown]);
    }
#if HAS_RX_IMAGE
    /* The DC of rx loses its image too. */
    complex_t *dc = &recording->channel.unknowns[DC_UNKNOWN];

    *dc = minus(*dc, times(step[CHANNEL_UNKNOWNS + OF_FRONT_END], conjugate(*dc)));
#endif
    make_distortion(&estimator->distortion, &estimator->splines, estimate);
    apply_distortion(recording, &estimator->distortion);
    take_residual(recording);
    return change_statistic(estimate, filter, measurement, estimator->cells) > RULES.change_threshold * COEFFICIENTS;
}

INTERNAL void end_recording(estimator_t *estimator)
{
    measurement_update(&estimator->filter, (equations_t){estimator->measurement, COEFFICIENTS});
}

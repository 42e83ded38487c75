#include "fit/knowledge.h"

#include <string.h>

static const double FORGETTING = 0.95;
/* The span lies so far above the peak of the first recording. tx has outgrown it when this share of it lies beyond. */
static const double SPAN_MARGIN = 1.3, BEYOND_SHARE = 1e-3;
/* What is expected before any sample: the size of a coefficient, and of a table's second differences. */
static const double MAIN_SIZE = 1, SIDE_SIZE = 0.1, MAIN_BEND = 0.01, SIDE_BEND = 0.01;
/* The FIR could give what a table's mean gives. Holding that mean at zero lets the taps outlive new tables. */
static const double MEAN_GAIN = 1e-5;
/* The equations are sums of floats. This share of their diagonal keeps them definite. */
static const double DAMPING = 1e-6;
/* The radio has changed if a recording alone gains so many times what chance gives, which is 1 for each coefficient. */
static const double OVER_CHANCE = 4;

INTERNAL void recall(learner_t *learner)
{
    lay_splines(&learner->splines, learner->known.span);
    make_distortion(&learner->distortion, &learner->splines, learner->known.coefficients);
}

INTERNAL int is_outgrown(const learner_t *learner, const transmitted_t *sent)
{
    const double last = learner->known.span * learner->known.span * (LAST_ADDRESS + 1);
    int beyond = 0;

    for (int n = FRONT_HISTORY; n < sent->pairs; n++)
        beyond += sent->addresses[n] > last;
    return beyond > BEYOND_SHARE * sent->pairs;
}

INTERNAL void start_afresh(learner_t *learner, const transmitted_t *sent)
{
    int peak = 0;

    for (int n = FRONT_HISTORY; n < sent->pairs; n++)
        peak = larger(peak, sent->addresses[n]);
    memset(&learner->known, 0, sizeof learner->known);
    learner->known.span = least(SPAN_MARGIN * envelope_at(peak), 1);
    recall(learner);
}

INTERNAL void admit_recording(learner_t *learner, const transmitted_t *sent)
{
    knowledge_t *known = &learner->known;

    for (int index = 0; index < EQUATION_CELLS(COEFFICIENTS); index++)
        known->cells[index] = by(known->cells[index], FORGETTING);
    for (int index = 0; index < COEFFICIENTS; index++)
        known->point_energies[index] *= FORGETTING;
    add_point_energies(known->point_energies, sent, &learner->splines);
}

/* Expect a weighted sum of `count` coefficients, from `first` on, to be about `size`. */
static void expect(equations_t equations, int first, const double *weights, int count, double size)
{
    for (int row = 0; row < count; row++)
        for (int column = row; column < count; column++)
            cell(equations, first + row, first + column)->re += weights[row] * weights[column] / (size * size);
}

static void add_expectations(equations_t equations, const knowledge_t *known)
{
    static const double alone[] = {1}, bend[POINTS_IN_REACH] = {1, -2, 1};

    for (int index = 0; index < COEFFICIENTS; index++)
        expect(equations, index, alone, 1, index < first_point(1) ? MAIN_SIZE : SIDE_SIZE);
    for (int table = 0; table < GAIN_TABLES; table++) {
        const int first = first_point(table), count = first_point(table + 1) - first;
        double energy = 1;

        for (int point = first; point < first + count; point++)
            energy += known->point_energies[point];
        expect(equations, first, known->point_energies + first, count, MEAN_GAIN * energy);
        for (int point = first; point + POINTS_IN_REACH <= first + count; point++)
            expect(equations, point, bend, POINTS_IN_REACH, table ? SIDE_BEND : MAIN_BEND);
    }
}

/* Those of the channel's change, and then of the coefficients' change, with the residual as the target. */
static equations_t step_equations(learner_t *learner, recording_t *recording)
{
    const equations_t equations = empty_equations(recording->cells[0], CHANNEL_UNKNOWNS + COEFFICIENTS);
    const derivatives_t *derivatives = &learner->derivatives;
    const channel_t *channel = &recording->channel;
    view_t columns[MOST_UNKNOWNS + 1];

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        if (is_held_out(block))
            continue;
        channel_columns(columns, recording, block);
        differentiate(&learner->derivatives, &recording->sent, &learner->splines, block * BLOCK_PAIRS - channel->delay);
        for (int index = 0; index < COEFFICIENTS; index++) {
            const view_t of_u = {derivatives->re[index] + FIR_TAPS - 1, derivatives->im[index] + FIR_TAPS - 1};

            filter_block(&learner->columns[index], of_u, channel->unknowns + FIRST_TAP);
            columns[CHANNEL_UNKNOWNS + index] = view_of(&learner->columns[index]);
        }
        columns[equations.unknowns] = view_at(&recording->residual, block * BLOCK_PAIRS);
        add_block(equations, columns, recording->weights.of[block]);
    }
    add_ridge(equations, CHANNEL_UNKNOWNS, channel->unknowns);
    for (int unknown = CHANNEL_UNKNOWNS; unknown < equations.unknowns; unknown++)
        cell(equations, unknown, unknown)->re *= 1 + DAMPING;
    return equations;
}

/* How much more the residual disturbs a fit than white noise would. One that lies in the band of tx is like it. */
static double colour_of(const recording_t *recording)
{
    by_block_t likeness = {{0}};
    piece_t estimate;

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        const int start = block * BLOCK_PAIRS;

        filter_block(&estimate, view_at(&recording->sent.u, start - recording->channel.delay),
                     recording->channel.unknowns + FIRST_TAP);

        const double energy = inner_product(view_of(&estimate), view_of(&estimate)).re;
        const complex_t shared = inner_product(view_of(&estimate), view_at(&recording->residual, start));

        likeness.of[block] = power_of(shared) / (most(energy, 1) * recording->left.of[block]);
    }
    return most(mean_over(&likeness, recording->blocks), 1);
}

/* From the eliminated equations of a step to those of the coefficients themselves. */
static equations_t recent_equations(learner_t *learner, equations_t step, double weight)
{
    const equations_t recent = empty_equations(learner->recent, COEFFICIENTS);

    for (int row = 0; row < COEFFICIENTS; row++) {
        complex_t target = *cell(step, CHANNEL_UNKNOWNS + row, step.unknowns);

        for (int column = 0; column < COEFFICIENTS; column++) {
            const complex_t entry = entry_at(step, CHANNEL_UNKNOWNS + row, CHANNEL_UNKNOWNS + column);

            target = plus(target, times(entry, learner->known.coefficients[column]));
            if (column >= row)
                *cell(recent, row, column) = by(entry, weight);
        }
        *cell(recent, row, COEFFICIENTS) = by(target, weight);
    }
    return recent;
}

/* The recent equations with the expectations, and with so much of what is known. */
static equations_t combined(learner_t *learner, equations_t recent, double known_weight)
{
    const equations_t sum = empty_equations(learner->cells, COEFFICIENTS);

    add_equations(sum, recent, 1);
    add_equations(sum, (equations_t){learner->known.cells, COEFFICIENTS}, known_weight);
    add_expectations(sum, &learner->known);
    return sum;
}

/* How much less the best coefficients of these equations leave than the given ones. */
static double gain_over(equations_t equations, const complex_t *values)
{
    double gain = 0;

    eliminate(equations, equations.unknowns);
    for (int unknown = 0; unknown < equations.unknowns; unknown++)
        gain += cell(equations, unknown, unknown)->re *
                power_of(minus(substituted(equations, unknown, values), values[unknown]));
    return gain;
}

INTERNAL int take_step(learner_t *learner, recording_t *recording)
{
    const equations_t step = step_equations(learner, recording);
    complex_t *coefficients = learner->known.coefficients;
    complex_t changes[CHANNEL_UNKNOWNS + COEFFICIENTS], best[COEFFICIENTS];

    eliminate(step, CHANNEL_UNKNOWNS);

    const equations_t recent = recent_equations(learner, step, 1 / colour_of(recording));

    solve(combined(learner, recent, 1), best);
    for (int index = 0; index < COEFFICIENTS; index++) {
        changes[CHANNEL_UNKNOWNS + index] = minus(best[index], coefficients[index]);
        coefficients[index] = best[index];
    }
    for (int unknown = CHANNEL_UNKNOWNS - 1; unknown >= 0; unknown--) {
        changes[unknown] = substituted(step, unknown, changes);
        recording->channel.unknowns[unknown] = plus(recording->channel.unknowns[unknown], changes[unknown]);
    }
    make_distortion(&learner->distortion, &learner->splines, coefficients);
    distort(&recording->sent, &learner->distortion);
    take_residual(recording);
    return gain_over(combined(learner, recent, 0), best) > OVER_CHANCE * COEFFICIENTS;
}

INTERNAL void remember(learner_t *learner)
{
    add_equations((equations_t){learner->known.cells, COEFFICIENTS}, (equations_t){learner->recent, COEFFICIENTS}, 1);
    learner->known.recordings++;
}

#include "fit/information.h"

#include "fit/rules.h"

static equations_t equations_of(information_t *filter)
{
    return (equations_t){filter->cells, COEFFICIENTS};
}

INTERNAL void time_update(information_t *filter)
{
    for (int index = 0; index < EQUATION_CELLS(COEFFICIENTS); index++)
        filter->cells[index] = scaled(filter->cells[index], RULES.forgetting);
    for (int index = 0; index < COEFFICIENTS; index++)
        filter->point_energies[index] *= RULES.forgetting;
}

INTERNAL void measurement_update(information_t *filter, equations_t measurement)
{
    add_equations(equations_of(filter), measurement);
    filter->recordings++;
}

/* A weighted sum of `count` coefficients, from `first` on, is zero give or take `deviation`. */
static void add_gaussian(equations_t equations, int first, const double *weights, int count, double deviation)
{
    for (int row = 0; row < count; row++)
        for (int column = row; column < count; column++)
            cell(equations, first + row, first + column)->re +=
                weights[row] * weights[column] / (deviation * deviation);
}

/* The side tables' points, and the receivers' images. */
static int is_small(int index)
{
    return index >= OF_ALL_TX || (index % OF_FRONT_END >= first_point(1) && index % OF_FRONT_END < HALF_POINTS);
}

/* Coefficients are small and tables smooth. A table's mean gain is zero, because the FIR could give the same: that
 * lets the adapted taps outlive new tables. */
static void add_prior(equations_t equations, const double *point_energies)
{
    static const double itself[] = {1}, second_difference[POINTS_IN_REACH] = {1, -2, 1};

    for (int index = 0; index < COEFFICIENTS; index++)
        add_gaussian(equations, index, itself, 1, is_small(index) ? RULES.side_size_deviation : RULES.size_deviation);
    for (int index = 0; index < TX_CHANNELS * GAIN_TABLES; index++) {
        const int table = index % GAIN_TABLES, count = first_point(table + 1) - first_point(table);
        const int first = index / GAIN_TABLES * OF_FRONT_END + first_point(table);
        double energy = 1;

        for (int point = first; point < first + count; point++)
            energy += point_energies[point];
        add_gaussian(equations, first, point_energies + first, count, RULES.mean_deviation * energy);
        for (int point = first; point + POINTS_IN_REACH <= first + count; point++)
            add_gaussian(equations, point, second_difference, POINTS_IN_REACH, RULES.curvature_deviation);
    }
}

INTERNAL void estimate_coefficients(complex_t *coefficients, information_t *filter, equations_t measurement,
                                    complex_t *cells)
{
    const equations_t posterior = empty_equations(cells, COEFFICIENTS);

    add_equations(posterior, measurement);
    add_equations(posterior, equations_of(filter));
    add_prior(posterior, filter->point_energies);
    solve(posterior, coefficients);
}

/* It is d^H (S + P) d, where d leads to the best coefficients. The eliminated equations give it as a sum of squares. */
INTERNAL double change_statistic(const complex_t *coefficients, const information_t *filter, equations_t measurement,
                                 complex_t *cells)
{
    const equations_t alone = empty_equations(cells, COEFFICIENTS);
    double statistic = 0;

    add_equations(alone, measurement);
    add_prior(alone, filter->point_energies);
    eliminate(alone, COEFFICIENTS);
    for (int index = 0; index < COEFFICIENTS; index++)
        statistic += cell(alone, index, index)->re *
                     power_of(minus(substituted(alone, index, coefficients), coefficients[index]));
    return statistic;
}

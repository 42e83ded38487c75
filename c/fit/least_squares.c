#include "fit/least_squares.h"

#include <string.h>

INTERNAL equations_t empty_equations(complex_t *cells, int unknowns)
{
    memset(cells, 0, (size_t)EQUATION_CELLS(unknowns) * sizeof *cells);
    return (equations_t){cells, unknowns};
}

/* Whether it is the column before it, one sample earlier, as a FIR's are. */
static int is_next_tap(const view_t *column)
{
    return column[0].re + 1 == column[-1].re;
}

static complex_t product_at(view_t a, view_t b, int n)
{
    return times((complex_t){a.re[n], -a.im[n]}, (complex_t){b.re[n], b.im[n]});
}

/* Along a diagonal, the inner products of a FIR's columns differ only by one sample at each end. */
INTERNAL void add_block(equations_t equations, const view_t *columns, double weight)
{
    for (int diagonal = 0; diagonal <= equations.unknowns; diagonal++) {
        complex_t product = {0, 0};

        for (int row = 0; row + diagonal <= equations.unknowns; row++) {
            const view_t *a = columns + row, *b = a + diagonal;
            complex_t *sum = cell(equations, row, row + diagonal);

            if (row > 0 && is_next_tap(a) && is_next_tap(b))
                product = plus(product, minus(product_at(*a, *b, 0), product_at(a[-1], b[-1], BLOCK_PAIRS - 1)));
            else
                product = inner_product(*a, *b);
            *sum = plus(*sum, scaled(product, weight));
        }
    }
}

INTERNAL void add_equations(equations_t sum, equations_t term)
{
    for (int index = 0; index < EQUATION_CELLS(sum.unknowns); index++)
        sum.cells[index] = plus(sum.cells[index], term.cells[index]);
}

INTERNAL int eliminate(equations_t equations, int count)
{
    int is_definite = 1;

    for (int pivot = 0; pivot < count; pivot++) {
        const complex_t *of_pivot = cell(equations, pivot, 0);

        if (!(of_pivot[pivot].re > 0)) {
            is_definite = 0;
            continue;
        }
        for (int row = pivot + 1; row <= equations.unknowns; row++) {
            const complex_t factor = scaled(conjugate(of_pivot[row]), 1 / of_pivot[pivot].re);
            complex_t *of_row = cell(equations, row, 0);

            for (int column = row; column <= equations.unknowns; column++)
                of_row[column] = minus(of_row[column], times(factor, of_pivot[column]));
        }
    }
    return is_definite;
}

INTERNAL complex_t substituted(equations_t equations, int unknown, const complex_t *values)
{
    const complex_t *row = cell(equations, unknown, 0);
    complex_t rest = row[equations.unknowns];

    for (int column = unknown + 1; column < equations.unknowns; column++)
        rest = minus(rest, times(row[column], values[column]));
    return scaled(rest, row[unknown].re > 0 ? 1 / row[unknown].re : 0);
}

INTERNAL void solve(equations_t equations, complex_t *values)
{
    eliminate(equations, equations.unknowns);
    for (int unknown = equations.unknowns - 1; unknown >= 0; unknown--)
        values[unknown] = substituted(equations, unknown, values);
}

INTERNAL void solve_again(equations_t eliminated, complex_t *target, complex_t *values)
{
    for (int pivot = 0; pivot < eliminated.unknowns; pivot++) {
        complex_t *of_pivot = cell(eliminated, pivot, 0);
        const double inverse = of_pivot[pivot].re > 0 ? 1 / of_pivot[pivot].re : 0;

        of_pivot[eliminated.unknowns] = target[pivot];
        for (int row = pivot + 1; row < eliminated.unknowns; row++)
            target[row] = minus(target[row], times(scaled(conjugate(of_pivot[row]), inverse), target[pivot]));
    }
    for (int unknown = eliminated.unknowns - 1; unknown >= 0; unknown--)
        values[unknown] = substituted(eliminated, unknown, values);
}

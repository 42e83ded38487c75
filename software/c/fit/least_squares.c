#include "fit/least_squares.h"

#include <string.h>

INTERNAL equations_t empty_equations(complex_t *cells, int unknowns)
{
    memset(cells, 0, (size_t)EQUATION_CELLS(unknowns) * sizeof *cells);
    return (equations_t){cells, unknowns};
}

INTERNAL void add_block(equations_t equations, const view_t *columns, double weight)
{
    for (int row = 0; row <= equations.unknowns; row++)
        for (int column = row; column <= equations.unknowns; column++) {
            complex_t *sum = cell(equations, row, column);

            *sum = plus(*sum, by(inner_product(columns[row], columns[column]), weight));
        }
}

INTERNAL void add_equations(equations_t sum, equations_t term, double weight)
{
    for (int index = 0; index < EQUATION_CELLS(sum.unknowns); index++)
        sum.cells[index] = plus(sum.cells[index], by(term.cells[index], weight));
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
            const complex_t factor = by(conjugate(of_pivot[row]), 1 / of_pivot[pivot].re);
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
    return by(rest, row[unknown].re > 0 ? 1 / row[unknown].re : 0);
}

INTERNAL void solve(equations_t equations, complex_t *values)
{
    eliminate(equations, equations.unknowns);
    for (int unknown = equations.unknowns - 1; unknown >= 0; unknown--)
        values[unknown] = substituted(equations, unknown, values);
}

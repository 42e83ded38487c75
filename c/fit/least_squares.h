/* Complex least squares, by Gaussian elimination on the normal equations. */
#ifndef FDSIC_LEAST_SQUARES_H
#define FDSIC_LEAST_SQUARES_H

#include "fit/signal.h"

/* The inner products of `unknowns` columns and a target, which comes last. Only the upper triangle is kept. */
typedef struct {
    complex_t *cells;
    int unknowns;
} equations_t;

#define EQUATION_CELLS(unknowns) (((unknowns) + 1) * ((unknowns) + 1))

KERNEL complex_t *cell(equations_t equations, int row, int column)
{
    return equations.cells + row * (equations.unknowns + 1) + column;
}

/* The target's energy, or what the eliminated unknowns leave of it. */
KERNEL double residual_energy(equations_t equations)
{
    return cell(equations, equations.unknowns, equations.unknowns)->re;
}

/* A cell of either triangle. */
KERNEL complex_t entry_at(equations_t equations, int row, int column)
{
    return row <= column ? *cell(equations, row, column) : conjugate(*cell(equations, column, row));
}

INTERNAL equations_t empty_equations(complex_t *cells, int unknowns);
/* `columns` has the target last. */
INTERNAL void add_block(equations_t equations, const view_t *columns, double weight);
/* Both are of one size. */
INTERNAL void add_equations(equations_t sum, equations_t term);

/* Eliminate the first `count` unknowns. The rows after them then hold the Schur complement: the equations of the
 * others, with those projected out. Returns whether each pivot was positive; an unknown without one is left at zero. */
INTERNAL int eliminate(equations_t equations, int count);
/* The value of an eliminated unknown, given those of all after it. */
INTERNAL complex_t substituted(equations_t equations, int unknown, const complex_t *values);
/* Both steps, for all unknowns. */
INTERNAL void solve(equations_t equations, complex_t *values);
/* The same for another target, once all are eliminated. It takes the place of theirs, and is overwritten. */
INTERNAL void solve_again(equations_t eliminated, complex_t *target, complex_t *values);

#endif

/* The calibrator's inner functions, for ctypes. */
#include "fdsic_calibrator.c"

double exposed_root(double value)
{
    return root(value);
}

double exposed_decibels(double ratio)
{
    return decibels(ratio);
}

double exposed_code_of(double value)
{
    return code_of(value, 8);
}

/* The first `taps` columns are a FIR's, on the signal's second block. */
void exposed_solve(const signal_t *signal, int taps, const piece_t *pieces, int unknowns, complex_t *values)
{
    static complex_t cells[EQUATION_CELLS(MOST_UNKNOWNS)];
    const equations_t equations = empty_equations(cells, unknowns);
    view_t columns[MOST_UNKNOWNS + 1];

    for (int column = 0; column <= unknowns; column++)
        columns[column] = column < taps ? view_at(signal, BLOCK_PAIRS - column) : view_of(&pieces[column]);
    add_block(equations, columns, 3);
    solve(equations, values);
}

void exposed_filter(const signal_t *signal, const complex_t *taps, piece_t *output)
{
    filter_block(output, view_at(signal, BLOCK_PAIRS), taps);
}

void exposed_correlate(const signal_t *signals, double *powers)
{
    static spectrum_t late, early, twiddles;
    const blocks_t blocks = {0, MOST_BLOCKS};

    make_twiddles(&twiddles);
    take_spectrum(&late, &twiddles, &signals[0], blocks);
    take_spectrum(&early, &twiddles, &signals[1], blocks);
    correlate(&late, &early, &twiddles);
    for (int bin = 0; bin < BINS; bin++)
        powers[bin] = bin_power(&late, bin);
}

/* The adaptive loop's error floor and preconditioners, as `quantize/adaptive/settings.py` makes them. */
#include <stdlib.h>

#include "calibrator/state.h"

/* A preconditioner has a row for each tap, and one for DC. */
enum { SIDE = FIR_TAPS + 1 };

/* The one whose first tap has the most power. */
static int strongest_tx(const complex_t *covariance)
{
    enum { APART = PATH_TAPS * (FIR_TAPS + 1) };
    int strongest = 0;

    for (int tx = 1; tx < TX_CHANNELS; tx++)
        strongest = covariance[tx * APART].re > covariance[strongest * APART].re ? tx : strongest;
    return strongest;
}

static double level_of(const loop_settings_t *settings, int tx)
{
    return settings->covariance[tx * PATH_TAPS][tx * PATH_TAPS].re;
}

INTERNAL void choose_loop_settings(loop_settings_t *settings, const recording_t *recording, double noise,
                                   double slowing)
{
    const int tx = strongest_tx((const complex_t *)recording->covariance), first = tx * PATH_TAPS;
    const by_block_t powers = block_powers(&recording->sent[tx].u, (complex_t){0, 0}, all_blocks(recording));
    const double level = active_level(&powers, all_blocks(recording)) * two_to_the(-2 * REGRESSOR_SHIFT);
    const double factor = slowing * level / maximum(recording->covariance[first][first].re, two_to_the(-WORD_BITS));

    for (int row = 0; row < FIR_TAPS; row++)
        for (int column = 0; column < FIR_TAPS; column++)
            settings->covariance[row][column] = scaled(recording->covariance[row][column], factor);
    settings->floor_bits = bit_length((int64_t)(FLOOR_MARGIN * noise * two_to_the(FLOOR_SCALE_BITS)));
}

INTERNAL int do_settings_differ(const loop_settings_t *a, const loop_settings_t *b)
{
    double of_a = 0, of_b = 0, between = 0;

    for (int row = 0; row < FIR_TAPS; row += PATH_TAPS)
        for (int tap = 0; tap < FIR_TAPS; tap++) {
            of_a += power_of(a->covariance[row][tap]);
            of_b += power_of(b->covariance[row][tap]);
            between += power_of(minus(a->covariance[row][tap], b->covariance[row][tap]));
        }
    return between > RULES.other_tx * RULES.other_tx * minimum(of_a, of_b) ||
           abs(a->floor_bits - b->floor_bits) >= RULES.other_floor_bits;
}

/* A word holds an entry's real part plus its imaginary part. Is every eigenvalue above LEAST_EIGENVALUE? */
static int is_safe(const int32_t *words, complex_t *cells)
{
    const equations_t matrix = empty_equations(cells, FIR_TAPS);

    for (int row = 0; row < FIR_TAPS; row++)
        for (int column = row; column < FIR_TAPS; column++) {
            const double word = words[row * (FIR_TAPS + 1) + column], mirrored = words[column * (FIR_TAPS + 1) + row];

            *cell(matrix, row, column) =
                (complex_t){(word + mirrored) / 2 - LEAST_EIGENVALUE * (row == column), (word - mirrored) / 2};
        }
    return eliminate(matrix, FIR_TAPS);
}

/* DC's tap comes last and stands apart, so that in silence it alone moves. */
INTERNAL void make_preconditioner(int32_t *words, complex_t *cells, const loop_settings_t *settings, int is_fallback,
                                  int is_complex)
{
    const double scale = two_to_the(PRECONDITIONER_SCALE_BITS), growth = 1 + is_fallback * FALLBACK_LOADING;
    const double level = level_of(settings, strongest_tx((const complex_t *)settings->covariance));
    /* The second bound keeps every entry within its word. */
    const double loading = maximum(LOADING * growth * level, scale / (two_to_the(PRECONDITIONER_BITS - 1) - 1 - SIDE));
    const equations_t equations = empty_equations(cells, FIR_TAPS);

    for (int row = 0; row < FIR_TAPS; row++) {
        /* A tx that is weak or silent now may be as strong as the strongest at any moment. */
        const double lacking = is_fallback * FALLBACK_LOADING * (level - level_of(settings, row / PATH_TAPS));

        for (int column = row; column < FIR_TAPS; column++) {
            const double share = row / PATH_TAPS == column / PATH_TAPS ? 1 : MOST_COHERENCE;
            const complex_t entry = scaled(settings->covariance[row][column], share);

            *cell(equations, row, column) = (complex_t){entry.re, is_complex ? entry.im : 0};
        }
        *cell(equations, row, row) = (complex_t){growth * settings->covariance[row][row].re + lacking + loading, 0};
    }
    eliminate(equations, FIR_TAPS);
    for (int target = 0; target < FIR_TAPS; target++) {
        complex_t unit[FIR_TAPS] = {{0, 0}}, inverse[FIR_TAPS];

        unit[target].re = scale;
        solve_again(equations, unit, inverse);
        for (int row = 0; row <= target; row++) {
            words[row * SIDE + target] = code_of(inverse[row].re + inverse[row].im, PRECONDITIONER_BITS);
            words[target * SIDE + row] = code_of(inverse[row].re - inverse[row].im, PRECONDITIONER_BITS);
        }
        words[FIR_TAPS * SIDE + target] = words[target * SIDE + FIR_TAPS] = 0;
    }
    words[SIDE * SIDE - 1] =
        code_of(scale / (growth * two_to_the(2 * DC_REGRESSOR_BITS) + loading), PRECONDITIONER_BITS);
    /* Rounding must not turn a mode's step around. It moves none by more than the matrix's side. */
    for (int raised = 0; raised < SIDE && !is_safe(words, cells); raised++)
        for (int tap = 0; tap < SIDE; tap++)
            words[tap * SIDE + tap]++;
}

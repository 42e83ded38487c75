#include "loop/preconditioner.h"

/* The table's rows are those of the two matrices in turn. */
static int32_t table_word(const int32_t *words, int matrix, int row, int column)
{
    return words[TABLE_MAP[PRECONDITIONER_TABLE].first_word + (2 * row + matrix) * ADAPTED + column];
}

INTERNAL void preconditioner_load(preconditioner_t *preconditioner, const int32_t *words)
{
    for (int matrix = 0; matrix < 2; matrix++)
        for (int row = 0; row < ADAPTED; row++)
            for (int column = 0; column < ADAPTED; column++) {
                const int32_t word = table_word(words, matrix, row, column);
                const int32_t mirrored = HAS_COMPLEX_LOOP ? table_word(words, matrix, column, row) : 0;

                preconditioner->matrices[matrix][0][column][row] = word + mirrored;
#if HAS_COMPLEX_LOOP
                preconditioner->matrices[matrix][1][column][row] = word - mirrored;
#endif
            }
}

/* Add one column of a real matrix, times a number. */
static void add_column(int64_t *restrict sums, const int32_t *restrict column, int32_t factor)
{
    for (int row = 0; row < PADDED; row++)
        sums[row] += (int64_t)column[row] * factor;
}

INTERNAL void precondition(preconditioner_t *restrict preconditioner, const taps_t *restrict gradient,
                           int takes_fallback, statistics_t *restrict statistics)
{
    int64_t descent = 0, correlation = 0;

    /* The new direction takes the place of the oldest, which is the one to correlate with. */
    preconditioner->newest = (preconditioner->newest + 1) % DELAY_BLOCKS;
    for (int part = 0; part < 2; part++) {
        int32_t *direction = preconditioner->directions[preconditioner->newest].part[part];
        const int32_t *of_part = gradient->part[part];
        int64_t sums[PADDED] = {0};

        for (int column = 0; column < ADAPTED; column++) {
            add_column(sums, preconditioner->matrices[takes_fallback][0][column], of_part[column]);
#if HAS_COMPLEX_LOOP
            const int32_t of_other = gradient->part[1 - part][column];

            add_column(sums, preconditioner->matrices[takes_fallback][1][column], part ? of_other : -of_other);
#endif
        }
        for (int row = 0; row < PADDED; row++) {
            correlation += (int64_t)of_part[row] * direction[row];
            direction[row] = clamped_to_bits(
                narrowed(scaled64(sums[row], DIRECTION_SHIFT + HAS_COMPLEX_LOOP, TO_NEAREST)), DIRECTION_BITS);
            descent += (int64_t)of_part[row] * direction[row];
        }
    }
    statistics->descent = bit_length(descent);
    statistics->correlation = bit_length(correlation);
}

#include "loop/preconditioner.h"

/* The table's rows are those of the two matrices in turn. */
INTERNAL void preconditioner_load(preconditioner_t *preconditioner, const int32_t *words)
{
    const int32_t *word = &words[TABLE_MAP[PRECONDITIONER_TABLE].first_word];

    for (int row = 0; row < ADAPTED; row++)
        for (int matrix = 0; matrix < 2; matrix++)
            for (int column = 0; column < ADAPTED; column++)
                preconditioner->matrices[matrix][column][row] = *word++;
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

        for (int column = 0; column < ADAPTED; column++)
            for (int row = 0; row < PADDED; row++)
                sums[row] += (int64_t)preconditioner->matrices[takes_fallback][column][row] * of_part[column];
        for (int row = 0; row < PADDED; row++) {
            correlation += (int64_t)of_part[row] * direction[row];
            direction[row] =
                clamped_to_bits(narrowed(scaled64(sums[row], DIRECTION_SHIFT, TO_NEAREST)), DIRECTION_BITS);
            descent += (int64_t)of_part[row] * direction[row];
        }
    }
    statistics->descent = bit_length(descent);
    statistics->correlation = bit_length(correlation);
}

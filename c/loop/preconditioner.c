#include "loop/preconditioner.h"

#include "numbers.h"

/* The table's rows are those of the two matrices in turn. */
static int32_t table_word(const int32_t *table, int matrix, int row, int column)
{
    return table[(2 * row + matrix) * ADAPTED + column];
}

INTERNAL void preconditioner_load(preconditioner_t *preconditioner, const int32_t *words, int rx)
{
    const int32_t *table = &words[TABLE_MAP[PRECONDITIONER_TABLE + rx].first_word];

    for (int matrix = 0; matrix < 2; matrix++)
        for (int row = 0; row < ADAPTED; row++)
            for (int column = 0; column < ADAPTED; column++) {
                const int32_t word = table_word(table, matrix, row, column);
                const int32_t mirrored = HAS_COMPLEX_LOOP ? table_word(table, matrix, column, row) : 0;

                preconditioner->matrices[matrix][0][column * PADDED + row] = word + mirrored;
#if HAS_COMPLEX_LOOP
                preconditioner->matrices[matrix][1][column * PADDED + row] = word - mirrored;
#endif
            }
}

/* Nothing is rounded here, so one instruction gives the same as two. */
KERNEL double plus_product(double sum, double a, double b)
{
#ifdef __FP_FAST_FMA
    return __builtin_fma(a, b, sum);
#else
    return sum + a * b;
#endif
}

KERNEL void multiply(const double *real, const double *imaginary, const taps_t *restrict gradient,
                     taps_t *restrict direction)
{
    double of_i[PADDED], of_q[PADDED], sums[2][PADDED];

    for (int column = 0; column < PADDED; column++) {
        of_i[column] = gradient->part[0][column];
        of_q[column] = gradient->part[1][column];
    }
    ROLLED
    for (int row = 0; row < PADDED; row++) {
        double i = 0, q = 0, from_i = 0, from_q = 0;

        UNROLLED
        for (int column = 0; column < ADAPTED; column++) {
            const int cell = column * PADDED + row;

            i = plus_product(i, real[cell], of_i[column]);
            q = plus_product(q, real[cell], of_q[column]);
            if (HAS_COMPLEX_LOOP) {
                from_q = plus_product(from_q, imaginary[cell], of_q[column]);
                from_i = plus_product(from_i, imaginary[cell], of_i[column]);
            }
        }
        sums[0][row] = i - from_q;
        sums[1][row] = q + from_i;
    }
    for (int part = 0; part < 2; part++) {
        ROLLED
        for (int row = 0; row < PADDED; row++)
            direction->part[part][row] =
                code_of(sums[part][row] / (1 << (DIRECTION_SHIFT + HAS_COMPLEX_LOOP)), DIRECTION_BITS);
    }
}

KERNEL int64_t real_product(const taps_t *a, const taps_t *b)
{
    int64_t sum = 0;

    ROLLED
    for (int row = 0; row < PADDED; row++)
        sum += (int64_t)a->part[0][row] * b->part[0][row] + (int64_t)a->part[1][row] * b->part[1][row];
    return sum;
}

INTERNAL void precondition(preconditioner_t *restrict preconditioner, const taps_t *restrict gradient,
                           int takes_fallback, statistics_t *restrict statistics)
{
    /* The new direction takes the place of the oldest, which is the one to correlate with. */
    preconditioner->newest = (preconditioner->newest + 1) % DELAY_BLOCKS;

    taps_t *direction = &preconditioner->directions[preconditioner->newest];

    statistics->correlation = bit_length(real_product(gradient, direction));
    multiply(preconditioner->matrices[takes_fallback][0], preconditioner->matrices[takes_fallback][HAS_COMPLEX_LOOP],
             gradient, direction);
    statistics->descent = bit_length(real_product(gradient, direction));
}

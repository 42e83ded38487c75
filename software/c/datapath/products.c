#include "datapath/products.h"

#ifdef LANES

/* So many vectors of each row are summed at once, which keeps the multipliers busy and fits the registers. */
enum { TILE_VECTORS = 4 };
REQUIRE(a_tile_fits_the_spare_room, LONGEST_TILE >= TILE_VECTORS * LANES);

INTERNAL void sum_products(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift,
                           rows_t rows, int count)
{
    const __m128i by = _mm_cvtsi32_si128(shift);

    for (int n = 0; n < count; n += TILE_VECTORS * LANES) {
        vector sums[2][TILE_VECTORS];

        for (int row = 0; row < 2; row++)
            for (int k = 0; k < TILE_VECTORS; k++)
                sums[row][k] = X86(set1_epi32)(starts[row]);
        for (int p = 0; p < operands.pairs; p++) {
            const vector first = X86(set1_epi32)((int32_t)weights[p]);
            const vector second = X86(set1_epi32)((int32_t)weights[operands.pairs + p]);
            const vector *tile = (const vector *)(operands.inputs + operands.offsets[p] + n);

            for (int k = 0; k < TILE_VECTORS; k++) {
                const vector signals = WHOLE(loadu)(tile + k);

                sums[0][k] = ADD_PRODUCTS(sums[0][k], signals, first);
                sums[1][k] = ADD_PRODUCTS(sums[1][k], signals, second);
            }
        }
        for (int row = 0; row < 2; row++)
            for (int k = 0; k < TILE_VECTORS; k++)
                WHOLE(storeu)((vector *)(rows[row] + n) + k, X86(sra_epi32)(sums[row][k], by));
    }
}

#else

INTERNAL void sum_products(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift,
                           rows_t rows, int count)
{
    for (int row = 0; row < 2; row++) {
        int32_t *restrict sums = rows[row];

        for (int n = 0; n < count; n++)
            sums[n] = starts[row];
        for (int p = 0; p < operands.pairs; p++) {
            const uint32_t *restrict line = operands.inputs + operands.offsets[p];
            const int16_t first = (int16_t)first_of(weights[row * operands.pairs + p]);
            const int16_t second = (int16_t)second_of(weights[row * operands.pairs + p]);

            for (int n = 0; n < count; n++)
                sums[n] += (int16_t)first_of(line[n]) * first + (int16_t)second_of(line[n]) * second;
        }
        for (int n = 0; n < count; n++)
            sums[n] >>= shift;
    }
}

#endif

#include "datapath/products.h"

#ifdef LANES

/* So many vectors of each row are summed at once, which keeps the multipliers busy and fits the registers. */
enum { TILE_VECTORS = 4 };
REQUIRE(a_tile_fits_the_spare_room, LONGEST_TILE >= TILE_VECTORS * LANES);

/* One tile, from sample n on. If it `slides`, each pair lies one place after the last. A tile of fewer vectors lets its
 * pairs take turns at several sums, since each product must wait for the sum before it. */
KERNEL void sum_tile(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift, rows_t rows,
                     int n, int vectors, int slides)
{
    const int turns = TILE_VECTORS / vectors;
    vector sums[2][TILE_VECTORS];

    for (int row = 0; row < 2; row++)
        for (int k = 0; k < turns * vectors; k++)
            sums[row][k] = in_every_lane(k < vectors ? starts[row] : 0);
    for (int round = 0; round < operands.pairs; round += turns)
        for (int turn = 0; turn < turns; turn++) {
            const int p = round + turn;
            const vector first = in_every_lane((int32_t)weights[p]);
            const vector second = in_every_lane((int32_t)weights[operands.pairs + p]);
            const uint32_t *tile = operands.inputs + (slides ? p : operands.offsets[p]) + n;

            for (int k = 0; k < vectors; k++) {
                const vector signals = load_pairs(tile + k * LANES);

                sums[0][turn * vectors + k] = add_products(sums[0][turn * vectors + k], signals, first);
                sums[1][turn * vectors + k] = add_products(sums[1][turn * vectors + k], signals, second);
            }
        }
    for (int row = 0; row < 2; row++)
        for (int k = 0; k < vectors; k++) {
            for (int turn = 1; turn < turns; turn++)
                sums[row][k] += sums[row][turn * vectors + k];
            store_shifted(rows[row] + n + k * LANES, sums[row][k], shift);
        }
}

INTERNAL void sum_products(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift,
                           rows_t rows, int count)
{
    for (int n = 0; n < count; n += TILE_VECTORS * LANES)
        sum_tile(operands, weights, starts, shift, rows, n, TILE_VECTORS, 0);
}

/* A tile's size must be a constant, for its sums to stay in registers. */
INTERNAL void slide_products(const uint32_t *inputs, const uint32_t *weights, int pairs, rows_t rows, int slides)
{
    const operands_t operands = {inputs, 0, pairs};
    const int32_t zeros[2] = {0, 0};
    const int vectors = smaller(LONGEST_LAG / LANES + 1, TILE_VECTORS);

    if (slides <= LANES)
        sum_tile(operands, weights, zeros, 0, rows, 0, 1, 1);
    else if (slides <= 2 * LANES)
        sum_tile(operands, weights, zeros, 0, rows, 0, 2, 1);
    else
        for (int n = 0; n <= LONGEST_LAG && n < slides; n += vectors * LANES)
            sum_tile(operands, weights, zeros, 0, rows, n, vectors, 1);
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

INTERNAL void slide_products(const uint32_t *inputs, const uint32_t *weights, int pairs, rows_t rows, int slides)
{
    for (int row = 0; row < 2; row++)
        for (int n = 0; n < slides; n++)
            rows[row][n] = product_of_pairs(inputs + n, weights + row * pairs, pairs);
}

#endif

/* The inner kernel: two rows of sums of 16-bit products, in 32 bits. */
#ifndef FDSIC_PRODUCTS_H
#define FDSIC_PRODUCTS_H

#include "datapath/chunk.h"
#include "datapath/vector.h"

/* What is multiplied. Pair p of sample n is inputs[offsets[p] + n]. */
typedef struct {
    const uint32_t *inputs;
    const int32_t *offsets;
    int pairs;
} operands_t;

/* rows[r][n] = (starts[r] + the products of row r) >> shift. `weights` has the first row's pairs, then the second's. */
INTERNAL void sum_products(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift,
                           rows_t rows, int count);

/* The same where pair p of sample n is inputs[p + n], for the few n of a FIR's lags. It reads a tile beyond them.
 * `pairs` must be a multiple of four. */
INTERNAL void slide_products(const uint32_t *inputs, const uint32_t *weights, int pairs, rows_t rows, int slides);

#endif

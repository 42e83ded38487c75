#include "datapath/branch.h"

/* One signal of the basis: a sum of one or two products of earlier signals. */
typedef struct {
    int terms;
    struct {
        int sign, a, b;
    } term[2];
    int fits_32_bits;
    resize_t output;
} product_shape_t;

/* Signals 0 and 1 are I and Q of tx, and each product adds another. `features` lists the first layer's. */
typedef struct {
    resize_t input;
    int32_t widening; /* an adaptive FIR takes tx at the width of its other input */
    int features[MOST_SIGNALS];
    int products;
    product_shape_t product[MOST_SIGNALS];
} branch_shape_t;

KERNEL void expand(chunk_t *restrict chunk, const product_shape_t *product, int signal, int count)
{
    const resize_t resize = product->output;

    for (int n = 0; n < count; n++) {
        int32_t narrow = 0;
        int64_t wide = 0;

        UNROLLED
        for (int t = 0; t < product->terms; t++) {
            const int32_t a = chunk->signals[product->term[t].a][n], b = chunk->signals[product->term[t].b][n];

            if (product->fits_32_bits)
                narrow += product->term[t].sign * (a * b);
            else
                wide += product->term[t].sign * ((int64_t)a * b);
        }

        const int32_t value = product->fits_32_bits ? scaled32(narrow, resize.shift, ROUNDS)
                                                    : narrowed(scaled64(wide, resize.shift, ROUNDS));

        chunk->signals[signal][n] = clamped(value, resize.low, resize.high);
        chunk->saturated[n] |= value ^ chunk->signals[signal][n];
    }
}

/* One tx into the layer's `line`, or with a basis into all its lines. */
KERNEL void feed(layer_t *restrict layer, const layer_shape_t *shape, const branch_shape_t *branch,
                 chunk_t *restrict chunk, int tx, int line, int count)
{
    const resize_t resize = branch->input;
    const int *features = branch->features;

    for (int n = 0; n < count; n++) {
        const int32_t i = scaled32(first_of(chunk->tx[tx][n]), resize.shift, ROUNDS);
        const int32_t q = scaled32(second_of(chunk->tx[tx][n]), resize.shift, ROUNDS);
        const int32_t parts[2] = {clamped(i, resize.low, resize.high), clamped(q, resize.low, resize.high)};

        chunk->saturated[n] |= (i ^ parts[0]) | (q ^ parts[1]);
        if (branch->products == 0) {
            layer_put(layer, shape, line, n, parts[features[0]] * branch->widening,
                      parts[features[1]] * branch->widening);
        } else {
            chunk->signals[0][n] = parts[0];
            chunk->signals[1][n] = parts[1];
        }
    }
    if (branch->products == 0)
        return;
    UNROLLED
    for (int index = 0; index < branch->products; index++)
        expand(chunk, &branch->product[index], 2 + index, count);
    /* An odd last feature is paired with signal 0, whose weight there is zero. */
    UNROLLED
    for (int pair = 0; 2 * pair < shape->signals; pair++)
        for (int n = 0; n < count; n++)
            layer_put(layer, shape, pair, n, chunk->signals[features[2 * pair]][n],
                      chunk->signals[features[2 * pair + 1]][n]);
}

INTERNAL void feed_fir(layer_t *restrict fir, chunk_t *restrict chunk, int count)
{
    static const branch_shape_t branch = FIR_BRANCH_SHAPE;

    for (int tx = 0; tx < TX_CHANNELS; tx++)
        feed(fir, &LAYER_MAP[FIR], &branch, chunk, tx, first_line_of(tx), count);
}

INTERNAL void run_fir(layer_t *restrict fir, chunk_t *restrict chunk, int count)
{
    layer_sum(fir, &LAYER_MAP[FIR], 0, chunk->sums, 0, count);
    saturate_sums(chunk, LAYER_MAP[FIR].output, chunk->estimate, 0, count);
    layer_advance(fir, &LAYER_MAP[FIR], count);
}

#if HAS_BRANCH || HAS_FRONT_END
INTERNAL void run_nonlinear(layer_t *restrict layers, chunk_t *restrict chunk, int tx, int count)
{
    enum { CHANNELS = HAS_BRANCH ? TX_CHANNELS : 1, LAST = NONLINEAR_LAYERS - 1 };
    static const branch_shape_t branch = NONLINEAR_BRANCH_SHAPE;
    const layer_shape_t *shapes = &LAYER_MAP[FIRST_NONLINEAR];

    for (int line = 0; line < CHANNELS; line++)
        feed(layers, shapes, &branch, chunk, tx + line, line, count);
    UNROLLED
    for (int index = 0; index < LAST; index++)
        for (int row = 0; row < shapes[index].rows; row += 2) {
            layer_sum(&layers[index], &shapes[index], row, chunk->sums, 0, count);
            layer_take_sums(&layers[index + 1], &shapes[index + 1], row / 2, chunk, shapes[index].output, count);
        }
    layer_sum(&layers[LAST], &shapes[LAST], 0, chunk->sums, 0, count);
    saturate_sums(chunk, shapes[LAST].output, chunk->branch, 0, count);
    layer_advance(layers, shapes, count);
}
#endif

/* A layer: rows of sums of products, over signals at several taps. The FIR and the image filter are layers too.
 *
 * Each pair of signals has a line that runs along time, and the layer reads it at a fixed offset for each tap.
 * Each group of the FIR's taps has a line too. A pair of more than 16 bits each takes two lines. A line begins with the
 * end of the chunk before.
 */
#ifndef FDSIC_LAYER_H
#define FDSIC_LAYER_H

#include "datapath/chunk.h"

/* The chunk's first sample lies at NOW in each line, which is on a vector's boundary. */
enum { ALIGNED_WORDS = 16 };
enum { NOW = (LONGEST_LAG + ALIGNED_WORDS - 1) / ALIGNED_WORDS * ALIGNED_WORDS, LINE = NOW + ROOM };

typedef struct {
    int rows;
    int signals; /* at each tap */
    int taps;
    int lags[MOST_TAPS]; /* in each group in turn */
    int groups;
    int group_ends[GROUPS]; /* the tap after each one's last */
    int has_branch;         /* an adaptive FIR's further pair, with no tap line */
    int pairs;              /* in a row */
    int is_wide;            /* the signals take more than 16 bits */
    int32_t largest_input;
    int is_complex;
    int weight_bits;
    int weights_table, biases_table; /* in TABLE_MAP; negative if there is none */
    int bias_shift;
    int shift_register; /* like the tables, it is that of channel 0, and the other channels' follow it */
    resize_t output;    /* the shift register holds what is added to its shift */
} layer_shape_t;

/* The quickest way in which the running weights give exact sums. */
typedef enum {
    IN_ONE_PASS,   /* 16-bit weights, and sums that fit 32 bits */
    IN_TWO_PASSES, /* the weights' high and low parts each do */
    IN_64_BITS
} method_t;

typedef struct {
    uint32_t lines[MOST_LINES * LINE];
    int64_t biases[MOST_ROWS];
    int32_t weights[2 * MOST_WEIGHT_PAIRS];
    uint32_t low_weights[MOST_WEIGHT_PAIRS], high_weights[MOST_WEIGHT_PAIRS]; /* as pairs */
    int32_t offsets[MOST_PAIRS];
    int shift;
    method_t method;
} layer_t;

/* The FIR comes first, and then the image filter or the non-linear branch's layers. */
enum { FIR, FIRST_NONLINEAR, NONLINEAR_LAYERS = LAYERS - FIRST_NONLINEAR };
static const layer_shape_t LAYER_MAP[LAYERS] MAY_BE_UNUSED = {LAYER_SHAPES};

INTERNAL void layer_reset(layer_t *layer, const layer_shape_t *shape);

/* Take the weights and biases from the words of all tables. Call `layer_prepare` before the next sample. */
INTERNAL void layer_load(layer_t *layer, const layer_shape_t *shape, const int32_t *words, int channel);

/* One coefficient of a complex layer, from the words of all tables. */
INTERNAL void stored_coefficient(const layer_shape_t *shape, const int32_t *words, int channel, int column,
                                 int32_t parts[2]);

/* Choose the method, and pack the weights for it. */
INTERNAL void layer_prepare(layer_t *layer, const layer_shape_t *shape, int added_shift);

/* Set a complex layer's coefficients and prepare it, after its biases. This is quick enough for each block. */
INTERNAL void layer_take_complex(layer_t *restrict layer, const layer_shape_t *shape, const int32_t *restrict real,
                                 const int32_t *restrict imaginary, int added_shift);

/* Rows `row` and `row + 1`, shifted and not yet saturated, for `count` samples from `start`. */
INTERNAL void layer_sum(const layer_t *layer, const layer_shape_t *shape, int row, rows_t sums, int start, int count);

/* Keep the end of each line for the next chunk. */
INTERNAL void layer_advance(layer_t *layer, const layer_shape_t *shape, int count);

/* A complex coefficient is two real rows. */
KERNEL void layer_set_complex(layer_t *layer, const layer_shape_t *shape, int pair, int32_t real, int32_t imaginary)
{
    int32_t *of_i = &layer->weights[2 * pair];
    int32_t *of_q = &layer->weights[2 * (shape->pairs + pair)];

    of_i[0] = real;
    of_i[1] = -imaginary;
    of_q[0] = imaginary;
    of_q[1] = real;
}

/* The first of the FIR's lines that takes this tx. */
KERNEL int first_line_of(int tx)
{
    return tx * (GROUPS / TX_CHANNELS);
}

/* Where the line of a pair of signals begins in `lines`, for the chunk's first sample. */
KERNEL int line_start(const layer_shape_t *shape, int pair)
{
    return (shape->is_wide ? 2 * pair : pair) * LINE + NOW;
}

KERNEL void layer_put(layer_t *layer, const layer_shape_t *shape, int pair, int n, int32_t first, int32_t second)
{
    const int place = line_start(shape, pair) + n;

    if (shape->is_wide) {
        layer->lines[place] = (uint32_t)first;
        layer->lines[place + LINE] = (uint32_t)second;
    } else {
        layer->lines[place] = paired(first, second);
    }
}

/* Saturate the chunk's sums into a pair of the layer's inputs. A ReLU's clamp at zero is no saturation. */
KERNEL void layer_take_sums(layer_t *restrict layer, const layer_shape_t *shape, int pair, chunk_t *restrict chunk,
                            resize_t resize, int count)
{
    for (int n = 0; n < count; n++) {
        const int32_t a = chunk->sums[0][n], b = chunk->sums[1][n];
        const int32_t first = clamped(a, resize.low, resize.high), second = clamped(b, resize.low, resize.high);

        layer_put(layer, shape, pair, n, first, second);
        chunk->saturated[n] |= resize.low == 0 ? larger(a, b) > resize.high : (a ^ first) | (b ^ second);
    }
}

#endif

#include "datapath/layer.h"

#include <string.h>

#include "datapath/products.h"

/* In two passes, a weight is 2^LOW_BITS times its high part, plus its low one. */
enum { LOW_BITS = 8, LOW_MASK = (1 << LOW_BITS) - 1 };

static int pairs_at_tap(const layer_shape_t *shape)
{
    return (shape->signals + 1) / 2;
}

INTERNAL void layer_reset(layer_t *layer, const layer_shape_t *shape)
{
    int32_t *offset = layer->offsets;

    memset(layer, 0, sizeof *layer);
    for (int group = 0, tap = 0; group < shape->groups; group++)
        for (; tap < shape->group_ends[group]; tap++)
            for (int pair = 0; pair < pairs_at_tap(shape); pair++)
                *offset++ = line_start(shape, group + pair) - shape->lags[tap];
    if (shape->has_branch)
        *offset = line_start(shape, GROUPS);
}

/* For a + jb, the table's first row holds a and its second b - a. */
INTERNAL void stored_coefficient(const layer_shape_t *shape, const int32_t *words, int channel, int column,
                                 int32_t parts[2])
{
    const table_shape_t *table = &TABLE_MAP[shape->weights_table + channel];
    const int32_t *word = &words[table->first_word + column];

    parts[0] = clamped_to_bits(word[0], shape->weight_bits);
    parts[1] = clamped_to_bits(word[table->columns] + word[0], shape->weight_bits);
}

INTERNAL void layer_load(layer_t *layer, const layer_shape_t *shape, const int32_t *words, int channel)
{
    if (shape->is_complex) {
        for (int pair = 0; pair < shape->pairs; pair++) {
            int32_t parts[2];

            stored_coefficient(shape, words, channel, pair, parts);
            layer_set_complex(layer, shape, pair, parts[0], parts[1]);
        }
        return;
    }

    const int32_t *weight = &words[TABLE_MAP[shape->weights_table + channel].first_word];

    /* An odd number of signals leaves each tap's last pair with a weight of zero. */
    for (int row = 0; row < shape->rows; row++)
        for (int tap = 0; tap < shape->taps; tap++)
            for (int signal = 0; signal < shape->signals; signal++)
                layer->weights[2 * (row * shape->pairs + tap * pairs_at_tap(shape)) + signal] = *weight++;
    for (int row = 0; row < shape->rows && shape->biases_table >= 0; row++)
        layer->biases[row] =
            words[TABLE_MAP[shape->biases_table + channel].first_word + row] * ((int64_t)1 << shape->bias_shift);
}

/* Whether a row suits one pass for any inputs, as trained ones mostly do. `any` and `total` are the OR and the sum of
 * its weights' magnitudes. */
static int fits_one_pass(const layer_t *layer, const layer_shape_t *shape, int32_t any, int64_t total, int64_t bias)
{
    return layer->shift <= LONGEST_NARROW_SHIFT && any <= INT16_MAX &&
           total * shape->largest_input + bias + ((int64_t)1 << layer->shift) <= INT32_MAX;
}

static int64_t bias_of(const layer_t *layer, int row)
{
    return layer->biases[row] < 0 ? -layer->biases[row] : layer->biases[row];
}

static int packs_for_one_pass(layer_t *layer, const layer_shape_t *shape)
{
    for (int row = 0; row < shape->rows; row++) {
        int64_t total = 0;
        int32_t any = 0;

        for (int p = row * shape->pairs; p < (row + 1) * shape->pairs; p++) {
            const int32_t first = layer->weights[2 * p], second = layer->weights[2 * p + 1];

            layer->low_weights[p] = paired(first, second);
            total += magnitude(first) + magnitude(second);
            any |= magnitude(first) | magnitude(second);
        }
        if (!fits_one_pass(layer, shape, any, total, bias_of(layer, row)))
            return 0;
    }
    return 1;
}

static int packs_for_two_passes(layer_t *layer, const layer_shape_t *shape)
{
    int32_t any = 0;

    for (int p = 0; p < shape->rows * shape->pairs; p++) {
        const int32_t first = layer->weights[2 * p], second = layer->weights[2 * p + 1];

        layer->low_weights[p] = paired(first & LOW_MASK, second & LOW_MASK);
        layer->high_weights[p] = paired(first >> LOW_BITS, second >> LOW_BITS);
        any |= rough_magnitude(first) | rough_magnitude(second);
    }

    const int32_t largest_part = any >> LOW_BITS | LOW_MASK;

    return largest_part <= INT16_MAX &&
           (int64_t)(largest_part + 1) * 2 * shape->pairs * shape->largest_input <= INT32_MAX;
}

INTERNAL void layer_prepare(layer_t *layer, const layer_shape_t *shape, int added_shift)
{
    layer->shift = shape->output.shift + added_shift;
    layer->method = IN_64_BITS;
    if (shape->is_wide || layer->shift < 0)
        return;
    if (packs_for_one_pass(layer, shape))
        layer->method = IN_ONE_PASS;
    else if (packs_for_two_passes(layer, shape))
        layer->method = IN_TWO_PASSES;
}

INTERNAL void layer_take_complex(layer_t *restrict layer, const layer_shape_t *shape, const int32_t *restrict real,
                                 const int32_t *restrict imaginary, int added_shift)
{
    const int64_t bias = bias_of(layer, 0) | bias_of(layer, 1);
    int32_t any = 0, total = 0;

    layer->shift = shape->output.shift + added_shift;
    ROLLED
    for (int pair = 0; pair < shape->pairs; pair++) {
        layer->low_weights[pair] = paired(real[pair], -imaginary[pair]);
        layer->low_weights[shape->pairs + pair] = paired(imaginary[pair], real[pair]);
        any |= magnitude(real[pair]) | magnitude(imaginary[pair]);
        total += (magnitude(real[pair]) & INT16_MAX) + (magnitude(imaginary[pair]) & INT16_MAX);
    }
    layer->method = IN_ONE_PASS;
    if (!shape->is_wide && layer->shift >= 0 && fits_one_pass(layer, shape, any, total, bias))
        return;
    for (int pair = 0; pair < shape->pairs; pair++)
        layer_set_complex(layer, shape, pair, real[pair], imaginary[pair]);
    layer_prepare(layer, shape, added_shift);
}

/* The bias, and the half that rounds the sum. */
static int64_t start_of_row(const layer_t *layer, int row)
{
    return layer->biases[row] + ((int64_t)ROUNDS << layer->shift >> 1);
}

static void sum_in_two_passes(const layer_t *layer, operands_t operands, int row, rows_t sums, int count)
{
    const int32_t zeros[2] = {0, 0};
    const int shift = layer->shift;
    rows_t of_high;

    sum_products(operands, &layer->low_weights[row * operands.pairs], zeros, 0, sums, count);
    sum_products(operands, &layer->high_weights[row * operands.pairs], zeros, 0, of_high, count);
    for (int part = 0; part < 2; part++) {
        const int64_t start = start_of_row(layer, row + part);

        for (int n = 0; n < count; n++)
            sums[part][n] = narrowed(((int64_t)of_high[part][n] * (1 << LOW_BITS) + sums[part][n] + start) >> shift);
    }
}

static void sum_in_64_bits(const layer_t *layer, operands_t operands, int is_wide, int row, int32_t *restrict out,
                           int count)
{
    const int32_t *weights = &layer->weights[2 * row * operands.pairs];
    const int shift = layer->shift;
    int64_t sums[CHUNK];

    for (int n = 0; n < count; n++)
        sums[n] = layer->biases[row];
    for (int p = 0; p < operands.pairs; p++) {
        const uint32_t *line = operands.inputs + operands.offsets[p];

        for (int n = 0; n < count; n++) {
            const int32_t first = is_wide ? (int32_t)line[n] : first_of(line[n]);
            const int32_t second = is_wide ? (int32_t)line[LINE + n] : second_of(line[n]);

            sums[n] += (int64_t)first * weights[2 * p] + (int64_t)second * weights[2 * p + 1];
        }
    }
    for (int n = 0; n < count; n++)
        out[n] = narrowed(scaled64(sums[n], shift, ROUNDS));
}

INTERNAL void layer_sum(const layer_t *layer, const layer_shape_t *shape, int row, rows_t sums, int start, int count)
{
    const operands_t operands = {layer->lines + start, layer->offsets, shape->pairs};

    if (layer->method == IN_ONE_PASS) {
        const int32_t starts[2] = {(int32_t)start_of_row(layer, row), (int32_t)start_of_row(layer, row + 1)};

        sum_products(operands, &layer->low_weights[row * shape->pairs], starts, layer->shift, sums, count);
    } else if (layer->method == IN_TWO_PASSES) {
        sum_in_two_passes(layer, operands, row, sums, count);
    } else {
        for (int part = 0; part < 2; part++)
            sum_in_64_bits(layer, operands, shape->is_wide, row + part, sums[part], count);
    }
}

INTERNAL void layer_advance(layer_t *layer, const layer_shape_t *shape, int count)
{
    const int end = line_start(shape, shape->groups * pairs_at_tap(shape)) - NOW;

    for (int start = 0; start < end; start += LINE)
        memmove(&layer->lines[start], &layer->lines[start + count], NOW * sizeof *layer->lines);
}

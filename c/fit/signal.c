#include "fit/signal.h"

/* A compiler may not reorder one sum of floats. So a block is folded by quarters, in loops that it can vectorise. */
enum { FOLDS = 4, FOLDED_ONCE = BLOCK_PAIRS / FOLDS, FOLDED_TWICE = FOLDED_ONCE / FOLDS };
enum { FOLDED_THRICE = FOLDED_TWICE / FOLDS };

KERNEL void fold(float *restrict sums, const float *restrict terms, int count)
{
    for (int n = 0; n < count; n++)
        sums[n] = (terms[n] + terms[n + count]) + (terms[n + 2 * count] + terms[n + (FOLDS - 1) * count]);
}

KERNEL double folded_sum(const float *terms)
{
    float twice[FOLDED_TWICE], thrice[FOLDED_THRICE], sum;

    fold(twice, terms, FOLDED_TWICE);
    fold(thrice, twice, FOLDED_THRICE);
    fold(&sum, thrice, 1);
    return sum;
}

INTERNAL complex_t inner_product(view_t a, view_t b)
{
    float re[FOLDED_ONCE], im[FOLDED_ONCE];

    for (int first = 0; first < FOLDED_ONCE; first++) {
        float sum_re = 0, sum_im = 0;

        UNROLLED
        for (int quarter = 0; quarter < FOLDS; quarter++) {
            const int n = first + quarter * FOLDED_ONCE;

            sum_re += a.re[n] * b.re[n] + a.im[n] * b.im[n];
            sum_im += a.re[n] * b.im[n] - a.im[n] * b.re[n];
        }
        re[first] = sum_re;
        im[first] = sum_im;
    }
    return (complex_t){folded_sum(re), folded_sum(im)};
}

KERNEL void filter_group(piece_t *restrict output, view_t input, const complex_t *taps, int group)
{
    float re[PATH_TAPS], im[PATH_TAPS];

    for (int tap = 0; tap < taps_of(group); tap++) {
        re[tap] = (float)taps[tap].re;
        im[tap] = (float)taps[tap].im;
    }
    for (int n = 0; n < BLOCK_PAIRS; n++) {
        float sum_re = group ? output->re[n] : 0, sum_im = group ? output->im[n] : 0;

        UNROLLED
        for (int tap = 0; tap < taps_of(group); tap++) {
            sum_re += re[tap] * input.re[n - tap] - im[tap] * input.im[n - tap];
            sum_im += re[tap] * input.im[n - tap] + im[tap] * input.re[n - tap];
        }
        output->re[n] = sum_re;
        output->im[n] = sum_im;
    }
}

INTERNAL void filter_block(piece_t *restrict output, const view_t inputs[PATH_GROUPS], const complex_t *taps)
{
    UNROLLED
    for (int group = 0; group < PATH_GROUPS; group++)
        filter_group(output, inputs[group], taps + first_tap_of(group), group);
}

INTERNAL void fill_block(piece_t *piece, complex_t value)
{
    for (int n = 0; n < BLOCK_PAIRS; n++) {
        piece->re[n] = (float)value.re;
        piece->im[n] = (float)value.im;
    }
}

INTERNAL complex_t mean_of(const signal_t *signal, blocks_t blocks)
{
    complex_t sum = {0, 0};

    for (int n = blocks.first * BLOCK_PAIRS; n < blocks.end * BLOCK_PAIRS; n++)
        sum = plus(sum, sample_at(signal, n));
    return scaled(sum, 1.0 / ((blocks.end - blocks.first) * BLOCK_PAIRS));
}

INTERNAL by_block_t block_powers(const signal_t *signal, complex_t centre, blocks_t blocks)
{
    by_block_t powers = {{0}};

    for (int block = blocks.first; block < blocks.end; block++) {
        double energy = 0;

        for (int n = block * BLOCK_PAIRS; n < (block + 1) * BLOCK_PAIRS; n++)
            energy += power_of(minus(sample_at(signal, n), centre));
        powers.of[block] = energy / BLOCK_PAIRS;
    }
    return powers;
}

INTERNAL double mean_over(const by_block_t *values, blocks_t blocks)
{
    double sum = 0;

    for (int block = blocks.first; block < blocks.end; block++)
        sum += values->of[block];
    return sum / (blocks.end - blocks.first);
}

INTERNAL double held_out_mean(const by_block_t *values, blocks_t blocks)
{
    double sum = 0;
    int count = 0;

    for (int block = blocks.first; block < blocks.end; block++) {
        sum += is_held_out(block) ? values->of[block] : 0;
        count += is_held_out(block);
    }
    return sum / count;
}

INTERNAL double active_level(const by_block_t *powers, blocks_t blocks)
{
    double sum = 0, squares = 0;

    for (int block = blocks.first; block < blocks.end; block++) {
        sum += powers->of[block];
        squares += powers->of[block] * powers->of[block];
    }
    return sum > 0 ? squares / sum : 0;
}

#include "fit/signal.h"

/* Sums are kept apart in so many lanes. A compiler may not reorder one sum of floats, but it can run these at once. */
enum { SUM_LANES = 4 };

INTERNAL complex_t inner_product(view_t a, view_t b)
{
    float re[SUM_LANES] = {0}, im[SUM_LANES] = {0};
    complex_t sum = {0, 0};

    for (int n = 0; n < BLOCK_PAIRS; n += SUM_LANES)
        for (int lane = 0; lane < SUM_LANES; lane++) {
            re[lane] += a.re[n + lane] * b.re[n + lane] + a.im[n + lane] * b.im[n + lane];
            im[lane] += a.re[n + lane] * b.im[n + lane] - a.im[n + lane] * b.re[n + lane];
        }
    for (int lane = 0; lane < SUM_LANES; lane++)
        sum = plus(sum, (complex_t){re[lane], im[lane]});
    return sum;
}

static void add_tap(piece_t *restrict output, const float *restrict re, const float *restrict im, complex_t tap)
{
    const float a = (float)tap.re, b = (float)tap.im;

    for (int n = 0; n < BLOCK_PAIRS; n++) {
        output->re[n] += a * re[n] - b * im[n];
        output->im[n] += a * im[n] + b * re[n];
    }
}

INTERNAL void filter_block(piece_t *restrict output, view_t input, const complex_t *taps, int count)
{
    fill_block(output, (complex_t){0, 0});
    for (int tap = 0; tap < count; tap++)
        add_tap(output, input.re - tap, input.im - tap, taps[tap]);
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
    return by(sum, 1.0 / ((blocks.end - blocks.first) * BLOCK_PAIRS));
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

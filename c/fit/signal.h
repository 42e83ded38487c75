/* A recording's signals, and the arithmetic on their blocks. I and Q lie apart, so that the loops vectorise. */
#ifndef FDSIC_SIGNAL_H
#define FDSIC_SIGNAL_H

#include "datapath/arithmetic.h"
#include "numbers.h"

enum { BLOCK_PAIRS = 256, MOST_BLOCKS = 32, MOST_RECORDED = MOST_BLOCKS * BLOCK_PAIRS };
/* The last of every so many blocks is held out: no fit ever sees it. */
enum { HELD_OUT_PERIOD = 4 };
/* A fit needs a held-out block, so it takes at least so many. */
enum { FEWEST_BLOCKS = HELD_OUT_PERIOD };

/* A path leads from one tx to one rx. It has so many of the FIR's groups and taps. */
enum { PATH_GROUPS = GROUPS / TX_CHANNELS, PATH_TAPS = FIR_TAPS / TX_CHANNELS };

/* Joined blocks each bring their history of tx, which is long behind many taps. */
enum { SIGNAL_LENGTH = MOST_RECORDED + (PATH_GROUPS > 1 ? MOST_RECORDED / 2 : 0) };

typedef struct {
    float re[SIGNAL_LENGTH], im[SIGNAL_LENGTH];
} signal_t;

/* A block's worth of samples from some place on. */
typedef struct {
    const float *re, *im;
} view_t;

typedef struct {
    float re[BLOCK_PAIRS], im[BLOCK_PAIRS];
} piece_t;

/* The blocks from `first` to just before `end`. */
typedef struct {
    int first, end;
} blocks_t;

/* A number for each block, such as its power or its weight in a fit. */
typedef struct {
    double of[MOST_BLOCKS];
} by_block_t;

KERNEL view_t view_at(const signal_t *signal, int place)
{
    return (view_t){signal->re + place, signal->im + place};
}

KERNEL view_t view_of(const piece_t *piece)
{
    return (view_t){piece->re, piece->im};
}

KERNEL complex_t sample_at(const signal_t *signal, int place)
{
    return (complex_t){signal->re[place], signal->im[place]};
}

KERNEL void set_sample(signal_t *signal, int place, complex_t value)
{
    signal->re[place] = (float)value.re;
    signal->im[place] = (float)value.im;
}

KERNEL int is_held_out(int block)
{
    return block % HELD_OUT_PERIOD == HELD_OUT_PERIOD - 1;
}

KERNEL int fitted_count(blocks_t blocks)
{
    return blocks.end - blocks.first - (blocks.end / HELD_OUT_PERIOD - blocks.first / HELD_OUT_PERIOD);
}

/* The FIR's taps are those of each group in turn, and its groups those of each tx. */
KERNEL int first_tap_of(int group)
{
    static const int ends[GROUPS] = {GROUP_ENDS};

    return group > 0 ? ends[group - 1] : 0;
}

KERNEL int taps_of(int group)
{
    return first_tap_of(group + 1) - first_tap_of(group);
}

/* The sum of conj(a) b. */
INTERNAL complex_t inner_product(view_t a, view_t b);
/* The sum of one path's taps, each times its group's input so many samples earlier. */
INTERNAL void filter_block(piece_t *restrict output, const view_t inputs[PATH_GROUPS], const complex_t *taps);
INTERNAL void fill_block(piece_t *piece, complex_t value);

INTERNAL complex_t mean_of(const signal_t *signal, blocks_t blocks);
/* Each block's mean power, less `centre`. Other blocks get zero. */
INTERNAL by_block_t block_powers(const signal_t *signal, complex_t centre, blocks_t blocks);
INTERNAL double mean_over(const by_block_t *values, blocks_t blocks);
INTERNAL double held_out_mean(const by_block_t *values, blocks_t blocks);
/* The power while the signal is on: each block counts by its own power, so that silence does not. */
INTERNAL double active_level(const by_block_t *powers, blocks_t blocks);

#endif

/* Samples go through each stage a chunk at a time, so that every inner loop runs along time and vectorises. */
#ifndef FDSIC_CHUNK_H
#define FDSIC_CHUNK_H

#include "datapath/arithmetic.h"

/* The vector kernel works in whole tiles, so every line has room to run over by one. */
enum { CHUNK = 256, LONGEST_TILE = 64, ROOM = CHUNK + LONGEST_TILE };

/* A complex signal has I in row 0 and Q in row 1. */
typedef int32_t rows_t[2][ROOM];

typedef struct {
    uint32_t tx[ROOM]; /* delayed, as pairs */
    rows_t rx;         /* less DC, with the guard bits */
    rows_t branch;     /* the non-linear branch's estimate, or the front end's image */
    rows_t estimate;
    rows_t residual;
    rows_t sums;                         /* on their way to being saturated */
    int32_t signals[MOST_SIGNALS][ROOM]; /* a branch's input and its basis */
    int32_t saturated[ROOM];             /* not zero where any signal of a sample saturated */
} chunk_t;

/* Saturate the first `count` sums into `out`, from sample `start` on. */
KERNEL void saturate_sums(chunk_t *chunk, resize_t resize, rows_t out, int start, int count)
{
    for (int n = 0; n < count; n++)
        for (int part = 0; part < 2; part++) {
            const int32_t value = clamped(chunk->sums[part][n], resize.low, resize.high);

            chunk->saturated[start + n] |= value ^ chunk->sums[part][n];
            out[part][start + n] = value;
        }
}

/* The residual is rx less the estimate, without the guard bits. */
KERNEL void subtract_estimate(chunk_t *chunk, int start, int count)
{
    for (int n = start; n < start + count; n++)
        for (int part = 0; part < 2; part++) {
            const int32_t wide = scaled32(chunk->rx[part][n] - chunk->estimate[part][n], GUARD_BITS, ROUNDS);

            chunk->residual[part][n] = clamped(wide, INT16_MIN, INT16_MAX);
            chunk->saturated[n] |= wide ^ chunk->residual[part][n];
        }
}

#endif

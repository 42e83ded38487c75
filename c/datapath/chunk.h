/* One chunk's signals, on their way through the stages. The channels take their turns in all but `tx`. */
#ifndef FDSIC_CHUNK_H
#define FDSIC_CHUNK_H

#include "datapath/rows.h"

typedef struct {
    uint32_t tx[TX_CHANNELS][ROOM]; /* delayed, as pairs */
    rows_t rx;                      /* less DC, with the guard bits */
    rows_t branch;                  /* the non-linear branch's estimate, or the front end's image */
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

#if HAS_RX_IMAGE
/* Add a share of its conjugate to the estimate. */
KERNEL void add_rx_image(chunk_t *chunk, int32_t real, int32_t imaginary, int start, int count)
{
    static const resize_t resize = MIRRORED_RESIZE;

    for (int n = 0; n < count; n++) {
        const int32_t i = chunk->estimate[0][start + n], q = chunk->estimate[1][start + n];

        chunk->sums[0][n] = i + scaled32(real * i + imaginary * q, resize.shift, ROUNDS);
        chunk->sums[1][n] = q + scaled32(imaginary * i - real * q, resize.shift, ROUNDS);
    }
    saturate_sums(chunk, resize, chunk->estimate, start, count);
}
#endif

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

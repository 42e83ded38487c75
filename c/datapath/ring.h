/* A delay line of pairs, from which a chunk can be taken at any delay. */
#ifndef FDSIC_RING_H
#define FDSIC_RING_H

#include <string.h>

#include "datapath/rows.h"

/* It must hold a chunk beside the longest delay. With more, it wraps less often. */
#define RING_LENGTH(delay_bits) ((1 << (delay_bits)) + 4 * CHUNK)

/* Returns where the next chunk goes. */
KERNEL int ring_put(uint32_t *restrict ring, int length, int place, const uint32_t *restrict pairs, int count)
{
    const int at_end = smaller(count, length - place);

    memcpy(ring + place, pairs, (size_t)at_end * sizeof *ring);
    memcpy(ring, pairs + at_end, (size_t)(count - at_end) * sizeof *ring);
    return (place + count) % length;
}

/* What is `delay` older than the chunk that was put at `place`. */
KERNEL void ring_take(const uint32_t *restrict ring, int length, int place, int delay, uint32_t *restrict pairs,
                      int count)
{
    const int from = (place + length - delay) % length, at_end = smaller(count, length - from);

    memcpy(pairs, ring + from, (size_t)at_end * sizeof *ring);
    memcpy(pairs + at_end, ring, (size_t)(count - at_end) * sizeof *ring);
}

#endif

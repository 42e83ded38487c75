/* The divergence guard: zeroes the taps when the output has been stronger than rx for a while. Zero taps never are. */
#ifndef FDSIC_GUARD_H
#define FDSIC_GUARD_H

#include "datapath/chunk.h"

typedef struct {
    int diverged_blocks;
    int holdoff_blocks; /* while any are left, the taps are zero */
} guard_t;

/* The output's energy in these samples, over what the guard allows. */
INTERNAL int64_t guard_excess_energy(const chunk_t *chunk, int start, int count);

/* Take note of one more block. True if the guard trips. */
INTERNAL int guard_trips(guard_t *guard, int64_t excess_energy);

#endif

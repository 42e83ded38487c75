#include "loop/guard.h"

INTERNAL int64_t guard_excess_energy(const chunk_t *chunk, int start, int count)
{
    int64_t excess = 0;

    for (int n = start; n < start + count; n++) {
        const int32_t i = chunk->residual[0][n], q = chunk->residual[1][n];
        const int64_t rx_power = square(chunk->rx[0][n] >> GUARD_BITS) + square(chunk->rx[1][n] >> GUARD_BITS);

        excess += ((uint32_t)(i * i) + (uint32_t)(q * q)) - rx_power - (rx_power >> GUARD_MARGIN_BITS);
    }
    return excess;
}

INTERNAL int guard_trips(guard_t *guard, int64_t excess_energy)
{
    const int has_diverged = excess_energy >= GUARD_ALLOWANCE << BLOCK_BITS;
    const int trips = has_diverged && guard->diverged_blocks == GUARD_BLOCKS - 1;

    guard->diverged_blocks = has_diverged && !trips ? guard->diverged_blocks + 1 : 0;
    guard->holdoff_blocks = trips ? HOLDOFF_BLOCKS : larger(guard->holdoff_blocks - 1, 0);
    return trips;
}

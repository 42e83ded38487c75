#include "loop/guard.h"

static int64_t excess_in_64_bits(const chunk_t *chunk, int start, int count)
{
    int64_t excess = 0;

    for (int n = start; n < start + count; n++) {
        const int64_t rx_power = square(chunk->rx[0][n] >> GUARD_BITS) + square(chunk->rx[1][n] >> GUARD_BITS);

        excess += square(chunk->residual[0][n]) + square(chunk->residual[1][n]);
        excess -= rx_power + (rx_power >> GUARD_MARGIN_BITS);
    }
    return excess;
}

/* A power fits 32 bits unless rx, less DC, passes its port. The halves of the powers are summed apart. */
INTERNAL int64_t guard_excess_energy(const chunk_t *chunk, int start, int count)
{
    int32_t any = 0, high = 0, low = 0;

    for (int n = start; n < start + count; n++) {
        const int32_t i = chunk->residual[0][n], q = chunk->residual[1][n];
        const int32_t rx_i = chunk->rx[0][n] >> GUARD_BITS, rx_q = chunk->rx[1][n] >> GUARD_BITS;
        const uint32_t rx_power = (uint32_t)rx_i * (uint32_t)rx_i + (uint32_t)rx_q * (uint32_t)rx_q;
        const uint32_t left = (uint32_t)(i * i) + (uint32_t)(q * q),
                       allowed = rx_power + (rx_power >> GUARD_MARGIN_BITS);

        any |= magnitude(rx_i) | magnitude(rx_q);
        high += (int32_t)(left >> HALF_BITS) - (int32_t)(allowed >> HALF_BITS);
        low += (int32_t)(left & UINT16_MAX) - (int32_t)(allowed & UINT16_MAX);
    }
    return any > INT16_MAX ? excess_in_64_bits(chunk, start, count) : (int64_t)high * (1 << HALF_BITS) + low;
}

INTERNAL int guard_trips(guard_t *guard, int64_t excess_energy)
{
    const int has_diverged = excess_energy >= GUARD_ALLOWANCE << BLOCK_BITS;
    const int trips = has_diverged && guard->diverged_blocks == GUARD_BLOCKS - 1;

    guard->diverged_blocks = has_diverged && !trips ? guard->diverged_blocks + 1 : 0;
    guard->holdoff_blocks = trips ? HOLDOFF_BLOCKS : larger(guard->holdoff_blocks - 1, 0);
    return trips;
}

/* A user's program around the core's header, with plain memory in place of the core. It is C and C++ alike. */
#include <stdio.h>

#include "fdsic_canceller.h"

static uint32_t memory[(1ul << FDSIC_ADDRESS_BITS) / 4];

static void try_load(uint32_t id, uint32_t shape, uint32_t status)
{
    static const uint32_t writes[][2] = {{FDSIC_DC_I, 5}, {FDSIC_FIR_WEIGHTS(1, 2), 6}, {FDSIC_COMMIT, 1}};
    int result;

    memory[FDSIC_ID / 4] = id;
    memory[FDSIC_SHAPE / 4] = FDSIC_SHAPE_VALUE;
    memory[FDSIC_LOAD_STATUS / 4] = status;
    memory[FDSIC_FIR_WEIGHTS(1, 2) / 4] = 0;
    result = fdsic_load(memory, shape, writes, 3);
    printf("%d %lu\n", result, (unsigned long)memory[FDSIC_FIR_WEIGHTS(1, 2) / 4]);
}

int main(void)
{
    try_load(FDSIC_ID_VALUE, FDSIC_SHAPE_VALUE, FDSIC_LOAD_IS_LIVE);
    try_load(0, FDSIC_SHAPE_VALUE, FDSIC_LOAD_IS_LIVE);
    try_load(FDSIC_ID_VALUE, ~FDSIC_SHAPE_VALUE, FDSIC_LOAD_IS_LIVE);
    try_load(FDSIC_ID_VALUE, FDSIC_SHAPE_VALUE, FDSIC_LOAD_IS_CORRUPT);
    return 0;
}

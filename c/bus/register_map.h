/* The design's registers and tables, and the signature by which a load is checked. */
#ifndef FDSIC_REGISTER_MAP_H
#define FDSIC_REGISTER_MAP_H

#include <stdint.h>

#include "bus/bus.h"
#include "fdsic_design.h"
#include "linkage.h"

enum { WORD_BYTES = 4, WORD_BITS = 32, HALF_BITS = 16 };
enum { BYPASS, LINEAR, FULL };

typedef enum {
    CONSTANT,
    STATUS,  /* read-only */
    CONTROL, /* acts at once */
    SHADOW,  /* acts at the next commit */
    ACTION,  /* a write acts, and a read gives something else */
    STROBE   /* a write acts, and a read gives zero */
} access_t;

typedef struct {
    uint32_t address;
    access_t access;
    int bits;
    int is_signed;
    uint32_t reset;
    int is_of_the_loop; /* a refresh leaves it as it runs */
    int copy;           /* each channel's copy follows that of channel 0, so DC_I + 1 is RX1_DC_I. This is that 1 */
} register_shape_t;

typedef struct {
    uint32_t address, row_bytes, rows, columns;
    int bits;
    int first_word; /* its place among the words of all tables */
} table_shape_t;

static const register_shape_t REGISTER_MAP[REGISTERS] MAY_BE_UNUSED = {REGISTER_SHAPES};
static const table_shape_t TABLE_MAP[] MAY_BE_UNUSED = {TABLE_SHAPES};

/* GROUP1_DELAY or one of its like. `group` counts through the groups of each tx in turn. */
#if HAS_GROUPS
KERNEL int delay_register(int rx, int group)
{
    enum { OF_ONE_TX = GROUPS / TX_CHANNELS };

    return GROUP1_DELAY + (group % OF_ONE_TX * RX_CHANNELS + rx) * TX_CHANNELS + group / OF_ONE_TX;
}
#endif

/* The number of the register at this address, or REGISTERS. */
KERNEL int register_at(uint32_t address)
{
    int index = 0;

    while (index < REGISTERS && REGISTER_MAP[index].address != address)
        index++;
    return index;
}

/* A list whose preconditioner has an imaginary part names the SHAPE inverted, so that a real loop refuses it. */
KERNEL int takes_loads_for(uint32_t name)
{
    return name == REGISTER_MAP[SHAPE].reset || (HAS_COMPLEX_LOOP && ~name == REGISTER_MAP[SHAPE].reset);
}

/* A load's signature after one more write. It starts as SIGNATURE_SEED, and the check value brings it to zero.
 * The word's address goes into the top half, where a narrow coefficient has only its sign. */
KERNEL uint32_t signed_with(uint32_t signature, uint32_t address, uint32_t value)
{
    const uint32_t word = address / WORD_BYTES;
    const uint32_t feedback = signature >> (WORD_BITS - 1) ? SIGNATURE_POLYNOMIAL : 0;

    return signature << 1 ^ feedback ^ value ^ (word << HALF_BITS | word >> HALF_BITS);
}

#endif

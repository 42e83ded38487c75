/* The shape of the front end's tables. */
#ifndef FDSIC_GAIN_TABLES_H
#define FDSIC_GAIN_TABLES_H

#include "fdsic_design.h"
#include "linkage.h"

enum { UNITY = 1 << (GAIN_BITS - 1), LAST_ADDRESS = (1 << ADDRESS_BITS) - 1 };

typedef struct {
    int carrier, envelope; /* the lags */
    int dropped_bits;      /* of the address */
    int table;             /* in TABLE_MAP */
} gain_shape_t;

static const gain_shape_t GAIN_MAP[GAIN_TABLES] MAY_BE_UNUSED = {GAIN_SHAPES};

#endif

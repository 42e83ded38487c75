/* The shape of the front end's tables. */
#ifndef FDSIC_GAIN_TABLES_H
#define FDSIC_GAIN_TABLES_H

#include <stdint.h>

#include "fdsic_design.h"
#include "linkage.h"

enum { UNITY = 1 << (GAIN_BITS - 1), LAST_ADDRESS = (1 << ADDRESS_BITS) - 1 };

typedef struct {
    int carrier, envelope; /* the lags */
    int dropped_bits;      /* of the address */
    int table;             /* in TABLE_MAP, where those of the other tx follow it */
} gain_shape_t;

/* The table between two samples comes last, if there is one. */
enum { WHOLE_TABLES = GAIN_TABLES - (HALF_TAPS > 0), HALF_TABLE = GAIN_TABLES - 1 };
static const gain_shape_t GAIN_MAP[GAIN_TABLES] MAY_BE_UNUSED = {GAIN_SHAPES};
#if HALF_TAPS
static const int32_t HALF_FILTER[HALF_TAPS] MAY_BE_UNUSED = {HALF_FILTER_TAPS};
#endif

#endif

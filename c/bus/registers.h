/* The values of the model's registers. */
#ifndef FDSIC_REGISTERS_H
#define FDSIC_REGISTERS_H

#include "bus/register_map.h"

/* As the bus shows them, and as they run: a shadowed register differs until the commit. */
typedef struct {
    int32_t shown[REGISTERS], running[REGISTERS];
} registers_t;

#endif

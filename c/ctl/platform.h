/* All that the program needs of the machine. On bare metal, define FDSIC_OWN_BUS and link your own four functions.
 * Every source includes this first, because the system's headers must see the two settings. */
#ifndef FDSIC_PLATFORM_H
#define FDSIC_PLATFORM_H

/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define _POSIX_C_SOURCE 200809L
#define _FILE_OFFSET_BITS 64
/* NOLINTEND(bugprone-reserved-identifier) */

#include <stdint.h>
#include <stdio.h>

#include "linkage.h"

/* `option` is --uio or --address, and `value` what follows it. Returns NULL, or what went wrong. */
const char *fdsic_bus_open(const char *option, const char *value);
uint32_t fdsic_bus_read(uint32_t offset);
void fdsic_bus_write(uint32_t offset, uint32_t value);
void fdsic_bus_wait_a_millisecond(void);

/* Put what was written on the medium, and return 0 or EOF. With FDSIC_OWN_BUS it only flushes, and needs no POSIX. */
INTERNAL int sync_file(FILE *file);

#endif

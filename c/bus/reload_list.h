/* Reads the text that `fdsic reload` writes: on each line an address and a value, of eight hex digits each.
   Each may start with 0x. The text may be ASCII, UTF-8 or UTF-16. */
#ifndef FDSIC_RELOAD_LIST_H
#define FDSIC_RELOAD_LIST_H

#include <stddef.h>
#include <stdint.h>

#include "linkage.h"

/* Gives the text's next byte, or a negative number at its end. */
typedef int (*byte_source_t)(void *source);

/* Fill `writes`, until the text ends or `capacity` is reached. Returns 0, or the number of the first bad line. */
INTERNAL unsigned long read_reload_list(byte_source_t next_byte, void *source, uint32_t writes[][2], size_t capacity,
                                        size_t *count);

#endif

/* What the commands share: the radio's bus, its registers by name, and messages. */
#ifndef FDSIC_RADIO_H
#define FDSIC_RADIO_H

#include "ctl/platform.h"

#include "bus/access.h"

/* The program's exit status. */
enum { SUCCESS, FAILED, BAD_INPUT };

INTERNAL const struct fdsic_bus *radio_bus(void);
INTERNAL uint32_t radio_get(int name);
INTERNAL void radio_set(int name, uint32_t value);

/* Wait until a register that counts down reads zero. Returns NULL, or what went wrong. */
INTERNAL const char *radio_await(int name);

/* Fill the recorder. Returns the same. */
INTERNAL const char *radio_record(void);
/* Each array gets I and Q of each of its channels in turn. */
INTERNAL void radio_recorded_pair(uint32_t index, int16_t *tx, int16_t *rx);

/* A value of LOAD_STATUS in words. */
INTERNAL const char *load_status_text(uint32_t status);

/* Print one line on standard error, and return `status`. */
INTERNAL int fail(int status, const char *format, ...);

#endif

/* The commands. Each returns the program's exit status. */
#ifndef FDSIC_COMMANDS_H
#define FDSIC_COMMANDS_H

#include "ctl/radio.h"

INTERNAL int show_status(void);
INTERNAL int clear_counts(void);
INTERNAL int set_mode(const char *name);
INTERNAL int record(const char *path);
INTERNAL int load(const char *path);

#endif

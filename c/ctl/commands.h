/* The commands. Each returns the program's exit status. */
#ifndef FDSIC_COMMANDS_H
#define FDSIC_COMMANDS_H

#include "ctl/radio.h"

INTERNAL int show_status(void);
INTERNAL int clear_counts(void);
INTERNAL int set_mode(const char *name);
INTERNAL int record(const char *path);
INTERNAL int load(const char *path);

#if HAS_FRONT_END
/* Each takes its options, which end with NULL. */
INTERNAL int calibrate_once(char **words);
INTERNAL int calibrate_until_stopped(char **words);

/* A missing file is no fault: the first run makes it. */
INTERNAL int restore_fit(void *calibrator, const char *path);
INTERNAL int save_fit(const void *calibrator, const char *path);
#endif

#endif

/* The files that the program writes. Each kind begins with a mark of its own, and only its kind may replace it. */
#ifndef FDSIC_FILES_H
#define FDSIC_FILES_H

#include "ctl/radio.h"

#include <stdio.h>

typedef struct {
    const char *name, *mark; /* the mark is one line */
} file_kind_t;

/* Both return the exit status. The file is written under another name first, so that it is never half there. */
INTERNAL int require_free(const char *path, file_kind_t kind);
INTERNAL int write_whole(const char *path, file_kind_t kind, void (*write_body)(FILE *file, const void *body),
                         const void *body);

/* Read the first line, and say whether it is the mark. */
INTERNAL int takes_mark(FILE *file, file_kind_t kind);

#endif

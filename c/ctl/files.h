/* The files that the program writes. Each kind begins with a mark of its own, and only its kind may replace it. */
#ifndef FDSIC_FILES_H
#define FDSIC_FILES_H

#include "ctl/radio.h"

#include <stdio.h>

typedef struct {
    const char *name, *mark; /* the mark is one line */
    /* Reads a file that lacks the mark, and says whether it is a damaged one of this kind. It may be NULL. */
    int (*is_damaged)(FILE *file);
} file_kind_t;

/* The name of the file that writing `path` would destroy, or NULL. It holds until the next call. */
INTERNAL const char *in_the_way(const char *path, file_kind_t kind);

/* All three return the exit status. The file is written and synced under another name, so it is never half there. */
INTERNAL int require_short_name(const char *path);
INTERNAL int require_free(const char *path, file_kind_t kind);
INTERNAL int write_whole(const char *path, file_kind_t kind, void (*write_body)(FILE *file, const void *body),
                         const void *body);

/* Read the first line, and say whether it is the mark. */
INTERNAL int takes_mark(FILE *file, file_kind_t kind);

#endif

#include "ctl/files.h"

#include <errno.h>
#include <string.h>

#define DRAFT_NAME "%s.partial"

INTERNAL int takes_mark(FILE *file, file_kind_t kind)
{
    for (const char *next = kind.mark; *next != '\0'; next++)
        if (getc(file) != *next)
            return 0;
    return 1;
}

/* An empty file holds nothing to lose. */
static int is_free(const char *path, file_kind_t kind)
{
    FILE *file = fopen(path, "rb");

    if (file == NULL)
        return errno == ENOENT;

    const int is_ours = takes_mark(file, kind) || (ftell(file) == 0 && !ferror(file));

    fclose(file);
    return is_ours;
}

INTERNAL int require_free(const char *path, file_kind_t kind)
{
    char draft[FILENAME_MAX];

    if (snprintf(draft, sizeof draft, DRAFT_NAME, path) >= (int)sizeof draft)
        return fail(BAD_INPUT, "the file's name is too long.");
    if (!is_free(path, kind) || !is_free(draft, kind))
        return fail(BAD_INPUT, "%s is in the way, and is no earlier %s.", is_free(path, kind) ? draft : path,
                    kind.name);
    return SUCCESS;
}

INTERNAL int write_whole(const char *path, file_kind_t kind, void (*write_body)(FILE *file, const void *body),
                         const void *body)
{
    char draft[FILENAME_MAX];

    if (require_free(path, kind) != SUCCESS)
        return BAD_INPUT;
    snprintf(draft, sizeof draft, DRAFT_NAME, path);

    FILE *file = fopen(draft, "wb");

    if (file != NULL) {
        fputs(kind.mark, file);
        write_body(file, body);

        const int is_whole = !ferror(file);

        if (fclose(file) == 0 && is_whole && rename(draft, path) == 0)
            return SUCCESS;
    }

    const int cause = errno;

    remove(draft);
    return fail(BAD_INPUT, "cannot write %s: %s.", path, strerror(cause));
}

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

    int is_ours = takes_mark(file, kind) || (ftell(file) == 0 && !ferror(file));

    if (!is_ours && kind.is_damaged != NULL && fseek(file, 0, SEEK_SET) == 0)
        is_ours = kind.is_damaged(file) && !ferror(file);
    fclose(file);
    return is_ours;
}

INTERNAL const char *in_the_way(const char *path, file_kind_t kind)
{
    static char draft[FILENAME_MAX];

    snprintf(draft, sizeof draft, DRAFT_NAME, path);
    if (!is_free(path, kind))
        return path;
    return is_free(draft, kind) ? NULL : draft;
}

INTERNAL int require_short_name(const char *path)
{
    return snprintf(NULL, 0, DRAFT_NAME, path) < FILENAME_MAX ? SUCCESS
                                                              : fail(BAD_INPUT, "the file's name is too long.");
}

INTERNAL int require_free(const char *path, file_kind_t kind)
{
    if (require_short_name(path) != SUCCESS)
        return BAD_INPUT;

    const char *other = in_the_way(path, kind);

    return other == NULL ? SUCCESS : fail(BAD_INPUT, "%s is in the way, and is no earlier %s.", other, kind.name);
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

        const int is_whole = sync_file(file) == 0 && !ferror(file);

        if (fclose(file) == 0 && is_whole && rename(draft, path) == 0)
            return SUCCESS;
    }

    const int cause = errno;

    remove(draft);
    return fail(BAD_INPUT, "cannot write %s: %s.", path, strerror(cause));
}

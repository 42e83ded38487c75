/* The file of `--fit`: a mark, and then the calibrator's words, each from its lowest byte. */
#include "ctl/commands.h"

#include <limits.h>

#include "calibrator/state.h"
#include "ctl/files.h"

static const file_kind_t SAVED_FIT = {"fit", "# fitted by fdsic_ctl\n"};
static uint32_t saved_words[SAVED_WORDS];

static void write_words(FILE *file, const void *words)
{
    for (int index = 0; index < SAVED_WORDS; index++)
        for (int shift = 0; shift < WORD_BITS; shift += CHAR_BIT)
            putc((unsigned char)(((const uint32_t *)words)[index] >> shift), file);
}

INTERNAL int save_fit(const void *calibrator, const char *path)
{
    fdsic_calibrator_save(calibrator, saved_words);
    return write_whole(path, SAVED_FIT, write_words, saved_words);
}

static int takes_words(FILE *file)
{
    for (int index = 0; index < SAVED_WORDS; index++) {
        saved_words[index] = 0;
        for (int shift = 0; shift < WORD_BITS; shift += CHAR_BIT)
            saved_words[index] |= (uint32_t)(unsigned char)getc(file) << shift;
    }
    return !feof(file) && getc(file) == EOF;
}

/* A radio must come up whatever a power cut has left of its file. So a damaged fit is only a warning. */
INTERNAL int restore_fit(void *calibrator, const char *path)
{
    if (require_free(path, SAVED_FIT) != SUCCESS)
        return BAD_INPUT;

    FILE *file = fopen(path, "rb");

    if (file == NULL)
        return SUCCESS;
    if (takes_mark(file, SAVED_FIT) && (!takes_words(file) || fdsic_calibrator_restore(calibrator, saved_words) != 0))
        fail(SUCCESS, "warning: %s is damaged or for another core, so the fit starts from nothing.", path);
    fclose(file);
    return SUCCESS;
}

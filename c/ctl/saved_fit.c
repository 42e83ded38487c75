/* The file of `--fit`: a mark, and then the calibrator's words, each from its lowest byte. */
#include "ctl/commands.h"

#include <limits.h>

#include "calibrator/state.h"
#include "ctl/files.h"

static const char FIT_MARK[] = "# fitted by fdsic_ctl\n";

enum { MARK_BYTES = sizeof FIT_MARK - 1, SAVED_WORD_BYTES = WORD_BITS / CHAR_BIT };
enum { FIT_BYTES = MARK_BYTES + SAVED_WORDS * SAVED_WORD_BYTES };

static uint32_t saved_words[SAVED_WORDS];

static uint32_t next_word(FILE *file)
{
    uint32_t word = 0;

    for (int shift = 0; shift < WORD_BITS; shift += CHAR_BIT)
        word |= (uint32_t)(unsigned char)getc(file) << shift;
    return word;
}

/* A fit that ends inside its mark, or one of the right length that is all zeros or still has this core's SHAPE. */
static int is_damaged_fit(FILE *file)
{
    int length = 0, follows_mark = 1, is_zeros = 1;

    for (int byte = getc(file); byte != EOF && length <= FIT_BYTES; byte = getc(file), length++) {
        follows_mark &= length < MARK_BYTES && byte == FIT_MARK[length];
        is_zeros &= byte == 0;
    }
    if (length != FIT_BYTES)
        return follows_mark;
    return is_zeros || (fseek(file, MARK_BYTES + SHAPE_WORD * SAVED_WORD_BYTES, SEEK_SET) == 0 &&
                        next_word(file) == REGISTER_MAP[SHAPE].reset);
}

static const file_kind_t SAVED_FIT = {"fit", FIT_MARK, is_damaged_fit};

/* It warns where the answer is no. */
static int may_save(const char *path)
{
    const char *other = in_the_way(path, SAVED_FIT);

    if (other != NULL)
        fail(SUCCESS,
             "warning: %s cannot be recognised as a fit, so it is left as it is and the fit will not be saved. "
             "Remove it, or give --fit another name.",
             other);
    return other == NULL;
}

static void write_words(FILE *file, const void *words)
{
    for (int index = 0; index < SAVED_WORDS; index++)
        for (int shift = 0; shift < WORD_BITS; shift += CHAR_BIT)
            putc((unsigned char)(((const uint32_t *)words)[index] >> shift), file);
}

INTERNAL int save_fit(const void *calibrator, const char *path)
{
    if (!may_save(path))
        return SUCCESS;
    fdsic_calibrator_save(calibrator, saved_words);
    return write_whole(path, SAVED_FIT, write_words, saved_words);
}

static int takes_words(FILE *file)
{
    for (int index = 0; index < SAVED_WORDS; index++)
        saved_words[index] = next_word(file);
    return !feof(file) && getc(file) == EOF;
}

/* A radio must come up whatever a power cut has left of its files. So their faults are only warnings. */
INTERNAL int restore_fit(void *calibrator, const char *path)
{
    if (require_short_name(path) != SUCCESS)
        return BAD_INPUT;

    FILE *file = fopen(path, "rb");

    if (file != NULL) {
        if (!takes_mark(file, SAVED_FIT) || !takes_words(file) ||
            fdsic_calibrator_restore(calibrator, saved_words) != 0)
            fail(SUCCESS, "warning: %s is damaged or no fit for this core, so the fit starts from nothing.", path);
        fclose(file);
    }
    may_save(path);
    return SUCCESS;
}

/* An editor may have added a byte-order mark, blanks, empty lines or its own line endings. */
#include "bus/reload_list.h"

enum { DIGITS_IN_WORD = 8, BITS_IN_DIGIT = 4, VALUE_OF_A = 10 };

typedef struct {
    byte_source_t next_byte;
    void *source;
    int byte; /* the one that is looked at */
} cursor_t;

/* Step over the byte if it is the wanted one. */
static int takes(cursor_t *cursor, int wanted)
{
    if (cursor->byte != wanted)
        return 0;
    cursor->byte = cursor->next_byte(cursor->source);
    return 1;
}

/* False if the text begins with only a part of a mark. */
static int skips_byte_order_mark(cursor_t *cursor)
{
    static const unsigned char mark[] = {0xEF, 0xBB, 0xBF};

    return !takes(cursor, mark[0]) || (takes(cursor, mark[1]) && takes(cursor, mark[2]));
}

static int takes_blanks(cursor_t *cursor)
{
    int taken = 0;

    while (takes(cursor, ' ') || takes(cursor, '\t'))
        taken = 1;
    return taken;
}

static int takes_line_end(cursor_t *cursor)
{
    takes_blanks(cursor);
    const int had_return = takes(cursor, '\r');

    return takes(cursor, '\n') || had_return || cursor->byte < 0;
}

/* Negative if it is no hex digit. */
static int digit_value(int byte)
{
    if (byte >= '0' && byte <= '9')
        return byte - '0';
    if (byte >= 'a' && byte <= 'f')
        return byte - 'a' + VALUE_OF_A;
    return byte >= 'A' && byte <= 'F' ? byte - 'A' + VALUE_OF_A : -1;
}

static int takes_word(cursor_t *cursor, uint32_t *word)
{
    *word = 0;
    for (int digit = 0; digit < DIGITS_IN_WORD; digit++) {
        const int value = digit_value(cursor->byte);

        if (value < 0)
            return 0;
        *word = *word << BITS_IN_DIGIT | (uint32_t)value;
        takes(cursor, cursor->byte);
    }
    return 1;
}

INTERNAL unsigned long read_reload_list(byte_source_t next_byte, void *source, uint32_t writes[][2], size_t capacity,
                                        size_t *count)
{
    cursor_t cursor = {next_byte, source, next_byte(source)};

    *count = 0;
    if (!skips_byte_order_mark(&cursor))
        return 1;
    for (unsigned long line = 1; cursor.byte >= 0 && *count < capacity; line++) {
        uint32_t *write = writes[*count];

        if (takes_line_end(&cursor))
            continue;
        if (!takes_word(&cursor, &write[0]) || !takes_blanks(&cursor) || !takes_word(&cursor, &write[1]) ||
            !takes_line_end(&cursor))
            return line;
        ++*count;
    }
    return 0;
}

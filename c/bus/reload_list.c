/* An editor or a shell may have added a byte-order mark, blanks, empty lines, its own line endings or its encoding. */
#include "bus/reload_list.h"

enum { DIGITS_IN_WORD = 8, BITS_IN_DIGIT = 4, VALUE_OF_A = 10, BITS_IN_BYTE = 8 };
/* The byte-order mark, its two bytes in UTF-16, and a stand-in for what is no character at all. */
enum { MARK = 0xFEFF, MARK_HIGH = 0xFE, MARK_LOW = 0xFF, NO_CHARACTER = 0xFFFF };

typedef enum { BYTES, UTF16_LITTLE, UTF16_BIG } encoding_t;

typedef struct {
    byte_source_t next_byte;
    void *source;
    int ahead[2]; /* the next two bytes */
    encoding_t encoding;
    int character; /* the one that is looked at */
} cursor_t;

static int taken_byte(cursor_t *cursor)
{
    const int byte = cursor->ahead[0];

    cursor->ahead[0] = cursor->ahead[1];
    if (cursor->ahead[1] >= 0)
        cursor->ahead[1] = cursor->next_byte(cursor->source);
    return byte;
}

static int next_character(cursor_t *cursor)
{
    const int first = taken_byte(cursor);

    if (cursor->encoding == BYTES || first < 0)
        return first;
    const int second = taken_byte(cursor);

    if (second < 0)
        return NO_CHARACTER;
    return cursor->encoding == UTF16_BIG ? first << BITS_IN_BYTE | second : second << BITS_IN_BYTE | first;
}

/* UTF-16 starts with its mark, or with the zero byte of an ASCII character. */
static cursor_t cursor_at_start(byte_source_t next_byte, void *source)
{
    const int first = next_byte(source), second = first < 0 ? first : next_byte(source);
    cursor_t cursor = {next_byte, source, {first, second}, BYTES, 0};

    if (first == MARK_LOW || second == 0)
        cursor.encoding = UTF16_LITTLE;
    else if (first == MARK_HIGH || first == 0)
        cursor.encoding = UTF16_BIG;
    cursor.character = next_character(&cursor);
    return cursor;
}

/* Step over the character if it is the wanted one. */
static int takes(cursor_t *cursor, int wanted)
{
    if (cursor->character != wanted)
        return 0;
    cursor->character = next_character(cursor);
    return 1;
}

/* False if the text begins with only a part of a mark. */
static int skips_byte_order_mark(cursor_t *cursor)
{
    static const unsigned char in_utf8[] = {0xEF, 0xBB, 0xBF};

    takes(cursor, MARK);
    return !takes(cursor, in_utf8[0]) || (takes(cursor, in_utf8[1]) && takes(cursor, in_utf8[2]));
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

    return takes(cursor, '\n') || had_return || cursor->character < 0;
}

/* Negative if it is no hex digit. */
static int digit_value(int character)
{
    if (character >= '0' && character <= '9')
        return character - '0';
    if (character >= 'a' && character <= 'f')
        return character - 'a' + VALUE_OF_A;
    return character >= 'A' && character <= 'F' ? character - 'A' + VALUE_OF_A : -1;
}

static int takes_word(cursor_t *cursor, uint32_t *word)
{
    /* A zero is the first digit, unless an x follows it. */
    const int is_one_taken = takes(cursor, '0') && !takes(cursor, 'x') && !takes(cursor, 'X');

    *word = 0;
    for (int digit = is_one_taken; digit < DIGITS_IN_WORD; digit++) {
        const int value = digit_value(cursor->character);

        if (value < 0)
            return 0;
        *word = *word << BITS_IN_DIGIT | (uint32_t)value;
        takes(cursor, cursor->character);
    }
    return 1;
}

INTERNAL unsigned long read_reload_list(byte_source_t next_byte, void *source, uint32_t writes[][2], size_t capacity,
                                        size_t *count)
{
    cursor_t cursor = cursor_at_start(next_byte, source);

    *count = 0;
    if (!skips_byte_order_mark(&cursor))
        return 1;
    for (unsigned long line = 1; cursor.character >= 0 && *count < capacity; line++) {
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

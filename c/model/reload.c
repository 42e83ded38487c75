/* The model is a core on a bus like any other, and takes the same reader and loader. */
#include "bus/loader.h"
#include "bus/reload_list.h"
#include "model/api.h"

typedef struct {
    const char *next;
    size_t left;
} text_t;

static int next_of_text(void *source)
{
    text_t *text = (text_t *)source;

    if (text->left == 0)
        return -1;
    text->left--;
    return (unsigned char)*text->next++;
}

unsigned long fdsic_model_parse(const char *text, size_t length, uint32_t writes[][2], size_t capacity, size_t *count)
{
    text_t source = {text, length};

    return read_reload_list(next_of_text, &source, writes, capacity, count);
}

uint32_t fdsic_model_load(void *state, const uint32_t writes[][2], size_t count)
{
    const struct fdsic_bus bus = {state, fdsic_model_read, fdsic_model_write};

    return fdsic_send_load(&bus, writes, count);
}

/* The command `load`. The core checks a load too. Checking first keeps a bad list off the bus, and names its fault. */
#include "ctl/commands.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "bus/loader.h"
#include "bus/reload_list.h"

/* A list is its content and a COMMIT. A framed one has LOAD_BEGIN before the content and LOAD_CHECK after it. */
enum { UNFRAMED_WRITES = CONTENT_WRITES + 1, FRAMED_WRITES = UNFRAMED_WRITES + 2 };

/* It has room for one write too many, so that a longer list shows. */
typedef struct {
    uint32_t writes[FRAMED_WRITES + 1][2];
    size_t count;
} list_t;

static int next_of_file(void *file)
{
    return getc((FILE *)file);
}

static int read_list(const char *path, list_t *list)
{
    FILE *file = fopen(path, "rb");

    if (file == NULL)
        return fail(BAD_INPUT, "cannot read %s: %s.", path, strerror(errno));

    const unsigned long line = read_reload_list(next_of_file, file, list->writes, COUNT_OF(list->writes), &list->count);

    fclose(file);
    if (line != 0)
        return fail(BAD_INPUT, "line %lu of %s is not ADDRESS VALUE in hex, as `fdsic reload` writes it.", line, path);
    return SUCCESS;
}

static int is_content(uint32_t address)
{
    const int index = register_at(address);

    if (index < REGISTERS)
        return REGISTER_MAP[index].access == SHADOW;
    return address >= TABLE_MAP[0].address && address < SPAN_BYTES && address % WORD_BYTES == 0;
}

static int is_in_its_place(const list_t *list, size_t index, int is_framed)
{
    const uint32_t address = list->writes[index][0];

    if (index == list->count - 1)
        return address == FDSIC_COMMIT_ADDRESS;
    if (is_framed && index == list->count - 2)
        return address == FDSIC_LOAD_CHECK_ADDRESS;
    return (is_framed && index == 0) || is_content(address);
}

/* It covers what lies between LOAD_BEGIN and the COMMIT. */
static uint32_t signature_of(const list_t *list)
{
    uint32_t signature = SIGNATURE_SEED;

    for (size_t index = 1; index < list->count - 1; index++)
        signature = signed_with(signature, list->writes[index][0], list->writes[index][1]);
    return signature;
}

static int check_list(const char *path, const list_t *list)
{
    const int is_framed = list->count > 0 && list->writes[0][0] == FDSIC_LOAD_BEGIN_ADDRESS;
    const unsigned long wanted = is_framed ? FRAMED_WRITES : UNFRAMED_WRITES;
    const unsigned long shape = REGISTER_MAP[SHAPE].reset;

    if (is_framed && !HAS_COMPLEX_LOOP && list->writes[0][1] == (uint32_t)~shape)
        return fail(BAD_INPUT, "%s needs a core with --preconditioner complex. Nothing was loaded.", path);
    if (is_framed && !takes_loads_for(list->writes[0][1]))
        return fail(BAD_INPUT, "%s is for a core of SHAPE 0x%08lx, and this one's is 0x%08lx. Nothing was loaded.",
                    path, (unsigned long)list->writes[0][1], shape);
    if (list->count != wanted)
        return fail(BAD_INPUT, "%s has %s writes than the %lu that this core takes. Nothing was loaded.", path,
                    list->count < wanted ? "fewer" : "more", wanted);
    for (size_t index = 0; index < list->count; index++)
        if (!is_in_its_place(list, index, is_framed))
            return fail(BAD_INPUT, "write %lu of %s has a wrong address. Nothing was loaded.", (unsigned long)index + 1,
                        path);
    if (!is_framed)
        return fail(SUCCESS, "warning: %s names no core and has no check value, so only its addresses are checked.",
                    path);
    if (signature_of(list) != 0)
        return fail(BAD_INPUT, "%s is corrupt: its check value does not match. Nothing was loaded.", path);
    return SUCCESS;
}

INTERNAL int load(const char *path)
{
    /* It is too large for a small processor's stack. */
    static list_t list;
    const list_t *whole = &list;

    if (read_list(path, &list) != SUCCESS || check_list(path, &list) != SUCCESS)
        return BAD_INPUT;

    const uint32_t status = fdsic_send_load(radio_bus(), whole->writes, whole->count);

    if (status != FDSIC_STATUS_LIVE)
        return fail(FAILED, "the core refused it, and runs on as before: %s.", load_status_text(status));
    printf("Loaded %s.%s\n", path,
           radio_get(MODE) == BYPASS ? " The radio is in bypass: `mode full` starts cancelling." : "");
    return SUCCESS;
}

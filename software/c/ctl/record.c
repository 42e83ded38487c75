/* The command `record`. The file is written under another name first, so that it is never half there. */
#include "ctl/commands.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define RECORDING_MARK "# recorded by fdsic_ctl\n"

/* Only an empty file or an earlier recording may be replaced. */
static int is_free(const char *path)
{
    char line[sizeof RECORDING_MARK];
    FILE *file = fopen(path, "r");

    if (file == NULL)
        return errno == ENOENT;

    const int is_ours = fgets(line, sizeof line, file) ? strcmp(line, RECORDING_MARK) == 0 : !ferror(file);

    fclose(file);
    return is_ours;
}

static int writes_recording(const char *path, uint32_t pairs)
{
    FILE *file = fopen(path, "w");

    if (file == NULL)
        return 0;
    fputs(RECORDING_MARK "tx_i,tx_q,rx_i,rx_q\n", file);
    for (uint32_t index = 0; index < pairs; index++) {
        radio_set(RECORD_INDEX, index);

        const uint32_t tx = radio_get(RECORD_TX);
        const uint32_t rx = radio_get(RECORD_RX);

        fprintf(file, "%d,%d,%d,%d\n", (int16_t)tx, (int16_t)(tx >> HALF_BITS), (int16_t)rx,
                (int16_t)(rx >> HALF_BITS));
    }

    const int is_whole = !ferror(file);

    return fclose(file) == 0 && is_whole;
}

INTERNAL int record(const char *path)
{
    const uint32_t pairs = radio_get(RECORD_PAIRS);
    const uint32_t overruns = radio_get(OVERRUNS);
    char draft[FILENAME_MAX];

    if (snprintf(draft, sizeof draft, "%s.partial", path) >= (int)sizeof draft)
        return fail(BAD_INPUT, "the file's name is too long.");
    if (!is_free(path) || !is_free(draft))
        return fail(BAD_INPUT, "%s is in the way, and is no earlier recording.", is_free(path) ? draft : path);
    radio_set(RECORD, 1);
    if (radio_await(RECORD) != SUCCESS)
        return FAILED;
    if (radio_get(OVERRUNS) != overruns)
        return fail(FAILED, "pairs were dropped while recording. aclk must be %d times the sample rate or more.",
                    CYCLES_PER_SAMPLE);
    if (!writes_recording(draft, pairs) || rename(draft, path) != 0) {
        const int cause = errno;

        remove(draft);
        return fail(BAD_INPUT, "cannot write %s: %s.", path, strerror(cause));
    }
    printf("Recorded %lu pairs to %s.\n", (unsigned long)pairs, path);
    return SUCCESS;
}

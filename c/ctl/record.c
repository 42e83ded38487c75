/* The command `record`. */
#include "ctl/commands.h"

#include "ctl/files.h"

static const file_kind_t RECORDING = {"recording", "# recorded by fdsic_ctl\n", NULL};

static void write_pairs(FILE *file, const void *pairs)
{
    fputs("tx_i,tx_q,rx_i,rx_q\n", file);
    for (uint32_t index = 0; index < *(const uint32_t *)pairs; index++) {
        int16_t tx[2], rx[2];

        radio_recorded_pair(index, tx, rx);
        fprintf(file, "%d,%d,%d,%d\n", tx[0], tx[1], rx[0], rx[1]);
    }
}

INTERNAL int record(const char *path)
{
    const uint32_t pairs = radio_get(RECORD_PAIRS);

    if (require_free(path, RECORDING) != SUCCESS)
        return BAD_INPUT;

    const char *fault = radio_record();

    if (fault != NULL)
        return fail(FAILED, "%s.", fault);
    if (write_whole(path, RECORDING, write_pairs, &pairs) != SUCCESS)
        return BAD_INPUT;
    printf("Recorded %lu pairs to %s.\n", (unsigned long)pairs, path);
    return SUCCESS;
}

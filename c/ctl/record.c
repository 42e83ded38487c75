/* The command `record`. */
#include "ctl/commands.h"

#include "ctl/files.h"

static const file_kind_t RECORDING = {"recording", "# recorded by fdsic_ctl\n", NULL};

enum { TX_COLUMNS = 2 * TX_CHANNELS, COLUMNS = TX_COLUMNS + 2 * RX_CHANNELS };

static int separator_after(int column)
{
    return column == COLUMNS - 1 ? '\n' : ',';
}

/* As in tx_i. A side with several channels numbers them, as in tx0_i. */
static void write_names(FILE *file)
{
    for (int column = 0; column < COLUMNS; column++) {
        const int is_tx = column < TX_COLUMNS, channels = is_tx ? TX_COLUMNS / 2 : RX_CHANNELS;

        fputs(is_tx ? "tx" : "rx", file);
        if (channels > 1)
            fprintf(file, "%d", (is_tx ? column : column - TX_COLUMNS) / 2);
        fprintf(file, "_%c%c", "iq"[column % 2], separator_after(column));
    }
}

static void write_pairs(FILE *file, const void *pairs)
{
    write_names(file);
    for (uint32_t index = 0; index < *(const uint32_t *)pairs; index++) {
        int16_t codes[COLUMNS];

        radio_recorded_pair(index, codes, codes + TX_COLUMNS);
        for (int column = 0; column < COLUMNS; column++)
            fprintf(file, "%d%c", codes[column], separator_after(column));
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
    if (TX_CHANNELS * RX_CHANNELS > 1)
        printf("Each row has I and Q of every tx, and then of every rx. "
               "Give `fdsic train` --tx-channels %d --rx-channels %d.\n",
               TX_CHANNELS, RX_CHANNELS);
    return SUCCESS;
}

/* A radio for fdsic_ctl to talk to: the C model, and a recorder. It keeps the timetable of `fdsic cancel --calibrate`.
 *
 * The file of --uio holds all tx and then all rx, and the output goes to its name with ".out". SIGTERM comes when the
 * stream ends, or at that write to a table which STOP_AT_WRITE numbers. The registers' addresses come as macros. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "fdsic_model.h"

enum { PERIOD = 65536, LOAD_LAG = 32768, FIRST_TABLE = 0x100 };

static void *core;
static int16_t *tx, *rx, *out;
static size_t samples, done, next_start, recorded_at, shown;
static long writes_to_go;
static char output_path[FILENAME_MAX];

static void run_until(size_t sample)
{
    const size_t end = sample < samples ? sample : samples;

    fdsic_model_process(core, tx + 2 * done, rx + 2 * done, out + 2 * done, end - done);
    done = end;
}

static void finish(void)
{
    FILE *file = fopen(output_path, "wb");

    run_until(samples);
    fwrite(out, 2 * sizeof *out, samples, file);
    fclose(file);
    fprintf(stderr, "radio: LOAD_STATUS %u, ERRORS %u, %u recordings\n", (unsigned)fdsic_model_read(core, LOAD_STATUS),
            (unsigned)fdsic_model_read(core, ERRORS), (unsigned)(next_start / PERIOD));
}

const char *fdsic_bus_open(const char *option, const char *value)
{
    FILE *file = fopen(value, "rb");

    (void)option;
    fseek(file, 0, SEEK_END);
    samples = (size_t)ftell(file) / (4 * sizeof *tx);
    rewind(file);
    tx = malloc(6 * sizeof *tx * samples);
    rx = tx + 2 * samples;
    out = rx + 2 * samples;
    if (fread(tx, 4 * sizeof *tx, samples, file) != samples)
        return "it cannot be read";
    fclose(file);
    core = malloc(fdsic_model_size());
    fdsic_model_reset(core);
    fdsic_model_write(core, MODE, 0);
    writes_to_go = getenv("STOP_AT_WRITE") ? atol(getenv("STOP_AT_WRITE")) : 0;
    snprintf(output_path, sizeof output_path, "%s.out", value);
    atexit(finish);
    return NULL;
}

static uint32_t word_of(const int16_t *port)
{
    const int16_t *pair = port + 2 * (recorded_at + shown);

    return (uint32_t)(uint16_t)pair[1] << 16 | (uint16_t)pair[0];
}

uint32_t fdsic_bus_read(uint32_t offset)
{
    switch (offset) {
    case OVERRUNS:
        return 0;
    case RECORD:
        return recorded_at + DEPTH > samples;
    case RECORD_PAIRS:
        return DEPTH;
    case RECORD_TX:
        return word_of(tx);
    case RECORD_RX:
        return word_of(rx);
    default:
        return fdsic_model_read(core, offset);
    }
}

void fdsic_bus_write(uint32_t offset, uint32_t value)
{
    if (offset == METER)
        run_until(next_start);
    if (offset >= FIRST_TABLE && --writes_to_go == 0)
        raise(SIGTERM);
    if (offset == RECORD) {
        recorded_at = next_start;
        next_start += PERIOD;
        run_until(recorded_at + DEPTH);
        if (next_start + DEPTH > samples)
            raise(SIGTERM);
    } else if (offset == RECORD_INDEX) {
        shown = value;
        run_until(recorded_at + DEPTH + LOAD_LAG);
    } else {
        fdsic_model_write(core, offset, value);
    }
}

void fdsic_bus_wait_a_millisecond(void)
{
}

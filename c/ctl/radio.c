#include "ctl/radio.h"

#include <stdarg.h>
#include <stdio.h>

enum { PATIENCE_MS = 2000 };

static uint32_t platform_read(void *device, uint32_t address)
{
    (void)device;
    return fdsic_bus_read(address);
}

/* A radio answers every write with OKAY. */
static int platform_write(void *device, uint32_t address, uint32_t value)
{
    (void)device;
    fdsic_bus_write(address, value);
    return 0;
}

INTERNAL const struct fdsic_bus *radio_bus(void)
{
    static const struct fdsic_bus bus = {NULL, platform_read, platform_write};

    return &bus;
}

INTERNAL uint32_t radio_get(int name)
{
    return bus_get(radio_bus(), name);
}

INTERNAL void radio_set(int name, uint32_t value)
{
    bus_set(radio_bus(), name, value);
}

INTERNAL const char *radio_await(int name)
{
    for (int waited = 0; radio_get(name) != 0; waited++) {
        if (waited == PATIENCE_MS)
            return "no samples arrive. Check sample_clk, sample_valid, sample_reset and FLUSH";
        fdsic_bus_wait_a_millisecond();
    }
    return NULL;
}

INTERNAL const char *radio_record(void)
{
    const uint32_t overruns = radio_get(OVERRUNS);

    radio_set(RECORD, 1);

    const char *fault = radio_await(RECORD);

    if (fault == NULL && radio_get(OVERRUNS) != overruns)
        return "pairs were dropped while recording. aclk must be " PACE_TEXT " or more";
    return fault;
}

static void read_channels(int first_register, int channels, int16_t *codes)
{
    for (int channel = 0; channel < channels; channel++) {
        const uint32_t word = radio_get(first_register + channel);

        *codes++ = (int16_t)word;
        *codes++ = (int16_t)(word >> HALF_BITS);
    }
}

INTERNAL void radio_recorded_pair(uint32_t index, int16_t *tx, int16_t *rx)
{
    radio_set(RECORD_INDEX, index);
    read_channels(RECORD_TX, TX_CHANNELS, tx);
    read_channels(RECORD_RX, RX_CHANNELS, rx);
}

INTERNAL const char *load_status_text(uint32_t status)
{
    static const char *const texts[] = {
        [FDSIC_STATUS_LIVE] = "nothing is pending",
        [FDSIC_STATUS_OPEN] = "a load is open",
        [FDSIC_STATUS_CHECKED] = "a load awaits its commit",
        [FDSIC_STATUS_FOREIGN] = "the last load was made for another core",
        [FDSIC_STATUS_CORRUPT] = "the last load was corrupt",
        [FDSIC_STATUS_INCOMPLETE] = "the last load was incomplete",
    };

    return status < COUNT_OF(texts) ? texts[status] : "unknown";
}

INTERNAL int fail(int status, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    fputs(PROGRAM ": ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
    return status;
}

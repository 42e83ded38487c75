/* The commands `status`, `clear` and `mode`. */
#include "ctl/commands.h"

#include <stdio.h>
#include <string.h>

enum { METER_SAMPLES = 32768 };

static const char *const MODE_NAMES[] = {[BYPASS] = "bypass", [LINEAR] = "linear", [FULL] = "full"};

static void print_errors(uint32_t errors)
{
    static const char *const names[] = {ERROR_NAMES};
    int shown = 0;

    printf("errors        ");
    for (size_t bit = 0; bit < COUNT_OF(names); bit++)
        if (errors >> bit & 1)
            printf("%s%s", shown++ ? ", " : "", names[bit]);
    printf("%s\n", shown ? "" : "none");
}

static void print_overruns(uint32_t overruns)
{
    printf("overruns      %lu\n", (unsigned long)overruns);
    if (overruns > 0)
        printf("              So many pairs are missing from the output, in any mode: they came faster than the core\n"
               "              takes them. aclk must be at least %s. Lower that rate, or build\n"
               "              the radio with %s.\n",
               PACE_TEXT, FASTER_TEXT);
}

static double cancellation_db(int rx)
{
    return decibels(metered_energy(radio_bus(), RX_ENERGY_LO + rx, RX_ENERGY_HI + rx) /
                    metered_energy(radio_bus(), RESIDUAL_ENERGY_LO + rx, RESIDUAL_ENERGY_HI + rx));
}

/* The least of so many receivers. */
static void print_cancellation(int first_rx, int receivers)
{
    double least = cancellation_db(first_rx);

    for (int rx = first_rx + 1; rx < first_rx + receivers; rx++)
        least = minimum(least, cancellation_db(rx));
    printf("cancellation  %.1f dB%s\n", least, receivers > 1 ? ", in the worst receiver" : "");
}

#if HAS_LOOP
static void print_tap(int rx, int tap)
{
    enum { TAPS_OF_ONE_TX = FIR_TAPS / TX_CHANNELS };
    const complex_t word = adapted_tap(radio_bus(), rx, (uint32_t)tap);

    if (tap >= FIR_TAPS)
        printf("%-13s ", tap == FIR_TAPS ? "DC tap" : CANCELLER);
    else if (TX_CHANNELS > 1)
        printf("tx %d tap %-4d ", tap / TAPS_OF_ONE_TX, tap % TAPS_OF_ONE_TX);
    else
        printf("tap %-9d ", tap);
    printf("%ld%+ldj\n", (long)word.re, (long)word.im);
}

static void print_adaptation(int rx)
{
    const unsigned long step = radio_get(ADAPT_STEP_USED + rx);
    const char *choice = radio_get(ADAPT_STEP) ? "fixed" : "automatic";

    printf("step          2^-%lu, %s\n", step, radio_get(ADAPT_FREEZE) ? "frozen" : choice);
    printf("recoveries    %lu\n", (unsigned long)radio_get(ADAPT_RECOVERIES + rx));
    radio_set(ADAPT_HOLD, 1);
    for (int tap = 0; tap < ADAPTED; tap++)
        print_tap(rx, tap);
    radio_set(ADAPT_HOLD, 0);
}
#endif

static void print_receiver(int rx, int is_metered)
{
    if (RX_CHANNELS > 1) {
        printf("\nrx %d\n", rx);
        if (is_metered)
            print_cancellation(rx, 1);
    }
#if HAS_LOOP
    print_adaptation(rx);
#endif
}

INTERNAL int show_status(void)
{
    const uint32_t errors = radio_get(ERRORS);
    const uint32_t mode = radio_get(MODE);

    printf("mode          %s\n", MODE_NAMES[mode < FULL ? mode : FULL]);
    radio_set(METER, METER_SAMPLES);

    const char *fault = radio_await(METER);
    const int status = fault ? fail(FAILED, "%s.", fault) : SUCCESS;

    if (status == SUCCESS)
        print_cancellation(0, RX_CHANNELS);
    printf("saturations   %lu\n", (unsigned long)radio_get(SATURATIONS));
    print_overruns(radio_get(OVERRUNS));
    print_errors(errors);
    printf("load          %s\n", load_status_text(radio_get(LOAD_STATUS)));
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        print_receiver(rx, status == SUCCESS);
    return status;
}

INTERNAL int clear_counts(void)
{
    radio_set(SATURATIONS, 0);
    radio_set(OVERRUNS, 0);
    radio_set(ERRORS, 0);
#if HAS_LOOP
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        radio_set(ADAPT_RECOVERIES + rx, 0);
#endif
    return SUCCESS;
}

INTERNAL int set_mode(const char *name)
{
    for (uint32_t mode = 0; mode < COUNT_OF(MODE_NAMES); mode++)
        if (strcmp(name, MODE_NAMES[mode]) == 0) {
            radio_set(MODE, mode);
            return SUCCESS;
        }
    return fail(BAD_INPUT, "the mode is bypass, linear or full, not %s.", name);
}

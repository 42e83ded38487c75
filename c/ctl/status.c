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
               "              takes them. aclk must be at least %s times the sample rate. Lower that rate, or build\n"
               "              the radio with fewer --cycles-per-sample.\n",
               CYCLES_TEXT);
}

#if HAS_LOOP
static void print_adaptation(void)
{
    const unsigned long step = radio_get(ADAPT_STEP_USED);
    const char *choice = radio_get(ADAPT_STEP) ? "fixed" : "automatic";

    printf("step          2^-%lu, %s\n", step, radio_get(ADAPT_FREEZE) ? "frozen" : choice);
    printf("recoveries    %lu\n", (unsigned long)radio_get(ADAPT_RECOVERIES));
    radio_set(ADAPT_HOLD, 1);
    for (uint32_t tap = 0; tap < ADAPTED; tap++) {
        const complex_t word = adapted_tap(radio_bus(), 0, tap);
        const long real = (long)word.re, imaginary = (long)word.im;

        if (tap < FIR_TAPS)
            printf("tap %-9lu %ld%+ldj\n", (unsigned long)tap, real, imaginary);
        else
            printf("%-13s %ld%+ldj\n", tap == FIR_TAPS ? "DC tap" : CANCELLER, real, imaginary);
    }
    radio_set(ADAPT_HOLD, 0);
}
#endif

INTERNAL int show_status(void)
{
    const uint32_t errors = radio_get(ERRORS);
    const uint32_t mode = radio_get(MODE);

    printf("mode          %s\n", MODE_NAMES[mode < FULL ? mode : FULL]);
    radio_set(METER, METER_SAMPLES);

    const char *fault = radio_await(METER);
    const int status = fault ? fail(FAILED, "%s.", fault) : SUCCESS;

    if (status == SUCCESS) {
        const double ratio = metered_energy(radio_bus(), RX_ENERGY_LO, RX_ENERGY_HI) /
                             metered_energy(radio_bus(), RESIDUAL_ENERGY_LO, RESIDUAL_ENERGY_HI);

        printf("cancellation  %.1f dB\n", decibels(ratio));
    }
    printf("saturations   %lu\n", (unsigned long)radio_get(SATURATIONS));
    print_overruns(radio_get(OVERRUNS));
    print_errors(errors);
    printf("load          %s\n", load_status_text(radio_get(LOAD_STATUS)));
#if HAS_LOOP
    print_adaptation();
#endif
    return status;
}

INTERNAL int clear_counts(void)
{
    radio_set(SATURATIONS, 0);
    radio_set(OVERRUNS, 0);
    radio_set(ERRORS, 0);
#if HAS_LOOP
    radio_set(ADAPT_RECOVERIES, 0);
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

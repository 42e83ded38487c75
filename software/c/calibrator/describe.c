/* An outcome in words, or as JSON. No text here needs escaping. */
#include <stdio.h>

#include "calibrator/state.h"

typedef struct {
    const char *name;
    const char *words; /* the figure comes after them, if there is a format for it */
    const char *format;
} wording_t;

enum { PART_BYTES = FDSIC_CALIBRATOR_TEXT / 2, NUMBER_BYTES = 24 };

static const wording_t ACTIONS[] = {
    [FDSIC_KEPT] = {"kept", "Loaded nothing", NULL},
    [FDSIC_REFRESHED] = {"refreshed", "Refreshed the tables", NULL},
    [FDSIC_RESTARTED] = {"restarted", "Restarted the loop from its own taps", NULL},
    [FDSIC_LOADED] = {"loaded", "Loaded a whole fit", NULL},
    [FDSIC_BYPASSED] = {"bypassed", "Went to bypass, since the output was louder than rx", NULL},
    [FDSIC_REFUSED] = {"refused", "The core refused a load", NULL},
};

static const wording_t LIMITS[] = {
    [FDSIC_NOISE] = {"noise", "The noise limits it, or a wanted signal", NULL},
    [FDSIC_DISTORTION] = {"distortion",
                          "Distortion that the tables cannot hold limits it. Lower the tx power or the rx gain", NULL},
    [FDSIC_WEAK_TX] = {"weak_tx", "tx is too weak for the tables' steps. Raise it, or build with --tx-peak ", "%.3f"},
    [FDSIC_NARROW_TX] = {"narrow_tx", "tx is too narrow to show the channel, so the fit holds for this tx alone", NULL},
    [FDSIC_MOVEMENT] = {"movement", "The channel moves within each recording, so only an adaptive core can follow it",
                        NULL},
    [FDSIC_SPUR] = {"spur", "A spur limits it. Tune with no LO offset. As a share of the sample rate it lies at ",
                    "%+.4f"},
    [FDSIC_DC_REMOVAL] = {"dc_removal", "The residual rises around DC. Turn the receiver's DC removal off", NULL},
    [FDSIC_TOO_FEW_TAPS] = {"too_few_taps", "An echo lies outside the taps. To hold it takes --taps ", "%.0f"},
    [FDSIC_LATE_ECHO] = {"late_echo", "An echo comes after the longest delay. Build with --max-delay ", "%.0f"},
    [FDSIC_EARLY_ECHO] = {"early_echo", "An echo comes before the shortest delay. Build with --rx-delay ", "%.0f"},
    [FDSIC_NO_TX] = {"no_tx", "There is no tx, or too little of it", NULL},
    [FDSIC_CLIPPING] = {"clipping", "rx is clipping. Lower the rx gain or the tx power", NULL},
    [FDSIC_STEP] = {"step", "The radio changed during the recording", NULL},
    [FDSIC_UNRELATED] = {"unrelated",
                         "rx is unrelated to tx. Check that both are on one frequency, and that tx is strong enough "
                         "to be heard",
                         NULL},
    [FDSIC_SHORT_RECORDING] = {"short_recording", "The recording is too short", NULL},
};

/* JSON's null stands for a number that is not known. */
static const char *number_text(char *text, int is_known, double value)
{
    if (!is_known)
        return "null";
    snprintf(text, NUMBER_BYTES, "%g", value);
    return text;
}

void fdsic_calibrator_describe(const struct fdsic_outcome *outcome, int as_json, char *text, size_t size)
{
    const wording_t *action = &ACTIONS[outcome->action], *limit = &LIMITS[outcome->limit];
    char figure[NUMBER_BYTES] = "", fit[NUMBER_BYTES], core[NUMBER_BYTES], delay[NUMBER_BYTES], plain[NUMBER_BYTES];
    char of_fit[PART_BYTES] = "", of_core[PART_BYTES] = "";

    if (limit->format)
        snprintf(figure, sizeof figure, limit->format, outcome->figure);
    if (as_json) {
        snprintf(text, size,
                 "{\"action\": \"%s\", \"limit\": \"%s\", \"figure\": %s, \"delay\": %s, \"fit_db\": %s, "
                 "\"core_db\": %s, \"recordings\": %ld, \"message\": \"%s%s.\"}",
                 action->name, limit->name, number_text(plain, limit->format != NULL, outcome->figure),
                 number_text(delay, outcome->is_fitted, (double)outcome->delay),
                 number_text(fit, outcome->is_fitted, outcome->fit_db),
                 number_text(core, outcome->is_metered, outcome->core_db), outcome->recordings, limit->words, figure);
        return;
    }
    if (outcome->is_fitted)
        snprintf(of_fit, sizeof of_fit, " The fit gives %.1f dB at a delay of %ld.", outcome->fit_db, outcome->delay);
    if (outcome->is_metered)
        snprintf(of_core, sizeof of_core, " The core gave %.1f dB.", outcome->core_db);
    snprintf(text, size, "%s.%s%s %s%s.", action->words, of_fit, of_core, limit->words, figure);
}

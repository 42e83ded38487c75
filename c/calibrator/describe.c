/* An outcome in words, or as JSON. No text here needs escaping. */
#include <stdio.h>

#include "calibrator/state.h"

typedef struct {
    const char *name;
    const char *words; /* the figure comes after them, if there is a format for it */
    const char *format;
} wording_t;

enum { PART_BYTES = FDSIC_CALIBRATOR_TEXT / 2, NUMBER_BYTES = 32 };

static const wording_t ACTIONS[] = {
    [FDSIC_KEPT] = {"kept", "Loaded nothing", NULL},
    [FDSIC_REFRESHED] = {"refreshed", "Refreshed the tables", NULL},
    [FDSIC_RESTARTED] = {"restarted", "Restarted the loop from its own taps", NULL},
    [FDSIC_LOADED] = {"loaded", "Loaded a whole fit", NULL},
    [FDSIC_BYPASSED] = {"bypassed", "Went to bypass, since the output was louder than rx", NULL},
    [FDSIC_REFUSED] = {"refused", "The core refused a load", NULL},
};

/* A core that lacks a stage of the sdr profile is pointed to that. */
#if HAS_PHASE_TRACKER
#define AGAINST_PHASE_NOISE "Use a lower carrier, or one oscillator if the radio can"
#else
#define AGAINST_PHASE_NOISE "Build with --profile sdr, which tracks it"
#endif
#if GROUPS > TX_CHANNELS
#define AGAINST_FAR_ECHOES "Lower the sample rate, or point the antennas elsewhere"
#else
#define AGAINST_FAR_ECHOES "Build with --profile sdr, which reaches 1,000 samples, or lower the sample rate"
#endif

static const wording_t LIMITS[] = {
    [FDSIC_NOISE] = {"noise", "The noise limits it, or a wanted signal", NULL},
    [FDSIC_DISTORTION] = {"distortion",
                          "Distortion that the tables cannot hold limits it. Lower the tx level or the rx gain", NULL},
    [FDSIC_WEAK_TX] = {"weak_tx", "tx is too weak for the tables' steps. Raise it, or build with --tx-peak ", "%.3f"},
    [FDSIC_NARROW_TX] = {"narrow_tx", "tx is too narrow to show the channel, so the fit holds for this tx alone", NULL},
    [FDSIC_MOVEMENT] =
        {"movement",
         "The channel moves or steps within each recording. Turn the AGC off; an adaptive core follows what is slow",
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
    [FDSIC_PHASE_NOISE] = {"phase_noise", "Phase noise limits it. " AGAINST_PHASE_NOISE ". In degrees RMS it is ",
                           "%.2f"},
    [FDSIC_CARRIER_OFFSET] = {"carrier_offset",
                              "The carriers of tx and rx differ. Tune both alike, from one reference. As a share of "
                              "the sample rate the offset is ",
                              "%+.2e"},
    [FDSIC_TX_CLIPPING] = {"tx_clipping", "tx is clipping. Lower its digital level, and raise the gain after the DAC",
                           NULL},
    [FDSIC_FAR_ECHO] = {"far_echo",
                        "The echoes lie too far apart for the taps that can adapt. " AGAINST_FAR_ECHOES
                        ". In samples they span ",
                        "%.0f"},
    [FDSIC_PARTIAL_BAND] = {"partial_band",
                            "Each recording sees only a part of tx's band, and the fit holds for the parts seen so far",
                            NULL},
    [FDSIC_FROZEN] = {"frozen", "The loop is frozen, and the channel has moved. End the freeze", NULL},
    [FDSIC_UNEXPLAINED] = {"unexplained",
                           "The output is well above the noise, and no cause was found. Samples may be lost between "
                           "recordings, or tx may be too narrow to show the cause",
                           NULL},
    [FDSIC_TOO_FEW_GROUPS] = {"too_few_groups", "An echo lies outside the groups of taps. Build with --echo-groups ",
                              "%.0f"},
    [FDSIC_STRONG_FAR_END] =
        {"strong_far_end",
         "Most of rx is not from tx. Unless that is a wanted signal, check that tx is this radio's own", NULL},
};

static const wording_t LOST_TX = {
    "no_tx", "There is no tx, but rx is loud. If the radio is sending, its tx does not reach the canceller", NULL};

/* With a larger offset the oscillator still serves, but tx's carrier leakage turns too quickly for the loop. */
static const double SMALL_OFFSET = 2e-5;
static const wording_t OF_SMALL_OFFSET = {"carrier_offset",
                                          "The carriers of tx and rx differ. Build with --profile sdr, which follows "
                                          "that. As a share of the sample rate the offset is ",
                                          "%+.2e"};

/* JSON's null stands for a number that is not known. */
static const char *number_text(char *text, int is_known, double value)
{
    if (!is_known)
        return "null";
    snprintf(text, NUMBER_BYTES, "%g", value);
    return text;
}

static const wording_t *limit_of(const struct fdsic_outcome *outcome)
{
    if (outcome->limit == FDSIC_CARRIER_OFFSET && !HAS_OSCILLATOR &&
        maximum(outcome->figure, -outcome->figure) < SMALL_OFFSET)
        return &OF_SMALL_OFFSET;
    return outcome->limit == FDSIC_NO_TX && outcome->is_warning ? &LOST_TX : &LIMITS[outcome->limit];
}

INTERNAL const char *limit_in_words(const struct fdsic_outcome *outcome, char *text, size_t size)
{
    const wording_t *limit = limit_of(outcome);
    char figure[NUMBER_BYTES] = "";

    if (limit->format)
        snprintf(figure, sizeof figure, limit->format, outcome->figure);
    snprintf(text, size, "%s%s.", limit->words, figure);
    return text;
}

void fdsic_calibrator_describe(const struct fdsic_outcome *outcome, int as_json, char *text, size_t size)
{
    const wording_t *action = &ACTIONS[outcome->action], *limit = limit_of(outcome);
    char figure[NUMBER_BYTES], fit[NUMBER_BYTES], core[NUMBER_BYTES], delay[NUMBER_BYTES], residual[NUMBER_BYTES];
    char message[PART_BYTES], of_fit[PART_BYTES] = "", of_core[PART_BYTES] = "", whose[NUMBER_BYTES] = "";

    limit_in_words(outcome, message, sizeof message);
    if (RX_CHANNELS > 1)
        snprintf(whose, sizeof whose, as_json ? ", \"receiver\": %d" : " In rx %d:", outcome->receiver);
    if (as_json) {
        snprintf(text, size,
                 "{\"action\": \"%s\", \"limit\": \"%s\", \"figure\": %s, \"delay\": %s, \"fit_db\": %s, "
                 "\"core_db\": %s, \"recordings\": %ld, \"message\": \"%s\", \"residual_dbfs\": %s, "
                 "\"cancelling\": %s, \"warning\": %s%s}",
                 action->name, limit->name, number_text(figure, limit->format != NULL, outcome->figure),
                 number_text(delay, outcome->is_fitted, (double)outcome->delay),
                 number_text(fit, outcome->is_fitted, outcome->fit_db),
                 number_text(core, outcome->is_metered, outcome->core_db), outcome->recordings, message,
                 number_text(residual, outcome->is_fitted, outcome->residual_dbfs),
                 outcome->is_cancelling ? "true" : "false", outcome->is_warning ? "true" : "false", whose);
        return;
    }
    if (outcome->is_fitted)
        snprintf(of_fit, sizeof of_fit, " The fit gives %.1f dB at a delay of %ld.", outcome->fit_db, outcome->delay);
    if (outcome->is_metered)
        snprintf(of_core, sizeof of_core, " The core gave %.1f dB.", outcome->core_db);
    snprintf(text, size, "%s.%s%s%s %s", action->words, whose, of_fit, of_core, message);
}

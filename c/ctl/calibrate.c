/* The commands `calibrate` and `auto`. */
#include "ctl/commands.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "calibrator/state.h"

enum { DEFAULT_PAUSE_MS = 100, LONGEST_PAUSE_MS = 86400000, DECIMAL = 10 };
/* `calibrate` ends when a fit brings nothing new, or after so many recordings. */
enum { MOST_RECORDINGS = 16 };

typedef struct {
    int as_json;
    const char *fit_path;
    unsigned long pause_ms;
} options_t;

/* A limit has lasted when so many recordings in a row show it. */
enum { LASTING = 4 };

typedef struct {
    struct fdsic_outcome logged, latest;
    int alike_in_a_row, warnings_in_a_row;
} limit_log_t;

/* They are too large for a small processor's stack. */
static calibrator_t the_calibrator;
static int16_t recorded_tx[2 * TX_CHANNELS * MOST_RECORDED], recorded_rx[2 * RX_CHANNELS * MOST_RECORDED];
static volatile sig_atomic_t is_stopped;

/* It only takes note, so that a load is always finished. C lets a handler be forgotten once it has run. */
static void stop(int number)
{
    signal(number, stop);
    is_stopped = 1;
}

static int read_options(char **words, options_t *options, int takes_pause)
{
    for (; *words != NULL; words++) {
        char *end;

        if (strcmp(*words, "--json") == 0) {
            options->as_json = 1;
        } else if (strcmp(*words, "--fit") == 0 && words[1] != NULL) {
            options->fit_path = *++words;
        } else if (strcmp(*words, "--pause") == 0 && words[1] != NULL && takes_pause) {
            options->pause_ms = strtoul(*++words, &end, DECIMAL);
            if (end == *words || *end != '\0' || options->pause_ms > LONGEST_PAUSE_MS)
                return fail(BAD_INPUT, "--pause takes milliseconds, up to a day's, not %s.", *words);
        } else {
            return fail(BAD_INPUT, "%s is no option of this command, or lacks its value.", *words);
        }
    }
    return SUCCESS;
}

static int prepare(char **words, options_t *options, int takes_pause)
{
    if (read_options(words, options, takes_pause) != SUCCESS)
        return BAD_INPUT;
    if (radio_get(RECORD_PAIRS) < FEWEST_RECORDED)
        return fail(FAILED, "the recorder is too short. Build the radio with --recorder %d or more.", FEWEST_RECORDED);
    is_stopped = 0;
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    fdsic_calibrator_reset(&the_calibrator);
    return options->fit_path ? restore_fit(&the_calibrator, options->fit_path) : SUCCESS;
}

/* One recording, its fit and its load. Returns NULL, or why there was no recording. */
static const char *take_turn(struct fdsic_outcome *outcome)
{
    const uint32_t depth = radio_get(RECORD_PAIRS), pairs = depth < MOST_RECORDED ? depth : MOST_RECORDED;

    fdsic_calibrator_begin(&the_calibrator, radio_bus(), pairs);

    const char *fault = radio_record();

    if (fault != NULL)
        return fault;
    fdsic_calibrator_end(&the_calibrator, radio_bus());
    for (uint32_t index = 0; index < pairs; index++)
        radio_recorded_pair(index, recorded_tx + 2 * TX_CHANNELS * index, recorded_rx + 2 * RX_CHANNELS * index);
    fdsic_calibrator_fit(&the_calibrator, recorded_tx, recorded_rx, pairs);
    *outcome = *fdsic_calibrator_apply(&the_calibrator, radio_bus());
    return NULL;
}

static void log_outcome(const struct fdsic_outcome *outcome, const options_t *options)
{
    char text[FDSIC_CALIBRATOR_TEXT];

    fdsic_calibrator_describe(outcome, options->as_json, text, sizeof text);
    puts(text);
    fflush(stdout);
    if (outcome->is_warning)
        fail(SUCCESS, "warning: %s", limit_in_words(outcome, text, sizeof text));
}

static int save_if_asked(const options_t *options)
{
    const int has_fit = the_calibrator.estimator.filter.recordings > 0;

    return options->fit_path && has_fit ? save_fit(&the_calibrator, options->fit_path) : SUCCESS;
}

INTERNAL int calibrate_once(char **words)
{
    options_t options = {0, NULL, 0};
    struct fdsic_outcome outcome = {0};
    int status = prepare(words, &options, 0), is_cancelling = 0;

    for (int turn = 0; status == SUCCESS && turn < MOST_RECORDINGS && !is_stopped; turn++) {
        const char *fault = take_turn(&outcome);

        if (fault != NULL)
            return fail(FAILED, "%s.", fault);

        const int is_settled = outcome.is_fitted && outcome.action == FDSIC_KEPT && !outcome.is_partial;

        if (outcome.action != FDSIC_KEPT || is_settled || turn == MOST_RECORDINGS - 1)
            log_outcome(&outcome, &options);
        is_cancelling |= outcome.is_fitted;
        if (outcome.action == FDSIC_REFUSED)
            status = FAILED;
        if (is_settled)
            break;
    }
    if (status == SUCCESS && (!is_cancelling || radio_get(MODE) == BYPASS))
        return fail(FAILED, "the radio is not calibrated.");
    return status == SUCCESS ? save_if_asked(&options) : status;
}

static int are_alike(const struct fdsic_outcome *a, const struct fdsic_outcome *b)
{
    return a->limit == b->limit && a->is_warning == b->is_warning;
}

/* Each load is, and a new limit once it has lasted. Packets would otherwise fill the log. Warnings that take turns
 * count as one that lasts. */
static int is_news(limit_log_t *log, const struct fdsic_outcome *outcome)
{
    log->alike_in_a_row = are_alike(outcome, &log->latest) ? smaller(log->alike_in_a_row + 1, LASTING) : 1;
    log->warnings_in_a_row = outcome->is_warning ? smaller(log->warnings_in_a_row + 1, LASTING) : 0;
    log->latest = *outcome;

    const int is_new_limit = log->alike_in_a_row == LASTING && !are_alike(outcome, &log->logged);
    const int is_new_warning = log->warnings_in_a_row == LASTING && !log->logged.is_warning;

    if (outcome->action == FDSIC_KEPT && !is_new_limit && !is_new_warning)
        return 0;
    log->logged = *outcome;
    return 1;
}

INTERNAL int calibrate_until_stopped(char **words)
{
    options_t options = {0, NULL, DEFAULT_PAUSE_MS};
    const char *last_fault = NULL;
    const int status = prepare(words, &options, 1);
    limit_log_t limits = {.logged = {.limit = -1}};
    int is_saved = 0;

    if (status != SUCCESS)
        return status;
    while (!is_stopped) {
        struct fdsic_outcome outcome;
        const char *fault = take_turn(&outcome);

        if (fault != NULL && fault != last_fault)
            fail(FAILED, "%s.", fault);
        if (fault == NULL && is_news(&limits, &outcome))
            log_outcome(&outcome, &options);
        last_fault = fault;
        /* A radio is often just switched off. Saving after every load would wear its flash, so this saves once. */
        if (!is_saved && the_calibrator.estimator.filter.recordings >= MOST_RECORDINGS) {
            is_saved = 1;
            save_if_asked(&options);
        }
        for (unsigned long waited = 0; waited < options.pause_ms && !is_stopped; waited++)
            fdsic_bus_wait_a_millisecond();
    }
    return save_if_asked(&options);
}

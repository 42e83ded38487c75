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

static const struct fdsic_outcome *outcome_of(int rx)
{
    return fdsic_calibrator_outcome_of(&the_calibrator, rx);
}

/* With several receivers, the object of the worst gets one more key: a list of them all. */
static void print_json(const struct fdsic_outcome *worst)
{
    char text[FDSIC_CALIBRATOR_TEXT];

    fdsic_calibrator_describe(worst, 1, text, sizeof text);
    printf("%.*s", (int)strlen(text) - 1, text);
    for (int rx = 0; RX_CHANNELS > 1 && rx < RX_CHANNELS; rx++) {
        fdsic_calibrator_describe(outcome_of(rx), 1, text, sizeof text);
        printf("%s%s", rx == 0 ? ", \"receivers\": [" : ", ", text);
    }
    puts(RX_CHANNELS > 1 ? "]}" : "}");
}

static void print_words(void)
{
    char text[FDSIC_CALIBRATOR_TEXT];

    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        fdsic_calibrator_describe(outcome_of(rx), 0, text, sizeof text);
        puts(text);
    }
}

static void warn_of(const struct fdsic_outcome *outcome)
{
    char text[FDSIC_CALIBRATOR_TEXT];

    limit_in_words(outcome, text, sizeof text);
    if (RX_CHANNELS > 1)
        fail(SUCCESS, "warning: rx %d: %s", outcome->receiver, text);
    else
        fail(SUCCESS, "warning: %s", text);
}

static void log_outcomes(const struct fdsic_outcome *worst, const options_t *options)
{
    if (options->as_json)
        print_json(worst);
    else
        print_words();
    fflush(stdout);
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        if (outcome_of(rx)->is_warning)
            warn_of(outcome_of(rx));
}

static int save_if_asked(const options_t *options)
{
    const int has_fit = the_calibrator.estimator.filter.recordings > 0;

    return options->fit_path && has_fit ? save_fit(&the_calibrator, options->fit_path) : SUCCESS;
}

static int require_calibrated(const int was_fitted[RX_CHANNELS])
{
    for (int rx = 0; RX_CHANNELS > 1 && rx < RX_CHANNELS; rx++)
        if (!was_fitted[rx])
            return fail(FAILED, "rx %d is not calibrated.", rx);
    return was_fitted[0] && radio_get(MODE) != BYPASS ? SUCCESS : fail(FAILED, "the radio is not calibrated.");
}

INTERNAL int calibrate_once(char **words)
{
    options_t options = {0, NULL, 0};
    struct fdsic_outcome outcome = {0};
    int status = prepare(words, &options, 0), was_fitted[RX_CHANNELS] = {0};

    for (int turn = 0; status == SUCCESS && turn < MOST_RECORDINGS && !is_stopped; turn++) {
        const char *fault = take_turn(&outcome);

        if (fault != NULL)
            return fail(FAILED, "%s.", fault);

        int is_settled = outcome.action == FDSIC_KEPT;

        for (int rx = 0; rx < RX_CHANNELS; rx++) {
            is_settled &= outcome_of(rx)->is_fitted && !outcome_of(rx)->is_partial;
            was_fitted[rx] |= outcome_of(rx)->is_fitted;
        }
        if (outcome.action != FDSIC_KEPT || is_settled || turn == MOST_RECORDINGS - 1)
            log_outcomes(&outcome, &options);
        if (outcome.action == FDSIC_REFUSED)
            status = FAILED;
        if (is_settled)
            break;
    }
    if (status == SUCCESS)
        status = require_calibrated(was_fitted);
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

static int has_news(limit_log_t logs[RX_CHANNELS])
{
    int news = 0;

    for (int rx = 0; rx < RX_CHANNELS; rx++)
        news |= is_news(&logs[rx], outcome_of(rx));
    return news;
}

INTERNAL int calibrate_until_stopped(char **words)
{
    options_t options = {0, NULL, DEFAULT_PAUSE_MS};
    const char *last_fault = NULL;
    const int status = prepare(words, &options, 1);
    limit_log_t limits[RX_CHANNELS];
    int is_saved = 0;

    if (status != SUCCESS)
        return status;
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        limits[rx] = (limit_log_t){.logged = {.limit = -1}};
    while (!is_stopped) {
        struct fdsic_outcome outcome;
        const char *fault = take_turn(&outcome);

        if (fault != NULL && fault != last_fault)
            fail(FAILED, "%s.", fault);
        if (fault == NULL && has_news(limits))
            log_outcomes(&outcome, &options);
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

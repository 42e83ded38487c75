/* All that the calibrator holds, and the steps that its files share. */
#ifndef FDSIC_CALIBRATOR_STATE_H
#define FDSIC_CALIBRATOR_STATE_H

#include "bus/register_map.h"
#include "calibrator/decision.h"
#include "diagnosis/diagnosis.h"
#include "fit/estimator.h"
#include "fit/faint.h"
#include "fit/reservoir.h"
#include "fit/rules.h"
#if HAS_PHASE_TRACKER
#include "synthesizers/phase_tracker.h"
#endif

/* LOAD_BEGIN, the content, LOAD_CHECK and the commit. */
enum { LOAD_WRITES = 1 + CONTENT_WRITES + 2 };
/* A recording of fewer pairs leaves no room for a delay. */
enum { FEWEST_RECORDED = 2 * FEWEST_BLOCKS * BLOCK_PAIRS };
/* The words of what is known. saved.c has their format. */
enum { VERSION_WORD, SHAPE_WORD, FIRST_NUMBER_WORD };
enum { SAVED_NUMBERS = sizeof(information_t) / sizeof(double), CHECK_WORD = FIRST_NUMBER_WORD + 2 * SAVED_NUMBERS };
enum { SAVED_WORDS = CHECK_WORD + 1 };

#define FULL_SCALE_POWER (32768.0 * 32768.0)

/* What the adaptive loop needs to know of tx and the noise. */
typedef struct {
    complex_t covariance[FIR_TAPS][FIR_TAPS]; /* of its regressors, while tx is on */
    int floor_bits;                           /* ADAPT_CALM */
} loop_settings_t;

typedef struct {
    int32_t offset;  /* OFFSET */
    int phase_noise; /* PHASE_NOISE */
} synthesizers_t;

/* All that a load holds. */
typedef struct {
    distortion_t distortion;
    channel_t channel;
    loop_settings_t loop;
    synthesizers_t synthesizers;
} setting_t;

/* What the core showed at the end of a recording. */
typedef struct {
    int is_bypassed, is_frozen;
    complex_t dc;
    double phase;                  /* the oscillator's as the recording began, in turns */
    double rx_power, output_power; /* by its meter, which takes `dc` off rx */
} reading_t;

typedef struct {
    estimator_t estimator;
    information_t earlier; /* the filter before this recording, which may yet be skipped */
    recording_t recording;
    reservoir_t reservoir;
    evidence_t evidence;
    belief_t offset, phase_variance;
    workspace_t work;
#if HAS_PHASE_TRACKER
    phase_tracker_t tracker;
#endif
    finding_t fault; /* of a recording that seems unrelated */
    int is_faint;    /* the latest recording's interference is weaker than the rest of rx */
    double occupied; /* the share of the band that tx fills */
    int motion;      /* of tx, within the recording */
    int had_a_step;  /* the latest recording had one */
    int fell_short;  /* the core fell short of the latest fit */
    double rx_level; /* its power while tx was on, at the latest fit */

    reading_t reading;
    int metered_pairs;
    setting_t planned, running;
    int knows_running;                     /* the core runs what this calibrator loaded last */
    uint32_t running_bank;                 /* COMMIT after that load */
    int lacks_refresh, lacks_complex_loop; /* an earlier core of the same SHAPE has refused them */
    struct fdsic_outcome outcome;
    uint32_t writes[LOAD_WRITES][2];
} calibrator_t;

KERNEL int is_tones(const calibrator_t *calibrator)
{
    static const double tones_share = 0.008;

    return calibrator->occupied < tones_share;
}

/* Or NULL. */
KERNEL const channel_t *loaded_channel(const calibrator_t *calibrator)
{
    return calibrator->knows_running ? &calibrator->running.channel : NULL;
}

/* tracking.c. The first turns u until no offset is left, and returns whether it has. */
INTERNAL int follow_offset(calibrator_t *calibrator, int may_be_large);
INTERNAL void learn_synthesizers(calibrator_t *calibrator);
INTERNAL synthesizers_t known_synthesizers(const calibrator_t *calibrator);
/* From rx, as the core's tracker would. */
INTERNAL void take_out_phase_noise(calibrator_t *calibrator, recording_t *recording);

/* screening.c: reasons to skip a recording. */
INTERNAL int lacks_tx(const recording_t *recording);
/* A packet at the recording's edge may miss the blocks that are fitted, or all those that judge the fit. */
INTERNAL int hears_too_little_tx(const recording_t *recording);
/* Of the band, if tx is like noise. */
INTERNAL double occupied_share(const spectrum_t *of_u);
INTERNAL int is_clipping(const recording_t *recording);
INTERNAL int reaches_full_scale(const recording_t *recording);
INTERNAL int is_unrelated(const recording_t *recording);
INTERNAL int has_step(recording_t *recording);

/* comparison.c. Both `measure` functions also put their part into the outcome, and the second plans a whole load. */
INTERNAL void measure_core(calibrator_t *calibrator, figures_t *figures);
INTERNAL void measure_fit(calibrator_t *calibrator, recording_t *recording, figures_t *figures);
/* Take from what runs all that the decision does not replace. */
INTERNAL void plan_load(setting_t *planned, const setting_t *running, decision_t decision);

/* limit.c. The first is FDSIC_UNRELATED if it finds none. The second gives the outcome's limit, figure and verdict. */
INTERNAL finding_t fault_of_unrelated(calibrator_t *calibrator);
INTERNAL void judge(calibrator_t *calibrator, const figures_t *figures);

/* describe.c. It returns `text`. */
INTERNAL const char *limit_in_words(const struct fdsic_outcome *outcome, char *text, size_t size);

/* loop_settings.c */
INTERNAL void choose_loop_settings(loop_settings_t *settings, const recording_t *recording, double noise,
                                   double slowing);
INTERNAL int do_settings_differ(const loop_settings_t *a, const loop_settings_t *b);
/* The words of one of the two preconditioners, row by row. */
INTERNAL void make_preconditioner(int32_t *words, complex_t *cells, const loop_settings_t *settings, int is_fallback,
                                  int is_complex);

#endif

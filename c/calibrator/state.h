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
    impairments_t impairments;
    synthesizers_t synthesizers;
    int delay; /* DELAY */
    channel_t channels[RX_CHANNELS];
    loop_settings_t loops[RX_CHANNELS];
} setting_t;

/* What the core showed at the end of a recording. */
typedef struct {
    int is_bypassed, is_frozen;
    double phase; /* the oscillator's as the recording began, in turns */
    struct {
        complex_t dc;
        double rx_power, output_power; /* by its meter, which takes `dc` off rx */
    } of[RX_CHANNELS];
} reading_t;

/* What one rx has of its own. */
typedef struct {
    recording_t recording;
    recording_t *fitted; /* that, or the joined blocks */
    delays_t delays;
    reservoir_t reservoir;
    evidence_t evidence;
    finding_t fault;   /* of a recording that seems unrelated */
    int is_lost;       /* tx explains little of the latest recording */
    int is_faint;      /* its interference is weaker than the rest of rx */
    double occupied;   /* the share of the band that the main tx fills */
    int motion;        /* of that tx, within the recording */
    int may_have_step; /* by the first fit of the latest recording */
    int had_a_step;    /* by the last one */
    int fell_short;    /* the core fell short of the latest fit */
    double rx_level;   /* its power while tx was on, at the latest fit */
    int is_empty;      /* the last load gave it taps of zero, for want of a fit */
    int keeps_taps;    /* the planned load leaves it those that run */
    figures_t figures;
    struct fdsic_outcome outcome;
} receiver_t;

typedef struct {
    estimator_t estimator;
    information_t earlier; /* the filter before this recording, which may yet be skipped */
    receiver_t receivers[RX_CHANNELS];
    belief_t offset, phase_variance;
    workspace_t work;
#if HAS_PHASE_TRACKER
    phase_tracker_t tracker;
#endif

    reading_t reading;
    int metered_pairs;
    int action; /* what the core is to get */
    setting_t planned, running;
    int knows_running;                     /* the core runs what this calibrator loaded last */
    uint32_t running_bank;                 /* COMMIT after that load */
    int lacks_refresh, lacks_complex_loop; /* an earlier core of the same SHAPE has refused them */
    uint32_t writes[LOAD_WRITES][2];
} calibrator_t;

/* Its body knows each as `receiver`. */
#define FOR_EACH_RECEIVER(calibrator)                                                                                  \
    for (receiver_t *receiver = (calibrator)->receivers; receiver < (calibrator)->receivers + RX_CHANNELS; receiver++)

KERNEL int is_tones(const receiver_t *receiver)
{
    static const double tones_share = 0.008;

    return receiver->occupied < tones_share;
}

KERNEL int is_fitted(const receiver_t *receiver)
{
    return receiver->figures.screening == FITTED;
}

/* tracking.c. The first turns u until no offset is left, and returns whether it has. */
INTERNAL int follow_offset(calibrator_t *calibrator, recording_t *recording, int may_be_large);
INTERNAL void learn_synthesizers(calibrator_t *calibrator, const receiver_t *receiver);
INTERNAL synthesizers_t known_synthesizers(const calibrator_t *calibrator);
/* From rx, as the core's tracker would. */
INTERNAL void take_out_phase_noise(calibrator_t *calibrator, recording_t *recording);

/* screening.c: reasons to skip a recording. */
INTERNAL int is_silent(const recording_t *recording, int tx);
INTERNAL int lacks_tx(const recording_t *recording);
/* A packet at the recording's edge may miss the blocks that are fitted, or all those that judge the fit. */
INTERNAL int hears_too_little_tx(const recording_t *recording);
/* Of the band, if tx is like noise. */
INTERNAL double occupied_share(const spectrum_t *of_u);
INTERNAL int is_clipping(const recording_t *recording);
INTERNAL int reaches_full_scale(const recording_t *recording);
INTERNAL int is_unrelated(const recording_t *recording);
INTERNAL int has_step(recording_t *recording);

/* comparison.c. Each fills in a part of the receiver's figures and outcome. The second also plans its share of a whole
 * load, whose shared part must be planned already. */
INTERNAL void measure_core(calibrator_t *calibrator, receiver_t *receiver);
INTERNAL void measure_fit(calibrator_t *calibrator, receiver_t *receiver);

/* plan.c. The first plans what all receivers share, as if the load were whole. The second decides on the action, and
 * takes from what runs all that this does not replace. */
INTERNAL void plan_shared(calibrator_t *calibrator);
INTERNAL void plan_load(calibrator_t *calibrator);

/* limit.c. The first is FDSIC_UNRELATED if it finds none. The second gives the outcome's limit, figure and verdict. */
INTERNAL finding_t fault_of_unrelated(recording_t *recording, workspace_t *work);
INTERNAL void judge(calibrator_t *calibrator, receiver_t *receiver);
INTERNAL const struct fdsic_outcome *worst_outcome(const calibrator_t *calibrator);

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

/* All that the calibrator holds, and the steps that its files share. */
#ifndef FDSIC_CALIBRATOR_STATE_H
#define FDSIC_CALIBRATOR_STATE_H

#include "bus/register_map.h"
#include "calibrator/api.h"
#include "fit/knowledge.h"
#include "fit/spectrum.h"

/* LOAD_BEGIN, the content, LOAD_CHECK and the commit. */
enum { LOAD_WRITES = 1 + CONTENT_WRITES + 2 };
/* A recording of fewer pairs leaves no room for a delay. */
enum { FEWEST_RECORDED = 2 * FEWEST_BLOCKS * BLOCK_PAIRS };
/* The words of what is known. saved.c has their format. */
enum { VERSION_WORD, SHAPE_WORD, FIRST_NUMBER_WORD };
enum { SAVED_NUMBERS = sizeof(knowledge_t) / sizeof(double), CHECK_WORD = FIRST_NUMBER_WORD + 2 * SAVED_NUMBERS };
enum { SAVED_WORDS = CHECK_WORD + 1 };

/* What the adaptive loop needs to know of tx and the noise. */
typedef struct {
    complex_t covariance[FIR_TAPS][FIR_TAPS]; /* of its regressors, while tx is on */
    int floor_bits;                           /* ADAPT_CALM */
} loop_settings_t;

/* All that a load holds. */
typedef struct {
    distortion_t distortion;
    channel_t channel;
    loop_settings_t loop;
} setting_t;

/* What the core showed at the end of a recording. */
typedef struct {
    int is_bypassed;
    complex_t dc;
    double rx_power, output_power; /* by its meter, which takes `dc` off rx */
} reading_t;

typedef struct {
    learner_t learner;
    recording_t recording;
    twiddles_t twiddles;
    spectrum_t of_u, of_other;
    int is_narrow;  /* tx is a few tones */
    int had_a_step; /* the recording before had one */

    reading_t reading;
    int metered_pairs;
    setting_t planned, running;
    int knows_running;                     /* the core runs what this calibrator loaded last */
    uint32_t running_bank;                 /* COMMIT after that load */
    int lacks_refresh, lacks_complex_loop; /* an earlier core of the same SHAPE has refused them */
    struct fdsic_outcome outcome;
    uint32_t writes[LOAD_WRITES][2];
} calibrator_t;

KERNEL blocks_t all_blocks(const recording_t *recording)
{
    return (blocks_t){0, recording->sent.pairs / BLOCK_PAIRS};
}

/* The power of rx without its DC, in the fitted blocks. */
KERNEL by_block_t heard_powers(const recording_t *recording)
{
    return block_powers(&recording->rx, mean_of(&recording->rx, recording->blocks), recording->blocks);
}

/* screening.c: reasons to skip a recording. */
INTERNAL int lacks_tx(const recording_t *recording);
INTERNAL int is_tones(const spectrum_t *of_u);
INTERNAL int is_clipping(const recording_t *recording);
INTERNAL int is_unrelated(const recording_t *recording);
INTERNAL int has_step(recording_t *recording);

/* decision.c: what to do with the core, after a fit or without one. */
INTERNAL int action_after_fit(calibrator_t *calibrator);
INTERNAL int action_without_fit(calibrator_t *calibrator);

/* limit.c: what the residual shows. Each also sets the outcome's figure. */
INTERNAL int limit_of_fit(calibrator_t *calibrator);
INTERNAL int limit_of_unrelated(calibrator_t *calibrator);

/* loop_settings.c */
INTERNAL void choose_loop_settings(loop_settings_t *settings, const recording_t *recording, double noise);
INTERNAL int do_settings_differ(const loop_settings_t *a, const loop_settings_t *b);
/* The words of one of the two preconditioners, row by row. */
INTERNAL void make_preconditioner(int32_t *words, complex_t *cells, const loop_settings_t *settings, int is_fallback,
                                  int is_complex);

#endif

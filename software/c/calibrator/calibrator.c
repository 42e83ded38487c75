/* One recording's way through the calibrator: screen it, find the delay, learn from it, and decide. */
#include <string.h>

#include "calibrator/state.h"

REQUIRE(a_fit_takes_a_whole_recording, (int)FDSIC_CALIBRATOR_PAIRS == (int)MOST_RECORDED);

/* From nothing, so many Gauss-Newton steps come before the window is placed again, and one after. */
enum { FIRST_STEPS = 2 };

typedef struct {
    int earliest, latest;
} delays_t;

size_t fdsic_calibrator_size(void)
{
    return sizeof(calibrator_t);
}

void fdsic_calibrator_reset(void *state)
{
    calibrator_t *calibrator = (calibrator_t *)state;

    memset(calibrator, 0, sizeof *calibrator);
    make_twiddles(&calibrator->twiddles);
    fill_block(&calibrator->recording.ones, (complex_t){1, 0});
    calibrator->learner.known.span = 1;
    recall(&calibrator->learner);
}

static void take_pairs(recording_t *recording, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    recording->sent.pairs = pairs < MOST_RECORDED ? (int)pairs : MOST_RECORDED;
    for (int n = 0; n < recording->sent.pairs; n++) {
        set_sample(&recording->sent.tx, n, (complex_t){tx[2 * n], tx[2 * n + 1]});
        set_sample(&recording->rx, n, (complex_t){rx[2 * n], rx[2 * n + 1]});
    }
}

/* The longest that the core takes, and that leaves enough of the recording to fit. */
static int longest_delay(const recording_t *recording)
{
    const int room = (all_blocks(recording).end - FEWEST_BLOCKS) * BLOCK_PAIRS - FRONT_HISTORY - (FIR_TAPS - 1);

    return smaller(room, (1 << REGISTER_MAP[DELAY].bits) - 1);
}

static int loaded_delay(const calibrator_t *calibrator)
{
    return calibrator->knows_running ? calibrator->running.channel.delay : NO_DELAY;
}

/* Those whose window holds the strongest path. */
static delays_t likely_delays(calibrator_t *calibrator)
{
    const recording_t *recording = &calibrator->recording;
    const int longest = longest_delay(recording);
    spectrum_t *match = &calibrator->of_other;

    take_spectrum(match, &calibrator->twiddles, &recording->rx, all_blocks(recording));
    correlate(match, &calibrator->of_u, &calibrator->twiddles);

    const int path = strongest_bin(match, 0, longest + WINDOWS - 1);

    return (delays_t){larger(path - (WINDOWS - 1), 0), smaller(path, longest)};
}

static void learn(calibrator_t *calibrator, delays_t delays)
{
    learner_t *learner = &calibrator->learner;
    recording_t *recording = &calibrator->recording;
    int is_new = learner->known.recordings == 0 || is_outgrown(learner, &recording->sent);

    if (!is_new) {
        admit_recording(learner, &recording->sent);
        is_new = take_step(learner, recording);
    }
    if (is_new) {
        start_afresh(learner, &recording->sent);
        distort(&recording->sent, &learner->distortion);
        take_residual(recording);
        admit_recording(learner, &recording->sent);
        for (int step = 0; step < FIRST_STEPS; step++)
            take_step(learner, recording);
        /* The distortion has hidden the weak paths until now. */
        place_window(recording, delays.earliest, delays.latest, loaded_delay(calibrator));
        fit_channel(recording, 0);
        take_step(learner, recording);
    }
    remember(learner);
}

/* Returns FDSIC_NOISE if it has learned, or else why it has not. */
static int screen_and_learn(calibrator_t *calibrator)
{
    recording_t *recording = &calibrator->recording;
    const int had_a_step = calibrator->had_a_step;

    calibrator->had_a_step = 0;
    if (recording->sent.pairs < FEWEST_RECORDED)
        return FDSIC_SHORT_RECORDING;
    if (lacks_tx(recording))
        return FDSIC_NO_TX;
    distort(&recording->sent, &calibrator->learner.distortion);
    take_spectrum(&calibrator->of_u, &calibrator->twiddles, &recording->sent.u, all_blocks(recording));
    calibrator->is_narrow = is_tones(&calibrator->of_u);
    if (!calibrator->is_narrow && is_clipping(recording))
        return FDSIC_CLIPPING;

    const delays_t delays = likely_delays(calibrator);

    use_blocks(recording, blocks_for(recording, delays.earliest, delays.latest + FIR_TAPS - 1));
    place_window(recording, delays.earliest, delays.latest, loaded_delay(calibrator));
    /* The first fit gives the weights for the second. */
    fit_channel(recording, 0);
    fit_channel(recording, 0);
    /* A channel that moves all the time has a step in every recording, and must be served too. */
    calibrator->had_a_step = has_step(recording);
    if (calibrator->had_a_step && !had_a_step)
        return FDSIC_STEP;
    if (is_unrelated(recording))
        return limit_of_unrelated(calibrator);
    learn(calibrator, delays);
    return FDSIC_NOISE;
}

void fdsic_calibrator_fit(void *state, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    calibrator_t *calibrator = (calibrator_t *)state;
    struct fdsic_outcome *outcome = &calibrator->outcome;

    take_pairs(&calibrator->recording, tx, rx, pairs);
    memset(outcome, 0, sizeof *outcome);
    outcome->limit = screen_and_learn(calibrator);
    outcome->is_fitted = outcome->limit == FDSIC_NOISE;
    outcome->recordings = (long)calibrator->learner.known.recordings;
    if (outcome->is_fitted) {
        outcome->action = action_after_fit(calibrator);
        outcome->limit = limit_of_fit(calibrator);
    } else {
        outcome->action = action_without_fit(calibrator);
    }
}

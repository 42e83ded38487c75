/* One recording's way through the calibrator: screen it, find the delay, fit it, and decide. */
#include <string.h>

#include "calibrator/state.h"

REQUIRE(a_fit_takes_a_whole_recording, (int)FDSIC_CALIBRATOR_PAIRS == (int)MOST_RECORDED);

size_t fdsic_calibrator_size(void)
{
    return sizeof(calibrator_t);
}

void fdsic_calibrator_reset(void *state)
{
    calibrator_t *calibrator = (calibrator_t *)state;

    memset(calibrator, 0, sizeof *calibrator);
    make_twiddles(&calibrator->work.spectra.twiddles);
    fill_block(&calibrator->recording.ones, (complex_t){1, 0});
    calibrator->recording.stride = BLOCK_PAIRS;
    calibrator->recording.lone_path = -1;
    calibrator->work.spare.ones = calibrator->recording.ones;
    calibrator->estimator.filter.span = 1;
    rebuild_distortion(&calibrator->estimator);
}

static void take_pairs(recording_t *recording, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    recording->sent.pairs = pairs < MOST_RECORDED ? (int)pairs : MOST_RECORDED;
    for (int n = 0; n < recording->sent.pairs; n++) {
        set_sample(&recording->sent.tx, n, (complex_t){tx[2 * n], tx[2 * n + 1]});
        set_sample(&recording->recorded, n, (complex_t){rx[2 * n], rx[2 * n + 1]});
    }
    recording->rx = recording->recorded;
#if HAS_PHASE_TRACKER
    memset(&recording->of_phase, 0, sizeof recording->of_phase);
#endif
}

/* The latest lag of a first tap that leaves enough of the recording to fit. */
static int room_for_delay(const recording_t *recording)
{
    return (all_blocks(recording).end - FEWEST_BLOCKS) * BLOCK_PAIRS - FRONT_HISTORY - (FIR_TAPS - 1);
}

static int latest_path(const recording_t *recording)
{
    return smaller(room_for_delay(recording), (1 << REGISTER_MAP[DELAY].bits) - 1) + WINDOWS - 1;
}

/* The far groups may take so long a share of the recording, which is then lost to the fit. */
static delays_t delays_around(const recording_t *recording, int path)
{
    enum { REACH_SHARE = 4 };
    const int latest = smaller(path, latest_path(recording) - (WINDOWS - 1));
    const int further = GROUPS > 1 ? smaller(LONGEST_GROUP_DELAY, recording->sent.pairs / REACH_SHARE) : 0;

    return (delays_t){larger(path - (WINDOWS - 1), 0), latest, path,
                      smaller(latest + further, room_for_delay(recording))};
}

/* Between rx and u, for each lag. */
static const spectrum_t *correlation(calibrator_t *calibrator)
{
    const recording_t *recording = &calibrator->recording;
    spectra_t *spectra = &calibrator->work.spectra;

    take_spectrum(&spectra->of_u, &spectra->twiddles, &recording->sent.u, all_blocks(recording));
    take_spectrum(&spectra->of_other, &spectra->twiddles, &recording->rx, all_blocks(recording));
    correlate(&spectra->of_other, &spectra->of_u, &spectra->twiddles);
    return &spectra->of_other;
}

static void place(calibrator_t *calibrator, recording_t *recording, delays_t delays)
{
    /* The spectrum is that of the latest recording, and not of the joined blocks. */
    spectra_t *spectra = recording == &calibrator->recording ? &calibrator->work.spectra : NULL;

    place_groups(recording, spectra, delays, loaded_channel(calibrator));
}

static void find_channel(calibrator_t *calibrator, recording_t *recording, delays_t delays)
{
    /* The first fit gives the weights for the second. */
    place(calibrator, recording, delays);
    fit_channel(recording, 0);
}

static delays_t find_channel_around(calibrator_t *calibrator, int path)
{
    recording_t *recording = &calibrator->recording;
    const delays_t delays = delays_around(recording, path);

    use_blocks(recording, blocks_for(recording, delays.earliest, delays.reach + FIR_TAPS - 1));
    find_channel(calibrator, recording, delays);
    return delays;
}

/* With what is known of the front end and of the offset. */
static delays_t locate(calibrator_t *calibrator)
{
    apply_distortion(&calibrator->recording, &calibrator->estimator.distortion);
    return find_channel_around(calibrator,
                               strongest_bin(correlation(calibrator), 0, latest_path(&calibrator->recording)));
}

static void estimate_afresh(calibrator_t *calibrator, recording_t *recording, delays_t delays)
{
    estimator_t *estimator = &calibrator->estimator;

    start_afresh(estimator, &recording->sent);
    apply_distortion(recording, &estimator->distortion);
    take_residual(recording);
    begin_recording(estimator, &recording->sent);
    for (int step = 0; step < RULES.first_steps; step++)
        gauss_newton_step(estimator, recording);
    /* The distortion has hidden the weak paths until now. */
    place(calibrator, recording, delays);
    gauss_newton_step(estimator, recording);
}

static void estimate(calibrator_t *calibrator, delays_t delays)
{
    estimator_t *estimator = &calibrator->estimator;
    recording_t *recording = &calibrator->recording;
    int is_new = estimator->filter.recordings == 0 || is_outgrown(estimator, &recording->sent);

    if (!is_new) {
        begin_recording(estimator, &recording->sent);
        is_new = gauss_newton_step(estimator, recording);
    }
    if (is_new)
        estimate_afresh(calibrator, recording, delays);
}

static void forget_steps(calibrator_t *calibrator)
{
    calibrator->estimator.filter = calibrator->earlier;
    rebuild_distortion(&calibrator->estimator);
}

/* Fit the recording together with earlier blocks from the rest of the band, if there are any that still hold. A sweep
 * goes this way even with none. Earlier blocks are in the information filter already, so it starts afresh. */
static int estimate_joined(calibrator_t *calibrator, delays_t delays)
{
    recording_t *recording = &calibrator->recording;
    recording_t *joined = &calibrator->work.spare;
    reservoir_t *reservoir = &calibrator->reservoir;
    const int has_earlier = keep_blocks(reservoir, recording, delays);

    if (!(has_earlier || calibrator->motion != STAYS) || !join_blocks(joined, reservoir, recording))
        return 0;
    apply_distortion(joined, &calibrator->estimator.distortion);
    find_channel(calibrator, joined, reservoir->delays);
    estimate_afresh(calibrator, joined, reservoir->delays);
    if (mean_over(&joined->residual_powers, joined->blocks) <
        RULES.joined_loss * mean_over(&recording->residual_powers, recording->blocks)) {
        calibrator->outcome.is_partial |= has_earlier;
        /* Its own residual is still wanted, to name the limit. */
        apply_distortion(recording, &calibrator->estimator.distortion);
        find_channel(calibrator, recording, delays);
        return 1;
    }
    forget_steps(calibrator);
    reservoir->count = 0;
    keep_blocks(reservoir, recording, delays);
    return 0;
}

/* Where tx explains little of rx, and no fault is the cause, only the channel is fitted: the distortion lies far below
 * what the rest of rx leaves of that. Returns whether this recording and earlier ones show a path. */
static int fit_faint(calibrator_t *calibrator)
{
    recording_t *recording = &calibrator->recording;

    calibrator->fault = fault_of_unrelated(calibrator);
    if (calibrator->fault.limit != FDSIC_UNRELATED || is_tones(calibrator))
        return 0;

    const int path = add_evidence(&calibrator->evidence, correlation(calibrator), latest_path(recording));

    if (path != NO_PATH && (path < recording->channel.lags[0] || path >= recording->channel.lags[0] + WINDOWS))
        find_channel_around(calibrator, path);
    return calibrator->is_faint = path != NO_PATH;
}

/* Returns FITTED, or why the recording was skipped. `fitted` becomes what was fitted, if that is not the recording. */
static int screen_and_fit(calibrator_t *calibrator, recording_t **fitted)
{
    recording_t *recording = &calibrator->recording;
    const int had_a_step = calibrator->had_a_step;

    calibrator->had_a_step = calibrator->is_faint = 0;
    if (recording->sent.pairs < FEWEST_RECORDED)
        return FDSIC_SHORT_RECORDING;
    if (lacks_tx(recording))
        return FDSIC_NO_TX;
    recording->sent.offset = clear_value(calibrator->offset);
    recording->sent.phase = 0;

    delays_t delays = locate(calibrator);

    if (hears_too_little_tx(recording))
        return FDSIC_NO_TX;
    calibrator->occupied = occupied_share(&calibrator->work.spectra.of_u);
    calibrator->motion = motion_of(recording);
    /* Under a sweep, an offset is the same as another delay. */
    for (int is_first = 1; is_first >= 0 && calibrator->motion == STAYS && follow_offset(calibrator, is_first);
         is_first--)
        delays = locate(calibrator);
    if (!is_tones(calibrator) && is_clipping(recording))
        return FDSIC_CLIPPING;

    /* The parts of a sweep lie at other frequencies, and always fit better alone. */
    const int may_have_step = calibrator->motion == STAYS && !is_tones(calibrator) && has_step(recording);
    const int is_lost = is_unrelated(recording);

    calibrator->earlier = calibrator->estimator.filter;
    if (!is_lost && estimate_joined(calibrator, delays))
        *fitted = &calibrator->work.spare;
    else if (!is_lost)
        estimate(calibrator, delays);
    /* A tx whose level changes looks like a step until its distortion is known. */
    calibrator->had_a_step = may_have_step && *fitted == recording && has_step(recording);
    /* A channel that moves all the time has a step in every recording, and must be served too. */
    if (calibrator->had_a_step && !had_a_step) {
        forget_steps(calibrator);
        return FDSIC_STEP;
    }
    if (is_lost)
        return fit_faint(calibrator) ? FITTED : FDSIC_UNRELATED;
    memset(&calibrator->evidence, 0, sizeof calibrator->evidence);
    end_recording(&calibrator->estimator);
    learn_synthesizers(calibrator);
    take_out_phase_noise(calibrator, recording);
    calibrator->outcome.is_partial |= calibrator->motion == SWEEPS;
    return FITTED;
}

void fdsic_calibrator_fit(void *state, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    calibrator_t *calibrator = (calibrator_t *)state;
    struct fdsic_outcome *outcome = &calibrator->outcome;
    recording_t *fitted = &calibrator->recording;
    figures_t figures = {.has_loop = HAS_LOOP};

    take_pairs(&calibrator->recording, tx, rx, pairs);
    memset(outcome, 0, sizeof *outcome);
    figures.screening = screen_and_fit(calibrator, &fitted);
    outcome->is_fitted = figures.screening == FITTED;
    outcome->recordings = (long)calibrator->estimator.filter.recordings;
    if (figures.screening != FDSIC_SHORT_RECORDING)
        measure_core(calibrator, &figures);
    if (outcome->is_fitted)
        measure_fit(calibrator, fitted, &figures);

    const decision_t decision = decide(&figures);

    plan_load(&calibrator->planned, &calibrator->running, decision);
    outcome->action = decision.action;
    judge(calibrator, &figures);
}

/* One recording's way through the calibrator: screen it, find the delay, fit it, and decide.
 *
 * Each receiver is screened and gets its channel by itself. All that pass are then fitted together, since they hear
 * the same front ends.
 */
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
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        recording_t *recording = &calibrator->receivers[rx].recording, *spare = &calibrator->work.spares[rx];

        fill_block(&recording->ones, (complex_t){1, 0});
        recording->stride = BLOCK_PAIRS;
        recording->lone_path = -1;
        recording->receiver = spare->receiver = rx;
        spare->ones = recording->ones;
    }
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        calibrator->estimator.filter.spans[tx] = 1;
    rebuild_impairments(&calibrator->estimator);
}

static void take_channel(signal_t *signal, const int16_t *codes, int channel, int channels, int pairs)
{
    for (int n = 0; n < pairs; n++) {
        const int16_t *parts = codes + 2 * (n * channels + channel);

        set_sample(signal, n, (complex_t){parts[0], parts[1]});
    }
}

static void take_pairs(recording_t *recording, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    const int taken = pairs < MOST_RECORDED ? (int)pairs : MOST_RECORDED;

    for (int channel = 0; channel < TX_CHANNELS; channel++) {
        recording->sent[channel].pairs = taken;
        take_channel(&recording->sent[channel].tx, tx, channel, TX_CHANNELS, taken);
    }
    take_channel(&recording->recorded, rx, recording->receiver, RX_CHANNELS, taken);
    recording->rx = recording->recorded;
#if HAS_PHASE_TRACKER
    memset(&recording->of_phase, 0, sizeof recording->of_phase);
#endif
}

/* The latest lag of a first tap that leaves enough of the recording to fit. */
static int room_for_delay(const recording_t *recording)
{
    return (all_blocks(recording).end - FEWEST_BLOCKS) * BLOCK_PAIRS - FRONT_HISTORY - (PATH_TAPS - 1);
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
    const int further = PATH_GROUPS > 1 ? smaller(LONGEST_GROUP_DELAY, recording->sent->pairs / REACH_SHARE) : 0;

    return (delays_t){larger(path - (WINDOWS - 1), 0), latest, path,
                      smaller(latest + further, room_for_delay(recording))};
}

/* Between rx and one u, for each lag. */
static const spectrum_t *correlation(spectra_t *spectra, const recording_t *recording, int tx)
{
    take_spectrum(&spectra->of_u[tx], &spectra->twiddles, &recording->sent[tx].u, all_blocks(recording));
    take_spectrum(&spectra->of_other, &spectra->twiddles, &recording->rx, all_blocks(recording));
    correlate(&spectra->of_other, &spectra->of_u[tx], &spectra->twiddles);
    return &spectra->of_other;
}

/* Its lag. Its tx becomes the main one. */
static int strongest_of_all_paths(spectra_t *spectra, recording_t *recording)
{
    double most = -1;
    int path = 0;

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        const spectrum_t *match = correlation(spectra, recording, tx);
        const int lag = strongest_bin(match, 0, latest_path(recording));

        if (bin_power(match, lag) > most) {
            most = bin_power(match, lag);
            path = lag;
            recording->main_tx = tx;
        }
    }
    return path;
}

static void place(calibrator_t *calibrator, recording_t *recording)
{
    const receiver_t *receiver = &calibrator->receivers[recording->receiver];
    const channel_t *running = calibrator->knows_running ? &calibrator->running.channels[recording->receiver] : NULL;

    /* The spectra are those of the latest recording, and not of the joined blocks. */
    if (recording == &receiver->recording)
        place_groups(recording, &calibrator->work.spectra, receiver->delays, running);
    else
        place_groups(recording, NULL, receiver->reservoir.delays, running);
}

static void find_channel(calibrator_t *calibrator, recording_t *recording)
{
    /* The first fit gives the weights for the second. */
    place(calibrator, recording);
    fit_channel(recording, 0);
}

static void find_channel_around(calibrator_t *calibrator, receiver_t *receiver, int path)
{
    recording_t *recording = &receiver->recording;

    receiver->delays = delays_around(recording, path);
    use_blocks(recording, blocks_for(recording, receiver->delays.earliest, receiver->delays.reach + PATH_TAPS - 1));
    find_channel(calibrator, recording);
}

/* With what is known of the front ends and of the offset. */
static void locate(calibrator_t *calibrator, receiver_t *receiver)
{
    apply_impairments(&receiver->recording, &calibrator->estimator.impairments);
    find_channel_around(calibrator, receiver, strongest_of_all_paths(&calibrator->work.spectra, &receiver->recording));
}

/* Returns FITTED, or why the recording is skipped. */
static int screen(calibrator_t *calibrator, receiver_t *receiver)
{
    recording_t *recording = &receiver->recording;

    receiver->fitted = recording;
    receiver->is_faint = receiver->may_have_step = 0;
    if (recording->sent->pairs < FEWEST_RECORDED)
        return FDSIC_SHORT_RECORDING;
    if (lacks_tx(recording))
        return FDSIC_NO_TX;
    set_turning(recording, 0, clear_value(calibrator->offset));
    locate(calibrator, receiver);
    if (hears_too_little_tx(recording))
        return FDSIC_NO_TX;
    receiver->occupied = occupied_share(&calibrator->work.spectra.of_u[recording->main_tx]);
    receiver->motion = motion_of(recording);
    /* Under a sweep, an offset is the same as another delay. */
    for (int is_first = 1; is_first >= 0 && receiver->motion == STAYS && follow_offset(calibrator, recording, is_first);
         is_first--)
        locate(calibrator, receiver);
    if (!is_tones(receiver) && is_clipping(recording))
        return FDSIC_CLIPPING;
    /* The parts of a sweep lie at other frequencies, and always fit better alone. */
    receiver->may_have_step = receiver->motion == STAYS && !is_tones(receiver) && has_step(recording);
    receiver->is_lost = is_unrelated(recording);
    return FITTED;
}

static void estimate_afresh(calibrator_t *calibrator, recordings_t recordings)
{
    estimator_t *estimator = &calibrator->estimator;

    start_afresh(estimator, recordings.of[0]->sent);
    for (int index = 0; index < recordings.count; index++) {
        apply_impairments(recordings.of[index], &estimator->impairments);
        take_residual(recordings.of[index]);
    }
    begin_recording(estimator, recordings.of[0]->sent);
    for (int step = 0; step < RULES.first_steps; step++)
        gauss_newton_step(estimator, recordings);
    /* The distortion has hidden the weak paths until now. */
    for (int index = 0; index < recordings.count; index++)
        place(calibrator, recordings.of[index]);
    gauss_newton_step(estimator, recordings);
}

static void estimate(calibrator_t *calibrator, recordings_t recordings)
{
    estimator_t *estimator = &calibrator->estimator;
    int is_new = estimator->filter.recordings == 0 || is_outgrown(estimator, recordings.of[0]->sent);

    if (!is_new) {
        begin_recording(estimator, recordings.of[0]->sent);
        is_new = gauss_newton_step(estimator, recordings);
    }
    if (is_new)
        estimate_afresh(calibrator, recordings);
}

static void forget_steps(calibrator_t *calibrator)
{
    calibrator->estimator.filter = calibrator->earlier;
    rebuild_impairments(&calibrator->estimator);
}

/* Whether the fit of the joined blocks leaves far more than the recording's own, in any receiver. */
static int is_of_another_radio(recordings_t joined, recordings_t recordings)
{
    for (int index = 0; index < joined.count; index++) {
        const recording_t *all = joined.of[index], *latest = recordings.of[index];

        if (!(mean_over(&all->residual_powers, all->blocks) <
              RULES.joined_loss * mean_over(&latest->residual_powers, latest->blocks)))
            return 1;
    }
    return 0;
}

/* Fit the recordings together with earlier blocks from the rest of the band, if there are any that still hold. A sweep
 * goes this way even with none. Earlier blocks are in the information filter already, so it starts afresh. */
static int estimate_joined(calibrator_t *calibrator, recordings_t recordings)
{
    recordings_t joined = recordings;
    receiver_t *receivers[RX_CHANNELS];
    int has_earlier = 0, moves = 0;

    for (int index = 0; index < recordings.count; index++) {
        receiver_t *receiver = receivers[index] = &calibrator->receivers[recordings.of[index]->receiver];

        joined.of[index] = spare_for(&receiver->recording, &calibrator->work);
        has_earlier |= keep_blocks(&receiver->reservoir, &receiver->recording, receiver->delays);
        moves |= receiver->motion != STAYS;
    }
    for (int index = 0; index < recordings.count; index++) {
        if (!(has_earlier || moves) ||
            !join_blocks(joined.of[index], &receivers[index]->reservoir, recordings.of[index]))
            return 0;
        apply_impairments(joined.of[index], &calibrator->estimator.impairments);
        find_channel(calibrator, joined.of[index]);
    }
    estimate_afresh(calibrator, joined);
    if (is_of_another_radio(joined, recordings)) {
        forget_steps(calibrator);
        for (int index = 0; index < recordings.count; index++) {
            receivers[index]->reservoir.count = 0;
            keep_blocks(&receivers[index]->reservoir, recordings.of[index], receivers[index]->delays);
        }
        return 0;
    }
    for (int index = 0; index < recordings.count; index++) {
        receivers[index]->fitted = joined.of[index];
        receivers[index]->outcome.is_partial = has_earlier;
        /* Its own residual is still wanted, to name the limit. */
        apply_impairments(recordings.of[index], &calibrator->estimator.impairments);
        find_channel(calibrator, recordings.of[index]);
    }
    return 1;
}

/* Where tx explains little of rx, and no fault is the cause, only the channel is fitted: the distortion lies far below
 * what the rest of rx leaves of that. Returns whether this recording and earlier ones show a path. */
static int fit_faint(calibrator_t *calibrator, receiver_t *receiver)
{
    recording_t *recording = &receiver->recording;
    int path = NO_PATH;

    receiver->fault = fault_of_unrelated(recording, &calibrator->work);
    if (receiver->fault.limit != FDSIC_UNRELATED || is_tones(receiver))
        return 0;
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        if (!is_silent(recording, tx))
            path = add_evidence(&receiver->evidence, correlation(&calibrator->work.spectra, recording, tx),
                                latest_path(recording));
    if (path != NO_PATH && (path < main_lag(recording) || path >= main_lag(recording) + WINDOWS))
        find_channel_around(calibrator, receiver, path);
    return receiver->is_faint = path != NO_PATH;
}

/* A tx whose level changes looks like a step until its distortion is known, so this is asked after the fit. A channel
 * that moves all the time has a step in every recording, and must be served too. */
static int meets_new_step(calibrator_t *calibrator)
{
    int is_new = 0;

    FOR_EACH_RECEIVER(calibrator) {
        const int had_a_step = receiver->had_a_step;

        receiver->had_a_step =
            receiver->may_have_step && receiver->fitted == &receiver->recording && has_step(receiver->fitted);
        is_new |= receiver->had_a_step && !had_a_step;
    }
    return is_new;
}

/* It leaves in each receiver's figures whether that was fitted, or why it was skipped. */
static void screen_and_fit(calibrator_t *calibrator)
{
    recordings_t related = {{NULL}, 0};

    FOR_EACH_RECEIVER(calibrator) {
        receiver->figures.screening = screen(calibrator, receiver);
        if (is_fitted(receiver) && !receiver->is_lost)
            related.of[related.count++] = &receiver->recording;
    }
    calibrator->earlier = calibrator->estimator.filter;
    if (related.count > 0 && !estimate_joined(calibrator, related))
        estimate(calibrator, related);
    if (meets_new_step(calibrator)) {
        forget_steps(calibrator);
        FOR_EACH_RECEIVER(calibrator)
            receiver->figures.screening = is_fitted(receiver) ? FDSIC_STEP : receiver->figures.screening;
        return;
    }
    if (related.count > 0)
        end_recording(&calibrator->estimator);
    FOR_EACH_RECEIVER(calibrator) {
        if (is_fitted(receiver) && receiver->is_lost) {
            receiver->figures.screening = fit_faint(calibrator, receiver) ? FITTED : FDSIC_UNRELATED;
        } else if (is_fitted(receiver)) {
            memset(&receiver->evidence, 0, sizeof receiver->evidence);
            learn_synthesizers(calibrator, receiver);
            take_out_phase_noise(calibrator, &receiver->recording);
            receiver->outcome.is_partial |= receiver->motion == SWEEPS;
        }
    }
}

void fdsic_calibrator_fit(void *state, const int16_t *tx, const int16_t *rx, size_t pairs)
{
    calibrator_t *calibrator = (calibrator_t *)state;

    FOR_EACH_RECEIVER(calibrator) {
        take_pairs(&receiver->recording, tx, rx, pairs);
        receiver->figures = (figures_t){.has_loop = HAS_LOOP};
        receiver->outcome = (struct fdsic_outcome){.receiver = receiver->recording.receiver};
    }
    screen_and_fit(calibrator);
    plan_shared(calibrator);
    FOR_EACH_RECEIVER(calibrator) {
        receiver->outcome.is_fitted = is_fitted(receiver);
        receiver->outcome.recordings = (long)calibrator->estimator.filter.recordings;
        if (receiver->figures.screening != FDSIC_SHORT_RECORDING)
            measure_core(calibrator, receiver);
        if (is_fitted(receiver))
            measure_fit(calibrator, receiver);
        judge(calibrator, receiver);
    }
    plan_load(calibrator);
}

const struct fdsic_outcome *fdsic_calibrator_outcome_of(const void *state, int receiver)
{
    return receiver >= 0 && receiver < RX_CHANNELS ? &((const calibrator_t *)state)->receivers[receiver].outcome : NULL;
}

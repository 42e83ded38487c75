/* What to do with the core. A fit is loaded only if it does better than the core on the held-out blocks. */
#include "calibrator/state.h"

/* A residual may be a wanted signal. So the noise is taken to lie at least this far below the interference: 51 dB. */
static const double NOISE_AT_MOST = 1.0 / (1 << 17);
/* New tables must gain this share of the noise. */
static const double WORTH_A_REFRESH = 0.02;
/* The core's output must be so many times the fit's, for the fit's taps to be loaded. A running loop gets more grace,
 * because it is often the better one. */
static const double WORSE = 1.06, LOOP_IS_LOST = 1.26;
/* The meter has seen this recording if its rx is within this share of the recording's. */
static const double METER_TOLERANCE = 0.1;

static double recorded_power(const recording_t *recording, complex_t dc)
{
    const by_block_t powers = block_powers(&recording->rx, dc, all_blocks(recording));

    return mean_over(&powers, all_blocks(recording));
}

/* The output's power during the recording. It is zero if another program has used the meter meanwhile. */
static double output_power(calibrator_t *calibrator)
{
    const recording_t *recording = &calibrator->recording;
    const reading_t *reading = &calibrator->reading;
    const double recorded = recorded_power(recording, reading->dc);
    const double output = reading->is_bypassed ? recorded : reading->output_power;
    const double off = reading->rx_power - recorded;

    if (!reading->is_bypassed && most(off, -off) > METER_TOLERANCE * recorded + 1)
        return 0;

    const double heard = recorded_power(recording, mean_of(&recording->rx, all_blocks(recording)));

    calibrator->outcome.is_metered = 1;
    calibrator->outcome.core_db = reading->is_bypassed ? 0 : decibels(most(heard, 1) / most(output, 1));
    return output;
}

INTERNAL int action_without_fit(calibrator_t *calibrator)
{
    const int limit = calibrator->outcome.limit;

    if (limit == FDSIC_SHORT_RECORDING)
        return FDSIC_KEPT;

    const double bypassed = WORSE * recorded_power(&calibrator->recording, (complex_t){0, 0});
    /* With an unrelated rx there is nothing to lose in bypass, and so no margin. */
    const double allowed = limit == FDSIC_UNRELATED ? least(bypassed, calibrator->reading.rx_power) : bypassed;
    const int is_louder = output_power(calibrator) > allowed + 1 && !calibrator->reading.is_bypassed;

    /* A loop is louder than rx for a moment after a step, and mends that itself. */
    return is_louder && !(HAS_LOOP && limit == FDSIC_STEP) ? FDSIC_BYPASSED : FDSIC_KEPT;
}

/* The residual's powers behind this front end, with the taps fitted anew, as the loop would have them. */
static by_block_t left_behind(recording_t *recording, const distortion_t *distortion)
{
    distort(&recording->sent, distortion);
    fit_channel(recording, 1);
    return recording->left;
}

/* The share of the residual that is gained. Each block counts alike, so that a loud one does not decide alone. */
static double held_out_gain(const by_block_t *before, const by_block_t *after, blocks_t blocks)
{
    by_block_t gains = {{0}};

    for (int block = blocks.first; block < blocks.end; block++)
        gains.of[block] = 2 * (before->of[block] - after->of[block]) / (before->of[block] + after->of[block]);
    return held_out_mean(&gains, blocks);
}

INTERNAL int action_after_fit(calibrator_t *calibrator)
{
    recording_t *recording = &calibrator->recording;
    setting_t *planned = &calibrator->planned;
    const setting_t *running = &calibrator->running;
    const blocks_t blocks = recording->blocks;
    const int is_looping = HAS_LOOP && calibrator->knows_running && running->channel.delay == recording->channel.delay;
    const by_block_t before = is_looping ? left_behind(recording, &running->distortion) : recording->left;

    planned->distortion = calibrator->learner.distortion;
    round_distortion(&planned->distortion);

    const by_block_t after = left_behind(recording, &planned->distortion), heard = heard_powers(recording);
    const double left = mean_over(&after, blocks), held_out = held_out_mean(&after, blocks);
    const double noise = least(left, NOISE_AT_MOST * active_level(&heard, blocks));

    planned->channel = recording->channel;
    choose_loop_settings(&planned->loop, recording, noise);
    calibrator->outcome.delay = planned->channel.delay + LOOK_AHEAD;
    calibrator->outcome.fit_db = decibels(held_out_mean(&heard, blocks) / held_out);
    if (output_power(calibrator) > (is_looping ? LOOP_IS_LOST : WORSE) * most(left, held_out)) {
        /* New tables alone may be all that the loop lacks. Then it keeps its taps, which have seen more samples. */
        if (!is_looping || output_power(calibrator) > LOOP_IS_LOST * mean_over(&before, blocks))
            return FDSIC_LOADED;
    }
    if (!is_looping)
        return FDSIC_KEPT;

    const int is_better = held_out_gain(&before, &after, blocks) > WORTH_A_REFRESH * noise / left;

    planned->channel = running->channel;
    if (!is_better)
        planned->distortion = running->distortion;
    if (do_settings_differ(&planned->loop, &running->loop))
        return FDSIC_RESTARTED;
    planned->loop = running->loop;
    return is_better ? FDSIC_REFRESHED : FDSIC_KEPT;
}

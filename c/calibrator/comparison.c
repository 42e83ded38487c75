/* Sets a fit against the running core: the figures that the decision takes, and the load that follows from it. */
#include <stdlib.h>

#include "calibrator/state.h"

/* The meter has seen this recording if its rx is within this share of the recording's. */
static const double METER_TOLERANCE = 0.1;

static double recorded_power(const recording_t *recording, complex_t dc)
{
    const by_block_t powers = block_powers(&recording->recorded, dc, all_blocks(recording));

    return mean_over(&powers, all_blocks(recording));
}

INTERNAL void measure_core(calibrator_t *calibrator, figures_t *figures)
{
    const recording_t *recording = &calibrator->recording;
    const reading_t *reading = &calibrator->reading;
    const double recorded = recorded_power(recording, reading->dc), mismatch = reading->rx_power - recorded;

    figures->is_bypassed = reading->is_bypassed;
    figures->rx = recorded_power(recording, (complex_t){0, 0});
    figures->rx_less_dc = reading->rx_power;
    /* Another program may have used the meter meanwhile. */
    if (!reading->is_bypassed && maximum(mismatch, -mismatch) > METER_TOLERANCE * recorded + 1)
        return;

    const double heard = recorded_power(recording, mean_of(&recording->recorded, all_blocks(recording)));

    figures->output = reading->is_bypassed ? recorded : reading->output_power;
    calibrator->outcome.is_metered = 1;
    calibrator->outcome.core_db = reading->is_bypassed ? 0 : decibels(maximum(heard, 1) / maximum(figures->output, 1));
}

/* The residual's powers behind this front end, with the taps fitted anew, as the loop would have them. */
static by_block_t residual_behind(recording_t *recording, const distortion_t *distortion)
{
    apply_distortion(recording, distortion);
    fit_channel(recording, 1);
    return recording->residual_powers;
}

/* The share of the residual that is gained. Each block counts alike, so that a loud one does not decide alone. */
static double held_out_gain(const by_block_t *before, const by_block_t *after, blocks_t blocks)
{
    by_block_t gains = {{0}};

    for (int block = blocks.first; block < blocks.end; block++)
        gains.of[block] = 2 * (before->of[block] - after->of[block]) / (before->of[block] + after->of[block]);
    return held_out_mean(&gains, blocks);
}

/* The taps must suit the phase that the core's oscillator has by now. It turns u behind the core's own delay. */
static void turn_as_the_core(recording_t *recording, int32_t offset, double phase)
{
    if (offset != 0 && recording->sent.offset != 0)
        recording->sent.phase = phase + recording->sent.offset * (earliest_lag(&recording->channel) + 1);
}

/* By enough to be worth a load. */
static int do_synthesizers_differ(synthesizers_t a, synthesizers_t b)
{
    return llabs((long long)a.offset - b.offset) >= RULES.other_offset ||
           abs(a.phase_noise - b.phase_noise) >= RULES.other_phase_noise;
}

INTERNAL void measure_fit(calibrator_t *calibrator, recording_t *recording, figures_t *figures)
{
    setting_t *planned = &calibrator->planned;
    const setting_t *running = &calibrator->running;
    const blocks_t blocks = recording->blocks;
    const int is_looping =
        HAS_LOOP && calibrator->knows_running && has_same_lags(&running->channel, &recording->channel);
    const int is_sweeping = calibrator->motion != STAYS || calibrator->outcome.is_partial;

    planned->synthesizers = known_synthesizers(calibrator);
    turn_as_the_core(recording, planned->synthesizers.offset, calibrator->reading.phase);

    const by_block_t before =
        is_looping ? residual_behind(recording, &running->distortion) : recording->residual_powers;

    planned->distortion = calibrator->estimator.distortion;
    round_distortion(&planned->distortion);

    residual_behind(recording, &planned->distortion);
    if (calibrator->is_faint)
        shrink_taps(recording);

    const by_block_t after = recording->residual_powers, heard = rx_powers(recording);
    const double residual = mean_over(&after, blocks), held_out = held_out_mean(&after, blocks);
    const double noise = minimum(residual, RULES.noise_bound * active_level(&heard, blocks));

    planned->channel = recording->channel;
    choose_loop_settings(&planned->loop, recording, noise, is_sweeping ? RULES.sweep_slowing : 1);
    calibrator->outcome.delay = planned->channel.lags[0] + LOOK_AHEAD;
    calibrator->outcome.fit_db = decibels(held_out_mean(&heard, blocks) / held_out);
    calibrator->outcome.residual_dbfs = decibels(maximum(residual, held_out) / FULL_SCALE_POWER);
    calibrator->rx_level = active_level(&heard, blocks);

    figures->is_looping = is_looping;
    figures->is_faint = calibrator->is_faint;
    figures->has_other_synthesizers = do_synthesizers_differ(planned->synthesizers, running->synthesizers);
    figures->has_other_loop = do_settings_differ(&planned->loop, &running->loop);
    figures->fit = maximum(residual, held_out);
    figures->old_tables = mean_over(&before, blocks);
    figures->gain = calibrator->is_faint ? 0 : held_out_gain(&before, &after, blocks) * residual / noise;
}

INTERNAL void plan_load(setting_t *planned, const setting_t *running, decision_t decision)
{
    if (decision.action == FDSIC_LOADED)
        return;
    planned->channel = running->channel;
    /* An offset of zero would clear the oscillator's phase, which the adapted taps go with. */
    if (planned->synthesizers.offset == 0)
        planned->synthesizers.offset = running->synthesizers.offset != 0;
    if (!decision.takes_tables)
        planned->distortion = running->distortion;
    if (decision.action != FDSIC_RESTARTED)
        planned->loop = running->loop;
}

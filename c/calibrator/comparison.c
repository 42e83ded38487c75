/* Sets a fit against the running core: the figures that the decision takes. */
#include <stdlib.h>

#include "calibrator/state.h"

/* The meter has seen this recording if its rx is within this share of the recording's. */
static const double METER_TOLERANCE = 0.1;

static double recorded_power(const recording_t *recording, complex_t dc)
{
    const by_block_t powers = block_powers(&recording->recorded, dc, all_blocks(recording));

    return mean_over(&powers, all_blocks(recording));
}

INTERNAL void measure_core(calibrator_t *calibrator, receiver_t *receiver)
{
    const recording_t *recording = &receiver->recording;
    const reading_t *reading = &calibrator->reading;
    const int rx = recording->receiver;
    const double recorded = recorded_power(recording, reading->of[rx].dc),
                 mismatch = reading->of[rx].rx_power - recorded;
    figures_t *figures = &receiver->figures;

    figures->is_bypassed = reading->is_bypassed;
    figures->rx = recorded_power(recording, (complex_t){0, 0});
    figures->rx_less_dc = reading->of[rx].rx_power;
    /* Another program may have used the meter meanwhile. */
    if (!reading->is_bypassed && maximum(mismatch, -mismatch) > METER_TOLERANCE * recorded + 1)
        return;

    const double heard = recorded_power(recording, mean_of(&recording->recorded, all_blocks(recording)));

    figures->output = reading->is_bypassed ? recorded : reading->of[rx].output_power;
    receiver->outcome.is_metered = 1;
    receiver->outcome.core_db = reading->is_bypassed ? 0 : decibels(maximum(heard, 1) / maximum(figures->output, 1));
}

/* The residual's powers behind these front ends, with the taps fitted anew, as the loop would have them. */
static by_block_t residual_behind(recording_t *recording, const impairments_t *impairments)
{
    apply_impairments(recording, impairments);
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
static void turn_as_the_core(recording_t *recording, const setting_t *planned, double phase)
{
    const double offset = recording->sent->offset;

    if (planned->synthesizers.offset != 0 && offset != 0)
        set_turning(recording, phase + offset * (planned->delay + 1), offset);
}

/* By enough to be worth a load. */
static int do_synthesizers_differ(synthesizers_t a, synthesizers_t b)
{
    return llabs((long long)a.offset - b.offset) >= RULES.other_offset ||
           abs(a.phase_noise - b.phase_noise) >= RULES.other_phase_noise;
}

INTERNAL void measure_fit(calibrator_t *calibrator, receiver_t *receiver)
{
    recording_t *recording = receiver->fitted;
    figures_t *figures = &receiver->figures;
    setting_t *planned = &calibrator->planned;
    const setting_t *running = &calibrator->running;
    const blocks_t blocks = recording->blocks;
    const int rx = recording->receiver;
    const int is_looping = HAS_LOOP && calibrator->knows_running && !receiver->is_empty &&
                           has_same_lags(&running->channels[rx], &recording->channel);
    const int is_sweeping = receiver->motion != STAYS || receiver->outcome.is_partial;

    turn_as_the_core(recording, planned, calibrator->reading.phase);

    const by_block_t before =
        is_looping ? residual_behind(recording, &running->impairments) : recording->residual_powers;

    residual_behind(recording, &planned->impairments);
    if (receiver->is_faint)
        shrink_taps(recording);

    const by_block_t after = recording->residual_powers, heard = rx_powers(recording);
    const double residual = mean_over(&after, blocks), held_out = held_out_mean(&after, blocks);
    const double noise = minimum(residual, RULES.noise_bound * active_level(&heard, blocks));

    planned->channels[rx] = recording->channel;
    choose_loop_settings(&planned->loops[rx], recording, noise, is_sweeping ? RULES.sweep_slowing : 1);
    receiver->outcome.delay = main_lag(recording) + LOOK_AHEAD;
    receiver->outcome.fit_db = decibels(held_out_mean(&heard, blocks) / held_out);
    receiver->outcome.residual_dbfs = decibels(maximum(residual, held_out) / FULL_SCALE_POWER);
    receiver->rx_level = active_level(&heard, blocks);

    figures->is_looping = is_looping;
    figures->is_faint = receiver->is_faint;
    figures->has_other_synthesizers = do_synthesizers_differ(planned->synthesizers, running->synthesizers);
    figures->has_other_loop = do_settings_differ(&planned->loops[rx], &running->loops[rx]);
    figures->fit = maximum(residual, held_out);
    figures->old_tables = mean_over(&before, blocks);
    figures->gain = receiver->is_faint ? 0 : held_out_gain(&before, &after, blocks) * residual / noise;
}

/* The calibrator's side of the core's oscillator and phase tracker. A core without them has nothing to do here. */
#include <string.h>

#include "calibrator/state.h"

#if HAS_PHASE_TRACKER
/* Each round leaves the square of the phase that the one before left. */
enum { OFFSET_ROUNDS = 3 };
/* A fit that leaves more than this share of rx may have an offset too large for a slope to show. */
static const double POOR_FIT = 0.1;

static double left_share(const recording_t *recording)
{
    const by_block_t heard = rx_powers(recording);

    return mean_over(&recording->residual_powers, recording->blocks) / mean_over(&heard, recording->blocks);
}

INTERNAL int follow_offset(calibrator_t *calibrator, recording_t *recording, int may_be_large)
{
    const double before = recording->sent->offset;

    if (may_be_large && left_share(recording) > POOR_FIT) {
        const finding_t found = find_carrier_offset(recording, &calibrator->work);

        set_turning(recording, 0, before + found.figure);
        if (found.limit == FDSIC_CARRIER_OFFSET)
            return 1;
    }
    for (int round = 0; round < OFFSET_ROUNDS; round++) {
        const double left = clear_value(offset_left(recording));

        if (left == 0)
            break;
        set_turning(recording, 0, recording->sent->offset + left);
        apply_impairments(recording, &calibrator->estimator.impairments);
        fit_channel(recording, 0);
    }
    return recording->sent->offset != before;
}

INTERNAL void learn_synthesizers(calibrator_t *calibrator, const receiver_t *receiver)
{
    const recording_t *recording = &receiver->recording;
    belief_t offset = offset_left(recording);

    offset.value += recording->sent->offset;
    if (receiver->motion == STAYS)
        update_belief(&calibrator->offset, offset);
    update_belief(&calibrator->phase_variance, phase_variance(recording));
}

/* The register's value: a logarithm, of the standard deviation. */
static int phase_noise_word(double variance)
{
    static const double per_decibel = (1 << LOG_BITS) / 6.0206;

    return code_of(-per_decibel * decibels(minimum(maximum(variance, LEAST_PHASE_NOISE * LEAST_PHASE_NOISE), 1)),
                   HALF_BITS);
}

INTERNAL synthesizers_t known_synthesizers(const calibrator_t *calibrator)
{
    const double turns = clear_value(calibrator->offset) * two_to_the(WORD_BITS);

    return (synthesizers_t){narrowed((int64_t)turns), phase_noise_word(clear_value(calibrator->phase_variance))};
}

INTERNAL void take_out_phase_noise(calibrator_t *calibrator, recording_t *recording)
{
    phase_tracker_t *tracker = &calibrator->tracker;
    const int phase_noise = known_synthesizers(calibrator).phase_noise;
    const int first = recording->blocks.first * BLOCK_PAIRS, end = recording->blocks.end * BLOCK_PAIRS;
    rows_t residual, estimate;

    memset(tracker, 0, sizeof *tracker);
    /* One more chunk, of zeros, brings the last samples out. */
    for (int start = first; start <= end; start += CHUNK) {
        for (int n = 0; n < CHUNK; n++) {
            const complex_t none = {0, 0}, left = start < end ? sample_at(&recording->residual, start + n) : none;
            const complex_t heard = start < end ? scaled(estimate_at(recording, start + n), 1 << GUARD_BITS) : none;

            residual[0][n] = code_of(left.re, HALF_BITS);
            residual[1][n] = code_of(left.im, HALF_BITS);
            estimate[0][n] = code_of(heard.re, HALF_BITS + GUARD_BITS);
            estimate[1][n] = code_of(heard.im, HALF_BITS + GUARD_BITS);
        }
        phase_tracker_run(tracker, residual, estimate, phase_noise, CHUNK);
        for (int n = larger(start - TRACKER_LATENCY, first); n < smaller(start - TRACKER_LATENCY + CHUNK, end); n++) {
            const int place = n + TRACKER_LATENCY - start;
            const complex_t tracked = {residual[0][place], residual[1][place]};

            set_sample(&recording->of_phase, n,
                       minus(codes_of(sample_at(&recording->residual, n), HALF_BITS), tracked));
        }
    }
    apply_impairments(recording, &calibrator->estimator.impairments);
    take_residual(recording);
}
#else
INTERNAL int follow_offset(calibrator_t *calibrator, recording_t *recording, int may_be_large)
{
    (void)calibrator;
    (void)recording;
    (void)may_be_large;
    return 0;
}

INTERNAL void learn_synthesizers(calibrator_t *calibrator, const receiver_t *receiver)
{
    (void)calibrator;
    (void)receiver;
}

INTERNAL synthesizers_t known_synthesizers(const calibrator_t *calibrator)
{
    (void)calibrator;
    return (synthesizers_t){0, 0};
}

INTERNAL void take_out_phase_noise(calibrator_t *calibrator, recording_t *recording)
{
    (void)calibrator;
    (void)recording;
}
#endif

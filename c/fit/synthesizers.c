#include "fit/synthesizers.h"

#include "fit/rules.h"

/* The mean of PHASE_SAMPLES keeps this share of the phase's variance. */
static const double KEPT_VARIANCE = 0.85;
/* Without it, a recording with no noise would be known for certain. */
static const double LEAST_VARIANCE = 1e-30;

INTERNAL double clear_value(belief_t belief)
{
    return belief.value * belief.value * belief.precision > RULES.beyond_chance ? belief.value : 0;
}

INTERNAL void update_belief(belief_t *belief, belief_t measurement)
{
    const double known = RULES.forgetting * belief->precision, total = known + measurement.precision;
    const double change = measurement.value - belief->value;

    if (!(total > 0))
        return;
    if (change * change * known * measurement.precision > RULES.beyond_chance * total)
        *belief = measurement;
    else
        *belief = (belief_t){belief->value + change * measurement.precision / total, total};
}

INTERNAL complex_t gain_sum(const recording_t *recording, int start, int count, double *energy)
{
    complex_t sum = {0, 0};

    *energy = 1;
    for (int n = start; n < start + count; n++) {
        const complex_t estimate = estimate_at(recording, n);

        sum = plus(sum, times(sample_at(&recording->residual, n), conjugate(estimate)));
        *energy += power_of(estimate);
    }
    return sum;
}

/* A line through the blocks' phases. Their scatter gives its variance, so phase noise does not pass for an offset. */
INTERNAL belief_t offset_left(const recording_t *recording)
{
    double count = -2, weights = 0, of_t = 0, of_p = 0, tt = 0, tp = 0, pp = 0;

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        double energy;
        const double phase = gain_sum(recording, block * BLOCK_PAIRS, BLOCK_PAIRS, &energy).im / energy / TURN;
        const double time = block * BLOCK_PAIRS;

        count++;
        weights += energy;
        of_t += energy * time;
        of_p += energy * phase;
        tt += energy * time * time;
        tp += energy * time * phase;
        pp += energy * phase * phase;
    }
    tt -= of_t * of_t / weights;
    tp -= of_t * of_p / weights;
    pp -= of_p * of_p / weights;
    if (!(tt > 0))
        return (belief_t){0, 0};
    return (belief_t){tp / tt, 1 / maximum((pp - tp * tp / tt) / (count * tt), LEAST_VARIANCE)};
}

/* The power that lies along the estimate, which no phase changes. */
static double power_along(const recording_t *recording, int block)
{
    double sum = 0, energy = 1;

    for (int n = block * BLOCK_PAIRS; n < (block + 1) * BLOCK_PAIRS; n++) {
        const complex_t estimate = estimate_at(recording, n);
        const double along = times(sample_at(&recording->residual, n), conjugate(estimate)).re;

        sum += along * along;
        energy += power_of(estimate);
    }
    return maximum(sum / energy, 1);
}

/* Each few samples get a gain of their own. Noise asks as much of its real part as of its imaginary one, which is
 * phase. A noisy block counts for less. */
INTERNAL belief_t phase_variance(const recording_t *recording)
{
    double excess = 0, squares = 0, scatter = 0;

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        const double weight = 1 / power_along(recording, block);

        for (int start = block * BLOCK_PAIRS; start < (block + 1) * BLOCK_PAIRS; start += PHASE_SAMPLES) {
            double energy;
            const complex_t sum = gain_sum(recording, start, PHASE_SAMPLES, &energy);
            const double term = weight * (sum.im * sum.im - sum.re * sum.re);

            excess += term;
            scatter += term * term;
            squares += KEPT_VARIANCE * weight * energy * energy;
        }
    }
    return (belief_t){excess / squares, 1 / maximum(scatter / (squares * squares), LEAST_VARIANCE)};
}

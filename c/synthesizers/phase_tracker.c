#include "synthesizers/phase_tracker.h"

#include <float.h>
#include <string.h>

enum { SCALE_PERIOD = 1 << SCALE_PERIOD_BITS, SPEED_PERIOD = 1 << SPEED_PERIOD_BITS, OCTAVE = 1 << LOG_BITS };

REQUIRE(a_float_holds_the_sums, sizeof(float) == sizeof(int32_t) && ACROSS_SUM_BITS <= FLT_MANT_DIG);

/* The place of the highest bit, and the bits below it as the fraction: a float's top bits are just that. */
KERNEL int32_t logarithm(int32_t value)
{
    const float exact = (float)larger(value, 1);
    int32_t bits;

    memcpy(&bits, &exact, sizeof bits);
    return (bits >> (FLT_MANT_DIG - 1 - LOG_BITS)) - (FLT_MAX_EXP - 1) * OCTAVE;
}

KERNEL int32_t narrowed_by(int32_t value, resize_t resize, int exponent)
{
    return clamped(value * (1 << -resize.shift) >> exponent, resize.low, resize.high);
}

/* For some samples of one period. Returns the OR of the estimate's magnitudes. */
KERNEL int32_t take_terms(phase_tracker_t *restrict tracker, int start, int count)
{
    static const resize_t of_residual = NARROW_RESIDUAL, of_estimate = NARROW_ESTIMATE;
    const int exponent = tracker->exponent;
    int32_t peak = 0;

    for (int n = start; n < start + count; n++) {
        const int32_t i = tracker->estimate[0][TRACKER_LATENCY + n], q = tracker->estimate[1][TRACKER_LATENCY + n];
        const int32_t e_i = narrowed_by(i, of_estimate, exponent) >> (NARROW_BITS - REFERENCE_BITS);
        const int32_t e_q = narrowed_by(q, of_estimate, exponent) >> (NARROW_BITS - REFERENCE_BITS);
        const int32_t r_i = narrowed_by(tracker->residual[0][TRACKER_LATENCY + n], of_residual, exponent);
        const int32_t r_q = narrowed_by(tracker->residual[1][TRACKER_LATENCY + n], of_residual, exponent);

        tracker->terms[ACROSS][n] = scaled32(r_q * e_i - r_i * e_q, PRODUCT_SHIFT, TO_NEAREST);
        tracker->terms[ALONG][n] = rough_magnitude(scaled32(r_i * e_i + r_q * e_q, PRODUCT_SHIFT, TO_NEAREST));
        tracker->terms[WEIGHT][n] = scaled32(e_i * e_i + e_q * e_q, PRODUCT_SHIFT, TO_NEAREST);
        peak |= rough_magnitude(i) | rough_magnitude(q);
    }
    return peak;
}

static void multiply_narrow(phase_tracker_t *tracker, int count)
{
    for (int start = 0, run; start < count; start += run) {
        const int place = (tracker->position + start) % SCALE_PERIOD;

        /* Each change weighs the samples on its two sides unequally, so the exponent falls only when it must. */
        if (place == 0) {
            tracker->exponent = clamped(tracker->exponent, bit_length(tracker->peak), bit_length(tracker->peak) + 1);
            tracker->peak = 0;
        }
        run = smaller(SCALE_PERIOD - place, count - start);
        tracker->peak |= take_terms(tracker, start, run);
    }
}

/* A triangle of any width is the second difference of these sums, so they may wrap. */
static void sum_twice(phase_tracker_t *restrict tracker, int count)
{
    uint32_t once[2] = {tracker->once[0], tracker->once[1]}, twice[2] = {tracker->twice[0], tracker->twice[1]};

    PARTLY_UNROLLED
    for (int n = 0; n < count; n++) {
        UNROLLED
        for (int term = ACROSS; term <= WEIGHT; term++) {
            twice[term] += once[term];
            once[term] += (uint32_t)tracker->terms[term][n];
            tracker->twice_summed[term][2 * TRACKER_LATENCY + n] = twice[term];
        }
    }
    memcpy(tracker->once, once, sizeof once);
    memcpy(tracker->twice, twice, sizeof twice);
}

/* For some samples of one speed. */
KERNEL void take_triangles(phase_tracker_t *restrict tracker, int start, int count)
{
    static const int32_t windows[SPEEDS] = {SPEED_WINDOWS}, shrinks[SPEEDS] = {SPEED_SHRINKS};
    const int32_t window = windows[tracker->speed], shrink = shrinks[tracker->speed];
    int32_t along = 0, weight = 0;

    for (int term = ACROSS; term <= WEIGHT; term++) {
        const uint32_t *centre = &tracker->twice_summed[term][TRACKER_LATENCY + start];
        uint32_t triangles[SPEED_PERIOD];

        ROLLED
        for (int n = 0; n < count; n++)
            triangles[n] = centre[n + window] - 2 * centre[n] + centre[n - window];
        memcpy(&tracker->triangles[term][start], triangles, (size_t)count * sizeof *triangles);
    }
    ROLLED
    for (int n = 0; n < count; n++) {
        tracker->shrinks[start + n] = shrink;
        along += tracker->terms[ALONG][start + n];
        weight += tracker->terms[WEIGHT][start + n];
    }
    tracker->mean_along += along;
    tracker->mean_weight += weight;
}

static void smooth(phase_tracker_t *tracker, int phase_noise, int count)
{
    for (int start = 0, run; start < count; start += run) {
        const int place = (tracker->position + start) % SPEED_PERIOD;

        if (place == 0) {
            const int32_t disturbance = logarithm(tracker->mean_along) - logarithm(tracker->mean_weight) + phase_noise;

            tracker->speed = clamped((disturbance - SPEED_ORIGIN) >> SPEED_BITS, 0, SPEEDS - 1);
            tracker->mean_along -= tracker->mean_along >> FORGETTING_BITS;
            tracker->mean_weight -= tracker->mean_weight >> FORGETTING_BITS;
        }
        run = smaller(SPEED_PERIOD - place, count - start);
        /* A whole period takes no loop once its length is known. */
        if (run == SPEED_PERIOD)
            take_triangles(tracker, start, SPEED_PERIOD);
        else
            take_triangles(tracker, start, run);
    }
}

static void turn_back(const phase_tracker_t *restrict tracker, int32_t *restrict out_i, int32_t *restrict out_q,
                      int count)
{
    static const resize_t of_angle = ANGLE, of_output = OUTPUT;

    for (int n = 0; n < count; n++) {
        const int32_t weight = (int32_t)(tracker->triangles[WEIGHT][n] % (1u << WEIGHT_SUM_BITS));
        const int32_t divisor = logarithm(weight) + tracker->shrinks[n], octaves = divisor >> LOG_BITS;
        const int32_t factor = (RECIPROCAL_START - (divisor & (OCTAVE - 1))) * (1 << -of_angle.shift);
        const int32_t product = signed_field(tracker->triangles[ACROSS][n], ACROSS_SUM_BITS) * factor;
        /* One bit less of the shift, and then a half, rounds it. */
        const int32_t angle = clamped(((2 * product >> octaves) + 1) >> 1, of_angle.low, of_angle.high);
        const int32_t of_i = scaled32(angle * tracker->estimate[1][n], of_output.shift, TO_NEAREST);
        const int32_t of_q = scaled32(-angle * tracker->estimate[0][n], of_output.shift, TO_NEAREST);

        out_i[n] = clamped(tracker->residual[0][n] + of_i, of_output.low, of_output.high);
        out_q[n] = clamped(tracker->residual[1][n] + of_q, of_output.low, of_output.high);
    }
}

INTERNAL void phase_tracker_run(phase_tracker_t *restrict tracker, rows_t residual, rows_t estimate, int phase_noise,
                                int count)
{
    const size_t word = sizeof **residual;

    for (int part = 0; part < 2; part++) {
        memcpy(tracker->residual[part] + TRACKER_LATENCY, residual[part], (size_t)count * word);
        memcpy(tracker->estimate[part] + TRACKER_LATENCY, estimate[part], (size_t)count * word);
    }
    multiply_narrow(tracker, count);
    sum_twice(tracker, count);
    smooth(tracker, phase_noise, count);
    turn_back(tracker, residual[0], residual[1], count);
    for (int part = 0; part < 2; part++) {
        memmove(tracker->residual[part], tracker->residual[part] + count, TRACKER_LATENCY * word);
        memmove(tracker->estimate[part], tracker->estimate[part] + count, TRACKER_LATENCY * word);
        memmove(tracker->twice_summed[part], tracker->twice_summed[part] + count, 2 * TRACKER_LATENCY * word);
    }
    tracker->position = (tracker->position + count) % SCALE_PERIOD;
}

#include "datapath/tracker.h"

#include <string.h>

/* Add the corrections to the estimate. The chunk's `sums` keep it as it was, for the gradient. */
KERNEL void correct(const tracker_t *restrict tracker, chunk_t *restrict chunk, int start, int stop)
{
    static const resize_t resize = TRACKING_CORRECTION;
    const int32_t gain_i = tracker->applied[GAIN_I], gain_q = tracker->applied[GAIN_Q];

    for (int n = start; n < stop; n++) {
        const int32_t i = chunk->estimate[0][n], q = chunk->estimate[1][n];
        const int32_t wide_i = (int32_t)scaled64((int64_t)gain_i * i - (int64_t)gain_q * q, resize.shift, ROUNDS);
        const int32_t wide_q = (int32_t)scaled64((int64_t)gain_i * q + (int64_t)gain_q * i, resize.shift, ROUNDS);
        const int32_t more_i = clamped(wide_i, resize.low, resize.high);
        const int32_t more_q = clamped(wide_q, resize.low, resize.high);

        chunk->saturated[n] |= (wide_i ^ more_i) | (wide_q ^ more_q);
        chunk->sums[0][n] = i;
        chunk->sums[1][n] = q;
        chunk->estimate[0][n] = i + more_i + tracker->applied[OFFSET_I];
        chunk->estimate[1][n] = q + more_q + tracker->applied[OFFSET_Q];
    }
}

KERNEL void correlate(tracker_t *restrict tracker, const chunk_t *restrict chunk, int start, int stop)
{
    int64_t of_i = 0, of_q = 0;
    int32_t sum_i = 0, sum_q = 0;

    for (int n = start; n < stop; n++) {
        const int32_t i = chunk->residual[0][n], q = chunk->residual[1][n];

        of_i += (int64_t)i * chunk->sums[0][n] + (int64_t)q * chunk->sums[1][n];
        of_q += (int64_t)q * chunk->sums[0][n] - (int64_t)i * chunk->sums[1][n];
        sum_i += i;
        sum_q += q;
    }
    tracker->gradient[GAIN_I] += of_i;
    tracker->gradient[GAIN_Q] += of_q;
    tracker->gradient[OFFSET_I] += sum_i;
    tracker->gradient[OFFSET_Q] += sum_q;
}

static void end_tracking_block(tracker_t *tracker, const int32_t *running)
{
    for (int k = 0; k < TRACKED; k++) {
        const int shift = k < OFFSET_I ? TRACKING_GAIN_SHIFT + running[TRACK_GAIN_STEP]
                                       : TRACKING_OFFSET_SHIFT + running[TRACK_DC_STEP];
        const int32_t change = narrowed(scaled64(tracker->gradient[k], shift, ROUNDS));

        tracker->applied[k] = tracker->accumulators[k] >> TRACKING_FRACTION_BITS;
        if (!running[TRACK_FREEZE])
            tracker->accumulators[k] = narrowed((int64_t)tracker->accumulators[k] + change);
        tracker->gradient[k] = 0;
    }
    tracker->position = 0;
}

INTERNAL void tracker_run(tracker_t *restrict tracker, registers_t *restrict registers, chunk_t *restrict chunk,
                          int count)
{
    const int is_bypassed = registers->running[MODE] == BYPASS;

    if (registers->shown[TRACK_CLEAR] || is_bypassed)
        memset(tracker, 0, sizeof *tracker);
    registers->shown[TRACK_CLEAR] = is_bypassed;
    for (int start = 0, stop; start < count; start = stop) {
        stop = is_bypassed ? count : smaller(start + TRACKING_BLOCK - tracker->position, count);
        correct(tracker, chunk, start, stop);
        subtract_estimate(chunk, start, stop - start);
        memcpy(&registers->shown[TRACK_GAIN_I], tracker->applied, sizeof tracker->applied);
        if (is_bypassed)
            return;
        correlate(tracker, chunk, start, stop);
        tracker->position += stop - start;
        if (tracker->position == TRACKING_BLOCK)
            end_tracking_block(tracker, registers->running);
    }
}

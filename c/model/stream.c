/* The samples' way through the model.
 *
 *     tx -> delay -+-> [front end] -> [oscillator] -> [groups' delays] -> FIR -+
 *                  +-> [non-linear branch] ------------------------------------+-> [rx image] -> estimate
 *     rx -> less DC and the estimate -> [tracker] -> [phase tracker] -> output
 *
 * With the adaptive loop, the branch is one more input of the FIR.
 */
#include <float.h>
#include <string.h>

#include "datapath/branch.h"
#include "model/api.h"
#include "model/state.h"
#if HAS_OSCILLATOR
#include "synthesizers/oscillator.h"
#endif

/* Put a chunk into the delay line, and take out what is DELAY older. */
static void delay_tx(model_t *restrict model, const int16_t *restrict tx, int count)
{
    const int place = model->history_end;
    uint32_t *pairs = model->chunk.tx;

    for (int n = 0; n < count; n++)
        pairs[n] = paired(tx[2 * n], tx[2 * n + 1]);
    model->history_end = ring_put(model->history, HISTORY, place, pairs, count);
    ring_take(model->history, HISTORY, place, model->registers.running[DELAY], pairs, count);
}

#if HAS_GROUPS
/* The FIR's input is in its first line. Each group's line gets it at that group's delay. */
static void delay_groups(model_t *model, int count)
{
    const int place = model->group_history_end;
    uint32_t *lines = model->layers[FIR].lines;

    model->group_history_end =
        ring_put(model->group_history, GROUP_HISTORY, place, lines + line_start(&LAYER_MAP[FIR], 0), count);
    for (int group = 0; group < GROUPS; group++)
        ring_take(model->group_history, GROUP_HISTORY, place, model->registers.running[GROUP1_DELAY + group],
                  lines + line_start(&LAYER_MAP[FIR], group), count);
}
#endif

static void take_rx(model_t *restrict model, const int16_t *restrict rx, int count)
{
    const int32_t *running = model->registers.running;
    const int32_t dc_i = running[MODE] == BYPASS ? 0 : running[DC_I];
    const int32_t dc_q = running[MODE] == BYPASS ? 0 : running[DC_Q];

    for (int n = 0; n < count; n++) {
        model->chunk.rx[0][n] = rx[2 * n] * (1 << GUARD_BITS) - dc_i;
        model->chunk.rx[1][n] = rx[2 * n + 1] * (1 << GUARD_BITS) - dc_q;
    }
}

/* Every part runs in every mode, so that its history is ready when the mode changes. */
static void feed_taps(model_t *model, int count)
{
    chunk_t *chunk = &model->chunk;

    memset(chunk->saturated, 0, sizeof chunk->saturated);
#if HAS_BRANCH || HAS_FRONT_END
    const int mode = model->registers.running[MODE];

    run_nonlinear(model->layers, chunk, count);
    /* A front end stays on in bypass, so that the FIR's taps are right when cancelling starts. */
    if (mode == LINEAR || (mode == BYPASS && HAS_BRANCH)) {
        memset(chunk->branch, 0, sizeof chunk->branch);
        memset(chunk->saturated, 0, sizeof chunk->saturated);
    }
#endif
#if HAS_FRONT_END
    front_end_run(&model->front_end, &model->layers[FIR], chunk, mode != LINEAR, count);
#else
    feed_fir(&model->layers[FIR], chunk, count);
#endif
#if HAS_OSCILLATOR
    int32_t *phase = &model->registers.shown[OFFSET_PHASE];

    *phase = (int32_t)oscillator_run(&model->layers[FIR], chunk, (uint32_t)*phase,
                                     (uint32_t)model->registers.running[OFFSET], count);
#endif
#if HAS_GROUPS
    delay_groups(model, count);
#endif
}

#if HAS_LOOP
static void cancel(model_t *model, int count)
{
    loop_run(&model->loop, &model->layers[FIR], &model->registers, &model->chunk, count);
}
#else
static void cancel(model_t *model, int count)
{
    chunk_t *chunk = &model->chunk;

    run_fir(&model->layers[FIR], chunk, count);
#if HAS_BRANCH
    for (int part = 0; part < 2; part++)
        for (int n = 0; n < count; n++) {
            const int32_t total = chunk->estimate[part][n] + chunk->branch[part][n];

            chunk->estimate[part][n] = clamped_to_bits(total, ESTIMATE_BITS);
            chunk->saturated[n] |= total ^ chunk->estimate[part][n];
        }
#endif
    if (model->registers.running[MODE] == BYPASS)
        memset(chunk->estimate, 0, sizeof chunk->estimate);
#if HAS_RX_IMAGE
    add_rx_image(chunk, model->registers.running[RX_IMAGE_I], model->registers.running[RX_IMAGE_Q], 0, count);
#endif
#if HAS_TRACKER && HAS_PHASE_TRACKER
    /* The phase tracker takes the estimate without the other tracker's corrections. */
    memcpy(chunk->branch, chunk->estimate, sizeof chunk->branch);
    tracker_run(&model->tracker, &model->registers, chunk, count);
    memcpy(chunk->estimate, chunk->branch, sizeof chunk->estimate);
#elif HAS_TRACKER
    tracker_run(&model->tracker, &model->registers, chunk, count);
#else
    subtract_estimate(chunk, 0, count);
#endif
}
#endif

/* The saturation count and the meters. */
static void monitor(model_t *model, int count)
{
    const chunk_t *chunk = &model->chunk;
    int32_t *shown = model->registers.shown;
    const int measured = smaller(count, shown[METER]);
    uint32_t saturations = 0;

    for (int n = 0; n < count; n++)
        saturations += chunk->saturated[n] != 0;
    if (model->registers.running[MODE] != BYPASS)
        shown[SATURATIONS] = (int32_t)((uint32_t)shown[SATURATIONS] + saturations);
    for (int part = 0; part < 2; part++)
        for (int n = 0; n < measured; n++) {
            model->energies[OF_RX] += (uint64_t)square(chunk->rx[part][n] >> GUARD_BITS);
            model->energies[OF_RESIDUAL] += (uint64_t)square(chunk->residual[part][n]);
        }
    shown[METER] -= measured;
}

static void process_chunk(model_t *model, const int16_t *tx, const int16_t *rx, int16_t *out, int count)
{
    delay_tx(model, tx, count);
    take_rx(model, rx, count);
    feed_taps(model, count);
    cancel(model, count);
#if HAS_PHASE_TRACKER
    phase_tracker_run(&model->phase_tracker, model->chunk.residual, model->chunk.estimate,
                      model->registers.running[PHASE_NOISE], count);
#endif
    for (int n = 0; n < count; n++) {
        out[2 * n] = (int16_t)model->chunk.residual[0][n];
        out[2 * n + 1] = (int16_t)model->chunk.residual[1][n];
    }
    monitor(model, count);
}

/* A chunk ends with one of the loop's blocks, so that the next ones hold whole blocks. */
static int chunk_length(const model_t *model, size_t samples_left)
{
#if HAS_LOOP
    const int longest = CHUNK - model->loop.position;
#else
    const int longest = CHUNK;

    (void)model;
#endif
    return samples_left < (size_t)longest ? (int)samples_left : longest;
}

void fdsic_model_process(void *state, const int16_t *tx, const int16_t *rx, int16_t *out, size_t samples)
{
    for (size_t done = 0; done < samples;) {
        const int count = chunk_length((model_t *)state, samples - done);

        process_chunk((model_t *)state, tx + 2 * done, rx + 2 * done, out + 2 * done, count);
        done += (size_t)count;
    }
}

/* To nearest, ties to even, with no maths library. NaN gives 0. Floats do it if the scale is a power of two, whose
 * product is exact. Beside 1.5 * 2^23 a float holds no fraction, so adding that leaves the rounded value in its bits.
 */
KERNEL int16_t code_by_floats(float sample, float scale)
{
    static const float no_fraction = 12582912.0F;
    const float shifted = sample * scale + no_fraction;
    int32_t bits, zero;

    memcpy(&bits, &shifted, sizeof bits);
    memcpy(&zero, &no_fraction, sizeof zero);
    return (int16_t)(shifted == shifted ? clamped(bits, zero + INT16_MIN, zero + INT16_MAX) - zero : 0);
}

/* Any other product is first rounded in a double, likewise. */
KERNEL int16_t code_by_doubles(float sample, double scale)
{
    static const double no_fraction = 6755399441055744.0;
    const double shifted = sample * scale + no_fraction;

    return code_by_floats((float)(shifted - no_fraction), 1);
}

static int is_power_of_two(double scale)
{
    uint64_t bits;

    memcpy(&bits, &scale, sizeof bits);
    return bits << (2 * WORD_BITS + 1 - DBL_MANT_DIG) == 0 && scale >= FLT_EPSILON && scale <= 1 / FLT_EPSILON;
}

static void to_codes(const float *restrict samples, double scale, int16_t *restrict codes, int count)
{
    if (is_power_of_two(scale))
        for (int n = 0; n < count; n++)
            codes[n] = code_by_floats(samples[n], (float)scale);
    else
        for (int n = 0; n < count; n++)
            codes[n] = code_by_doubles(samples[n], scale);
}

static void to_floats(const int16_t *restrict codes, double scale, float *restrict samples, int count)
{
    const float step = (float)(1 / scale);

    if (is_power_of_two(scale))
        for (int n = 0; n < count; n++)
            samples[n] = (float)codes[n] * step;
    else
        for (int n = 0; n < count; n++)
            samples[n] = (float)(codes[n] / scale);
}

void fdsic_model_process_floats(void *state, const float *tx, const float *rx, float *out, size_t samples,
                                double tx_scale, double rx_scale)
{
    int16_t tx_codes[2 * CHUNK] = {0}, codes[2 * CHUNK] = {0};

    for (size_t done = 0; done < samples;) {
        const int count = chunk_length((model_t *)state, samples - done);

        to_codes(tx + 2 * done, tx_scale, tx_codes, 2 * count);
        to_codes(rx + 2 * done, rx_scale, codes, 2 * count);
        process_chunk((model_t *)state, tx_codes, codes, codes, count);
        to_floats(codes, rx_scale, out + 2 * done, 2 * count);
        done += (size_t)count;
    }
}

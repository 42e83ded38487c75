/* The samples' way through the model.
 *
 *     tx -> delay -+-> [front end] -> [oscillator] -> [groups' delays] -> FIR -+
 *                  +-> [non-linear branch] ------------------------------------+-> [rx image] -> estimate
 *     rx -> less DC and the estimate -> [tracker] -> [phase tracker] -> output
 *
 * With the adaptive loop, the branch is one more input of the FIR. With several antennas, each tx goes as far as the
 * oscillator, and then each rx does the rest.
 */
#include <float.h>
#include <string.h>

#include "datapath/branch.h"
#include "model/api.h"
#include "model/state.h"
#if HAS_OSCILLATOR
#include "synthesizers/oscillator.h"
#endif

/* The numbers in one sample of all channels. */
enum { TX_PARTS = 2 * TX_CHANNELS, RX_PARTS = 2 * RX_CHANNELS };

/* Put a chunk into the delay lines, and take out what is DELAY older. */
static void delay_tx(model_t *restrict model, const int16_t *restrict codes, int count)
{
    const int place = model->history_end;

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        uint32_t *pairs = model->chunk.tx[tx], *history = model->transmitters[tx].history;

        for (int n = 0; n < count; n++)
            pairs[n] = paired(codes[TX_PARTS * n + 2 * tx], codes[TX_PARTS * n + 2 * tx + 1]);
        model->history_end = ring_put(history, HISTORY, place, pairs, count);
        ring_take(history, HISTORY, place, model->registers.running[DELAY], pairs, count);
    }
}

static uint32_t *line_of(model_t *model, int rx, int line)
{
    return model->receivers[rx].fir.lines + line_start(&LAYER_MAP[FIR], line);
}

/* Each u is in the first receiver's first line for its tx. Every group of every receiver gets it, at its own delay. */
static void feed_groups(model_t *model, int count)
{
#if HAS_GROUPS
    const int place = model->group_history_end;

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        uint32_t *history = model->transmitters[tx].group_history;

        model->group_history_end = ring_put(history, GROUP_HISTORY, place, line_of(model, 0, first_line_of(tx)), count);
        for (int rx = 0; rx < RX_CHANNELS; rx++)
            for (int group = first_line_of(tx); group < first_line_of(tx + 1); group++)
                ring_take(history, GROUP_HISTORY, place, model->registers.running[delay_register(rx, group)],
                          line_of(model, rx, group), count);
    }
#else
    for (int rx = 1; rx < RX_CHANNELS; rx++)
        for (int tx = 0; tx < TX_CHANNELS; tx++)
            memcpy(line_of(model, rx, tx), line_of(model, 0, tx), (size_t)count * sizeof(uint32_t));
#endif
}

#if HAS_BRANCH || HAS_FRONT_END
/* It runs in every mode, so that its history is ready when the mode changes. While it is off, nothing of it counts. */
static void run_part(chunk_t *chunk, layer_t *layers, int tx, int is_off, int count)
{
    int32_t saturated[ROOM];

    if (is_off)
        memcpy(saturated, chunk->saturated, sizeof saturated);
    run_nonlinear(layers, chunk, tx, count);
    if (is_off) {
        memset(chunk->branch, 0, sizeof chunk->branch);
        memcpy(chunk->saturated, saturated, sizeof saturated);
    }
}
#endif

/* From the delayed tx into the lines of every FIR. */
static void send(model_t *model, int count)
{
    layer_t *fir = &model->receivers[0].fir;
    chunk_t *chunk = &model->chunk;

#if HAS_FRONT_END
    /* A front end stays on in bypass, so that the FIR's taps are right when cancelling starts. */
    const int is_on = model->registers.running[MODE] != LINEAR;

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        run_part(chunk, &model->transmitters[tx].image, tx, !is_on, count);
        front_end_run(&model->transmitters[tx].front_end, fir, chunk, tx, is_on, count);
    }
#else
    feed_fir(fir, chunk, count);
#endif
#if HAS_OSCILLATOR
    const uint32_t phase = (uint32_t)model->registers.shown[OFFSET_PHASE];

    for (int tx = 0; tx < TX_CHANNELS; tx++)
        model->registers.shown[OFFSET_PHASE] =
            (int32_t)oscillator_run(fir, chunk, tx, phase, (uint32_t)model->registers.running[OFFSET], count);
#endif
    feed_groups(model, count);
}

static void take_rx(model_t *restrict model, const int16_t *restrict codes, int rx, int count)
{
    const int32_t *running = model->registers.running;
    const int32_t dc_i = running[MODE] == BYPASS ? 0 : running[DC_I + rx];
    const int32_t dc_q = running[MODE] == BYPASS ? 0 : running[DC_Q + rx];

    for (int n = 0; n < count; n++) {
        model->chunk.rx[0][n] = codes[RX_PARTS * n + 2 * rx] * (1 << GUARD_BITS) - dc_i;
        model->chunk.rx[1][n] = codes[RX_PARTS * n + 2 * rx + 1] * (1 << GUARD_BITS) - dc_q;
    }
}

#if HAS_LOOP
static void cancel(model_t *model, int rx, int count)
{
    loop_run(&model->receivers[rx].loop, &model->receivers[rx].fir, &model->registers, &model->chunk, count);
}
#else
static void cancel(model_t *model, int rx, int count)
{
    receiver_t *receiver = &model->receivers[rx];
    const int32_t *running = model->registers.running;
    chunk_t *chunk = &model->chunk;

    run_fir(&receiver->fir, chunk, count);
#if HAS_BRANCH
    for (int part = 0; part < 2; part++)
        for (int n = 0; n < count; n++) {
            const int32_t total = chunk->estimate[part][n] + chunk->branch[part][n];

            chunk->estimate[part][n] = clamped_to_bits(total, ESTIMATE_BITS);
            chunk->saturated[n] |= total ^ chunk->estimate[part][n];
        }
#endif
    if (running[MODE] == BYPASS)
        memset(chunk->estimate, 0, sizeof chunk->estimate);
#if HAS_RX_IMAGE
    add_rx_image(chunk, running[RX_IMAGE_I + rx], running[RX_IMAGE_Q + rx], 0, count);
#endif
#if HAS_TRACKER && HAS_PHASE_TRACKER
    /* The phase tracker takes the estimate without the other tracker's corrections. */
    memcpy(chunk->branch, chunk->estimate, sizeof chunk->branch);
    tracker_run(&receiver->tracker, &model->registers, chunk, count);
    memcpy(chunk->estimate, chunk->branch, sizeof chunk->estimate);
#elif HAS_TRACKER
    tracker_run(&receiver->tracker, &model->registers, chunk, count);
#else
    subtract_estimate(chunk, 0, count);
#endif
}
#endif

static void meter(receiver_t *receiver, const chunk_t *chunk, int measured)
{
    for (int part = 0; part < 2; part++)
        for (int n = 0; n < measured; n++) {
            receiver->energies[OF_RX] += (uint64_t)square(chunk->rx[part][n] >> GUARD_BITS);
            receiver->energies[OF_RESIDUAL] += (uint64_t)square(chunk->residual[part][n]);
        }
}

/* One channel of `codes` into the same channel of `out`. */
static void receive(model_t *model, const int16_t *codes, int16_t *out, int rx, int count)
{
    receiver_t *receiver = &model->receivers[rx];
    chunk_t *chunk = &model->chunk;

    take_rx(model, codes, rx, count);
#if HAS_BRANCH
    run_part(chunk, receiver->branch, 0, model->registers.running[MODE] < FULL, count);
#endif
    cancel(model, rx, count);
#if HAS_PHASE_TRACKER
    phase_tracker_run(&receiver->phase_tracker, chunk->residual, chunk->estimate, model->registers.running[PHASE_NOISE],
                      count);
#endif
    for (int n = 0; n < count; n++) {
        out[RX_PARTS * n + 2 * rx] = (int16_t)chunk->residual[0][n];
        out[RX_PARTS * n + 2 * rx + 1] = (int16_t)chunk->residual[1][n];
    }
    meter(receiver, chunk, smaller(count, model->registers.shown[METER]));
}

/* The registers that count samples, once all receivers have had theirs. */
static void end_chunk(model_t *model, int count)
{
    const int is_bypassed = model->registers.running[MODE] == BYPASS;
    int32_t *shown = model->registers.shown;
    uint32_t saturations = 0;

    for (int n = 0; n < count; n++)
        saturations += model->chunk.saturated[n] != 0;
    if (!is_bypassed)
        shown[SATURATIONS] = (int32_t)((uint32_t)shown[SATURATIONS] + saturations);
    shown[METER] -= smaller(count, shown[METER]);
#if HAS_LOOP
    shown[ADAPT_CLEAR] = is_bypassed;
#endif
}

static void process_chunk(model_t *model, const int16_t *tx, const int16_t *rx, int16_t *out, int count)
{
    memset(model->chunk.saturated, 0, sizeof model->chunk.saturated);
    delay_tx(model, tx, count);
    send(model, count);
    for (int channel = 0; channel < RX_CHANNELS; channel++)
        receive(model, rx, out, channel, count);
    end_chunk(model, count);
}

/* A chunk ends with one of the loop's blocks, so that the next ones hold whole blocks. */
static int chunk_length(const model_t *model, size_t samples_left)
{
#if HAS_LOOP
    const int longest = CHUNK - model->receivers[0].loop.position % CHUNK;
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

        process_chunk((model_t *)state, tx + TX_PARTS * done, rx + RX_PARTS * done, out + RX_PARTS * done, count);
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
    int16_t tx_codes[TX_PARTS * CHUNK] = {0}, codes[RX_PARTS * CHUNK] = {0};

    for (size_t done = 0; done < samples;) {
        const int count = chunk_length((model_t *)state, samples - done);

        to_codes(tx + TX_PARTS * done, tx_scale, tx_codes, TX_PARTS * count);
        to_codes(rx + RX_PARTS * done, rx_scale, codes, RX_PARTS * count);
        process_chunk((model_t *)state, tx_codes, codes, codes, count);
        to_floats(codes, rx_scale, out + RX_PARTS * done, RX_PARTS * count);
        done += (size_t)count;
    }
}

#include "loop/loop.h"

#include <string.h>

INTERNAL void loop_reset(loop_t *loop, int rx)
{
    memset(loop, 0, sizeof *loop);
    loop->rx = rx;
    /* The first sample begins a block, which raises it to 0. */
    loop->blocks_since_restart = -1;
}

INTERNAL void loop_load(loop_t *loop, const int32_t *words)
{
    for (int tap = 0; tap < ADAPTED; tap++) {
        int32_t parts[2];

        stored_coefficient(&LAYER_MAP[FIR], words, loop->rx, tap, parts);
        loop->stored_taps.part[0][tap] = parts[0];
        loop->stored_taps.part[1][tap] = parts[1];
    }
    preconditioner_load(&loop->preconditioner, words, loop->rx);
}

INTERNAL int32_t loop_shown_tap(const loop_t *loop, int index)
{
    return index < 2 * ADAPTED ? loop->shown_taps.part[index % 2][index / 2] : 0;
}

static int is_settling(const loop_t *loop)
{
    return loop->blocks_since_restart < SETTLING_BLOCKS;
}

static void restart(loop_t *loop, registers_t *registers)
{
    loop->step_size = (step_size_t){0};
    loop->fallback = (fallback_t){0};
    loop->guard = (guard_t){0};
    registers->shown[ADAPT_STEP_USED + loop->rx] = SLOWEST;
    for (int part = 0; part < 2; part++)
        for (int tap = 0; tap < PADDED; tap++)
            loop->accumulators[part][tap] = (int64_t)loop->stored_taps.part[part][tap] * (1 << FRACTION_BITS);
}

/* Add the newest direction, shifted, to the taps. */
static void accumulate(loop_t *loop, int shift)
{
    const taps_t *direction = &loop->preconditioner.directions[loop->preconditioner.newest];
    const int64_t highest = ((int64_t)1 << (LAYER_MAP[FIR].weight_bits + FRACTION_BITS - 1)) - 1;
    const int64_t half = shift > 0 ? (int64_t)1 << (shift - 1) : 0;

    for (int part = 0; part < 2; part++)
        for (int tap = 0; tap < PADDED; tap++) {
            const int64_t change = ((int64_t)direction->part[part][tap] * (1 << UPDATE_LEAD_BITS) + half) >> shift;
            const int64_t moved = loop->accumulators[part][tap] + change;

            loop->accumulators[part][tap] = moved > highest ? highest : moved < -highest - 1 ? -highest - 1 : moved;
        }
}

static void update_taps(loop_t *loop, registers_t *registers, const block_t *block)
{
    const int32_t *running = registers->running;
    const int step =
        step_size_choose(&loop->step_size, &block->statistics, running[ADAPT_CALM + loop->rx], running[ADAPT_STEP]);
    const int mismatch = step_size_mismatch(&block->statistics);
    const int is_dropped = fallback_drops_update(&loop->fallback, mismatch, block->took_fallback, block->is_test);
    const int shift = UPDATE_SHIFT - running[FIR_SHIFT + loop->rx] + step - block->statistics.exponent;

    registers->shown[ADAPT_STEP_USED + loop->rx] = step;
    if (loop->guard.holdoff_blocks > 0)
        memset(loop->accumulators, 0, sizeof loop->accumulators);
    else if (!is_dropped)
        accumulate(loop, clamped(shift, 0, LONGEST_SHIFT));
}

static void push_tap_set(loop_t *loop)
{
    for (int set = 1; set < TAP_SETS; set++)
        loop->tap_sets[set - 1] = loop->tap_sets[set];
    for (int part = 0; part < 2; part++)
        for (int tap = 0; tap < PADDED; tap++)
            loop->tap_sets[TAP_SETS - 1].part[part][tap] = (int32_t)(loop->accumulators[part][tap] >> FRACTION_BITS);
}

/* Each stage moves on by one block. */
static void begin_block(loop_t *loop, registers_t *registers)
{
    const block_t applied = loop->previous;
    block_t *ended = &loop->previous;
    taps_t gradient;

    *ended = loop->running;
    loop->running = (block_t){0};
    /* A silent block says nothing of the residual's size, so the exponent stays. */
    loop->running.statistics.exponent = ended->peak ? bit_length(ended->peak) : ended->statistics.exponent;
    /* The core needs these two before it has judged `applied`, so they follow the fallback's earlier state. */
    loop->running.is_test = fallback_wants_test(&loop->fallback);
    ended->took_fallback = fallback_is_on(&loop->fallback) && !ended->is_test;

    if (is_settling(loop)) {
        restart(loop, registers);
    } else {
        registers->shown[ADAPT_RECOVERIES + loop->rx] += guard_trips(&loop->guard, ended->excess_energy);
        registers->shown[ADAPT_RECOVERIES + loop->rx] %= 1 << REGISTER_MAP[ADAPT_RECOVERIES].bits;
        update_taps(loop, registers, &applied);
    }
    push_tap_set(loop);
    ended->statistics.energy = gradient_finish(&loop->gradient, &gradient);
    precondition(&loop->preconditioner, &gradient, ended->took_fallback, &ended->statistics);
}

/* DC's tap multiplies a constant, so it becomes the layer's bias. */
static void hand_taps_to_fir(const taps_t *restrict taps, layer_t *restrict fir, int added_shift)
{
    taps_t of_fir = *taps;

    for (int part = 0; part < 2; part++) {
        fir->biases[part] = (int64_t)taps->part[part][DC_TAP] * DC_INPUT;
#if HAS_BRANCH
        of_fir.part[part][FIR_TAPS] = taps->part[part][BRANCH_TAP];
#endif
    }
    layer_take_complex(fir, &LAYER_MAP[FIR], of_fir.part[0], of_fir.part[1], added_shift);
}

/* A restart may come at the first sample of any run. */
static void begin_run(loop_t *loop, layer_t *fir, registers_t *registers, run_t run)
{
    if ((registers->shown[ADAPT_CLEAR] && run.start == 0) || registers->running[MODE] == BYPASS)
        loop->blocks_since_restart = 0;
    else if (loop->position == 0)
        loop->blocks_since_restart += is_settling(loop);
    else
        return;
    if (loop->position == 0)
        begin_block(loop, registers);
    hand_taps_to_fir(is_settling(loop) ? &loop->stored_taps : &loop->tap_sets[0], fir,
                     registers->running[FIR_SHIFT + loop->rx]);
}

/* Add a run to its block's sums. */
static void gather(loop_t *loop, const layer_t *fir, const int32_t *running, const chunk_t *chunk, run_t run)
{
    block_t *block = &loop->running;

    gradient_take_inputs(&loop->gradient, fir, run);
    if (!running[ADAPT_FREEZE]) {
        block->peak |= gradient_take_residual(&loop->gradient, chunk, block->statistics.exponent, run);
        block->excess_energy += guard_excess_energy(chunk, run.start, run.count);
    }
    if (running[ADAPT_FREEZE] || block->is_test)
        gradient_blank_error(&loop->gradient, block->is_test, run);
    loop->position = (run.position + run.count) % BLOCK;
    if (loop->position == 0 && loop->blocks_since_restart > 0 && !running[ADAPT_HOLD])
        loop->shown_taps = loop->tap_sets[TAP_SETS - 1];
}

INTERNAL void loop_run(loop_t *restrict loop, layer_t *restrict fir, registers_t *restrict registers,
                       chunk_t *restrict chunk, int count)
{
    const layer_shape_t *shape = &LAYER_MAP[FIR];

#if HAS_BRANCH
    static const resize_t resize = BRANCH_INPUT_RESIZE;

    for (int part = 0; part < 2; part++)
        for (int n = 0; n < count; n++)
            chunk->sums[part][n] = scaled32(chunk->branch[part][n], resize.shift, ROUNDS);
    layer_take_sums(fir, shape, GROUPS, chunk, resize, count);
#endif
    for (run_t run = {0, 0, 0}; run.start < count; run.start += run.count) {
        run.position = loop->position;
        run.count = smaller(BLOCK - run.position, count - run.start);
        begin_run(loop, fir, registers, run);
        if (registers->running[MODE] == BYPASS)
            memset(chunk->sums, 0, sizeof chunk->sums);
        else
            layer_sum(fir, shape, 0, chunk->sums, run.start, run.count);
        saturate_sums(chunk, shape->output, chunk->estimate, run.start, run.count);
#if HAS_RX_IMAGE
        add_rx_image(chunk, registers->running[RX_IMAGE_I + loop->rx], registers->running[RX_IMAGE_Q + loop->rx],
                     run.start, run.count);
#endif
        subtract_estimate(chunk, run.start, run.count);
        gather(loop, fir, registers->running, chunk, run);
    }
    layer_advance(fir, shape, count);
}

#include "synthesizers/oscillator.h"

enum { QUARTER = 1 << QUARTER_BITS, QUADRANT_BITS = 2, STEP_SHIFT = WORD_BITS - QUADRANT_BITS - QUARTER_BITS };

/* The cosine and the sine, as a pair. */
static uint32_t phasor_at(uint32_t step)
{
    static const uint32_t quarter_turn[QUARTER] = {QUARTER_TURN};
    const uint32_t pair = quarter_turn[step % QUARTER], quadrant = step / QUARTER;
    const int32_t cosine = first_of(pair), sine = second_of(pair), sign = quadrant < 2 ? 1 : -1;

    return quadrant % 2 ? paired(-sign * sine, sign * cosine) : paired(sign * cosine, sign * sine);
}

INTERNAL uint32_t oscillator_run(layer_t *restrict fir, chunk_t *restrict chunk, int tx, uint32_t phase,
                                 uint32_t offset, int count)
{
    static const resize_t resize = TURNED_RESIZE;
    const uint32_t *line = &fir->lines[line_start(&LAYER_MAP[FIR], first_line_of(tx))];
    const uint32_t speed = offset >> (WORD_BITS - 1) ? 0 - offset : offset;

    if (offset == 0)
        return 0;
    /* A small offset stays on one step of the table for many samples. */
    for (int start = 0, run; start < count; start += run) {
        const uint32_t first = phase + offset, within = first % (1u << STEP_SHIFT);
        const uint32_t room = speed == offset ? (1u << STEP_SHIFT) - 1 - within : within;
        const uint32_t phasor = phasor_at(first >> STEP_SHIFT);

        run = smaller(1 + (int)(room / speed), count - start);
        for (int n = start; n < start + run; n++) {
            const int32_t i = first_of(line[n]), q = second_of(line[n]);

            chunk->sums[0][n] = scaled32(i * first_of(phasor) - q * second_of(phasor), resize.shift, ROUNDS);
            chunk->sums[1][n] = scaled32(i * second_of(phasor) + q * first_of(phasor), resize.shift, ROUNDS);
        }
        phase += offset * (uint32_t)run;
    }
    layer_take_sums(fir, &LAYER_MAP[FIR], first_line_of(tx), chunk, resize, count);
    return phase;
}

/* Reasons to skip a recording. What is known stays as it is through them. */
#include "calibrator/state.h"

/* In squared codes: tx is off below this. */
static const double FAINTEST_TX = 4;
/* tx is tones if its power lies in less than this share of the bins. Noise in a band counts for half that band. */
static const double TONES_SHARE = 0.004;
/* A converter stops at one level in all four directions of I and Q. A tx that repeats meets its peak again and again
 * too, but in one direction. So rx clips if so many samples lie at its peak, beside those of the commonest direction.
 */
enum { DIRECTIONS = 4, PILE_UP = 6 };
/* An rx of fewer steps of its converter than this piles up by rounding alone. */
enum { FEWEST_STEPS = 32 };
/* A fit that leaves more than this share of rx, which is 1 dB, has found nothing. */
static const double NOTHING_FOUND = 0.8;
/* There is a step if one of so many parts, fitted alone, leaves less than this share of its residual. */
enum { PARTS = 4 };
static const double STEP_SHARE = 0.25;

INTERNAL int lacks_tx(const recording_t *recording)
{
    const blocks_t blocks = all_blocks(recording);
    const by_block_t powers = block_powers(&recording->sent.tx, mean_of(&recording->sent.tx, blocks), blocks);
    const double level = active_level(&powers, blocks);

    return level < FAINTEST_TX || mean_over(&powers, blocks) * blocks.end < level * (FEWEST_BLOCKS - 1);
}

INTERNAL int is_tones(const spectrum_t *of_u)
{
    const double total = band_power(of_u, 0, BINS - 1);
    double squares = 0;

    for (int bin = 0; bin < BINS; bin++)
        squares += bin_power(of_u, bin) * bin_power(of_u, bin);
    return total * total < TONES_SHARE * BINS * squares;
}

INTERNAL int is_clipping(const recording_t *recording)
{
    const signal_t *rx = &recording->rx;
    uint32_t changing_bits = 0;
    double peak = 0;
    int counts[DIRECTIONS] = {0}, total = 0, commonest = 0;

    for (int n = 0; n < recording->sent.pairs; n++) {
        peak = most(peak, extent_of(sample_at(rx, n)));
        changing_bits |= (uint32_t)(int32_t)(rx->re[n] - rx->re[0]);
    }

    const double converter_step = changing_bits & (0 - changing_bits), level = peak - converter_step;

    for (int n = 0; n < recording->sent.pairs; n++) {
        const double parts[DIRECTIONS] = {rx->re[n], -rx->re[n], rx->im[n], -rx->im[n]};

        for (int direction = 0; direction < DIRECTIONS; direction++)
            counts[direction] += parts[direction] >= level;
    }
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        total += counts[direction];
        commonest = larger(commonest, counts[direction]);
    }
    return converter_step > 0 && peak > FEWEST_STEPS * converter_step && total - commonest >= PILE_UP;
}

INTERNAL int is_unrelated(const recording_t *recording)
{
    const by_block_t heard = heard_powers(recording);
    const double left = held_out_mean(&recording->left, recording->blocks);

    return !(left < NOTHING_FOUND * held_out_mean(&heard, recording->blocks));
}

INTERNAL int has_step(recording_t *recording)
{
    const int first = recording->blocks.first, count = recording->blocks.end - first;

    for (int part = 0; part < PARTS; part++) {
        const blocks_t blocks = {first + count * part / PARTS, first + count * (part + 1) / PARTS};

        if (share_left(recording, blocks, 0, 0) < STEP_SHARE)
            return 1;
    }
    return 0;
}

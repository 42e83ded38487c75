/* Reasons to skip a recording. What is known stays as it is through them. */
#include "calibrator/state.h"

/* In squared codes: tx is off below this. */
static const double FAINTEST_TX = 4;
/* Of its level while it is on. */
static const double SILENT_SHARE = 0.01;
/* A converter stops at one level in all four directions of I and Q. A tx that repeats meets its peak again and again
 * too, but in one direction. So rx clips if so many samples lie at its peak, beside those of the commonest direction.
 */
enum { DIRECTIONS = 4, PILE_UP = 6 };
/* An rx of fewer steps of its converter than this piles up by rounding alone. */
enum { FEWEST_STEPS = 32 };
/* A fit that leaves more than this share of rx, which is 1 dB, has found nothing. */
static const double NOTHING_FOUND = 0.8;
/* A step is sought by fitting each of so many parts alone. */
enum { PARTS = 4 };

static int is_too_little(const by_block_t *powers, blocks_t blocks)
{
    const double level = active_level(powers, blocks);

    return level < FAINTEST_TX || mean_over(powers, blocks) * (blocks.end - blocks.first) < level * (FEWEST_BLOCKS - 1);
}

INTERNAL int is_silent(const recording_t *recording, int tx)
{
    const signal_t *sent = &recording->sent[tx].tx;
    const blocks_t blocks = all_blocks(recording);
    const by_block_t powers = block_powers(sent, mean_of(sent, blocks), blocks);

    return is_too_little(&powers, blocks);
}

INTERNAL int lacks_tx(const recording_t *recording)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        if (!is_silent(recording, tx))
            return 0;
    return 1;
}

INTERNAL int hears_too_little_tx(const recording_t *recording)
{
    const blocks_t blocks = recording->blocks;
    by_block_t powers = {{0}};

    for (int block = blocks.first; block < blocks.end; block++) {
        const view_t u = view_at(main_u(recording), sent_place(recording, block) - main_lag(recording));

        powers.of[block] = inner_product(u, u).re / BLOCK_PAIRS;
    }
    return is_too_little(&powers, blocks) ||
           held_out_mean(&powers, blocks) < SILENT_SHARE * active_level(&powers, blocks);
}

INTERNAL double occupied_share(const spectrum_t *of_u)
{
    const double total = band_power(of_u, 0, BINS - 1);
    double squares = 0;

    for (int bin = 0; bin < BINS; bin++)
        squares += bin_power(of_u, bin) * bin_power(of_u, bin);
    return 2 * total * total / (BINS * squares + 1);
}

/* The level at which it piles up, or zero. */
static double clipping_level(const signal_t *signal, int pairs)
{
    uint32_t changing_bits = 0;
    double peak = 0;
    int counts[DIRECTIONS] = {0}, total = 0, commonest = 0;

    for (int n = 0; n < pairs; n++) {
        peak = maximum(peak, extent_of(sample_at(signal, n)));
        changing_bits |= (uint32_t)(int32_t)(signal->re[n] - signal->re[0]);
    }

    const double converter_step = changing_bits & (0 - changing_bits), level = peak - converter_step;

    for (int n = 0; n < pairs; n++) {
        const double parts[DIRECTIONS] = {signal->re[n], -signal->re[n], signal->im[n], -signal->im[n]};

        for (int direction = 0; direction < DIRECTIONS; direction++)
            counts[direction] += parts[direction] >= level;
    }
    for (int direction = 0; direction < DIRECTIONS; direction++) {
        total += counts[direction];
        commonest = larger(commonest, counts[direction]);
    }
    return converter_step > 0 && peak > FEWEST_STEPS * converter_step && total - commonest >= PILE_UP ? peak : 0;
}

INTERNAL int is_clipping(const recording_t *recording)
{
    return clipping_level(&recording->recorded, recording->sent->pairs) > 0;
}

/* Symbols or a steady envelope may touch full scale on purpose. A clipped signal has corners, and is mostly within. */
static int is_cut_at_full_scale(const transmitted_t *sent)
{
    static const double nearly_full = 0.99 * INT16_MAX, corner = 1.2 * FULL_SCALE_POWER;
    int at_the_limit = 0, in_corners = 0;

    for (int n = 0; n < sent->pairs; n++) {
        at_the_limit += extent_of(sample_at(&sent->tx, n)) > nearly_full;
        in_corners += power_of(sample_at(&sent->tx, n)) > corner;
    }
    return in_corners > 0 && 2 * at_the_limit < sent->pairs && clipping_level(&sent->tx, sent->pairs) > nearly_full;
}

INTERNAL int reaches_full_scale(const recording_t *recording)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        if (is_cut_at_full_scale(&recording->sent[tx]))
            return 1;
    return 0;
}

INTERNAL int is_unrelated(const recording_t *recording)
{
    const by_block_t heard = rx_powers(recording);
    const double residual = held_out_mean(&recording->residual_powers, recording->blocks);

    return !(residual < NOTHING_FOUND * held_out_mean(&heard, recording->blocks));
}

INTERNAL int has_step(recording_t *recording)
{
    const int first = recording->blocks.first, count = recording->blocks.end - first;

    for (int part = 0; part < PARTS; part++) {
        const blocks_t blocks = {first + count * part / PARTS, first + count * (part + 1) / PARTS};

        if (residual_share(recording, blocks, NO_LAGS) < RULES.step_share)
            return 1;
    }
    return 0;
}

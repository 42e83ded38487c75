#include "fit/faint.h"

#include "fit/rules.h"

/* Chance passes so many deviations, and so much more for its long tail, once in 10,000 searches of all lags. */
static const double DEVIATIONS = 5.5, TAIL = 11;

INTERNAL int add_evidence(evidence_t *evidence, const spectrum_t *match, int last)
{
    const int lags = smaller(last + 1, FAINT_LAGS);
    const double mean = maximum(band_power(match, 0, lags - 1) / lags, 1);
    int strongest = 0;

    evidence->variance = RULES.evidence_kept * RULES.evidence_kept * evidence->variance + 1;
    for (int lag = 0; lag < lags; lag++) {
        evidence->excess[lag] = (float)(RULES.evidence_kept * evidence->excess[lag] + bin_power(match, lag) / mean - 1);
        strongest = evidence->excess[lag] > evidence->excess[strongest] ? lag : strongest;
    }
    return evidence->excess[strongest] > DEVIATIONS * square_root(evidence->variance) + TAIL ? strongest : NO_PATH;
}

INTERNAL void shrink_taps(recording_t *recording)
{
    const blocks_t blocks = recording->blocks;
    const double scale = tap_scale(recording->channel.shift);
    double energy = 1;

    for (int n = blocks.first * BLOCK_PAIRS; n < blocks.end * BLOCK_PAIRS; n++)
        energy += power_of(estimate_at(recording, n));

    /* Each tap takes one sample's worth even of noise. */
    const double by_chance =
        FIR_TAPS * mean_over(&recording->residual_powers, blocks) * (blocks.end - blocks.first) / fitted_count(blocks);
    const double share = maximum(1 - by_chance / energy, 0);

    for (int unknown = FIRST_TAP; unknown < CHANNEL_UNKNOWNS; unknown++) {
        complex_t *tap = &recording->channel.unknowns[unknown];

        *tap = scaled(codes_of(scaled(*tap, share * scale), TAP_BITS), 1 / scale);
    }
    take_residual(recording);
}

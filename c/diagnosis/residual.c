/* The residual's spectrum, its phase, and how it follows time and tx's peaks. */
#include "diagnosis/diagnosis.h"

/* A line lies within so many bins of its peak. A receiver's DC removal acts within so many of zero. */
enum { LINE_BINS = 6, DC_BINS = BINS / 128 };
/* The distortion of a peak spreads over so many samples. */
enum { PEAK_SAMPLES = 8 };
/* Spans of so many are independent, even of a narrow tx. */
enum { SPAN_SAMPLES = 64 };
enum { DEGREES = 360 };
/* An amplifier turns the phase too. So phase noise is named only where it is this share of the residual. */
static const double PHASE_SHARE = 0.4;
/* A correlation is no chance if its power is so many times what chance gives. */
static const double BEYOND_CHANCE = 12;

/* What the residual has in these bins, beyond the share that tx has there. Much else is as narrow as a narrow tx. */
static double excess_share(const workspace_t *work, const spectrum_t *of_u, int first, int last)
{
    return band_power(&work->spectra.of_other, first, last) /
               maximum(band_power(&work->spectra.of_other, 0, BINS - 1), 1) -
           band_power(of_u, first, last) / maximum(band_power(of_u, 0, BINS - 1), 1);
}

INTERNAL finding_t find_line(const recording_t *recording, workspace_t *work)
{
    take_spectrum(&work->spectra.of_other, &work->spectra.twiddles, &recording->residual, recording->blocks);

    const spectrum_t *of_u = &work->spectra.of_u[recording->main_tx];
    const int peak = strongest_bin(&work->spectra.of_other, -BINS / 2, BINS / 2 - 1);
    const double of_line = excess_share(work, of_u, peak - LINE_BINS, peak + LINE_BINS);
    const double of_dc = excess_share(work, of_u, -DC_BINS, DC_BINS), notable = 1 - WORTH_NAMING;

    /* A rise around DC has a strongest bin too, but no line that holds nearly all of it. */
    if (of_line > notable && (peak < -DC_BINS || peak > DC_BINS || of_line > WORTH_NAMING * of_dc))
        return (finding_t){FDSIC_SPUR, (double)peak / BINS};
    return (finding_t){of_dc > notable ? FDSIC_DC_REMOVAL : FDSIC_NOISE, 0};
}

/* Each few samples get a gain of their own. Noise asks as much of its real part as of its imaginary one, which is
 * phase. */
INTERNAL finding_t find_phase_noise(const recording_t *recording)
{
    double excess = 0, residual = 0, heard = 0;

    for (int start = recording->blocks.first * BLOCK_PAIRS; start < recording->blocks.end * BLOCK_PAIRS;
         start += PHASE_SAMPLES) {
        /* With the fit's weights, one peak cannot decide. */
        const double weight = recording->weights.of[start / BLOCK_PAIRS];
        double energy;
        const complex_t correlation = gain_sum(recording, start, PHASE_SAMPLES, &energy);

        residual += weight * PHASE_SAMPLES * recording->residual_powers.of[start / BLOCK_PAIRS];
        excess += weight * (correlation.im * correlation.im - correlation.re * correlation.re) / energy;
        heard += weight * energy;
    }
    if (excess > PHASE_SHARE * residual)
        return (finding_t){FDSIC_PHASE_NOISE, square_root(excess / heard) * DEGREES / TURN};
    return (finding_t){FDSIC_NOISE, 0};
}

/* A weak tx uses few of the tables' entries. The figure leaves 6 dB of room above this recording's peak. */
INTERNAL finding_t find_weak_tx(const recording_t *recording, const impairments_t *impairments)
{
    const transmitted_t *sent = &recording->sent[recording->main_tx];
    const distortion_t *distortion = &impairments->of_tx[recording->main_tx];
    const by_block_t heard = rx_powers(recording);
    const double of_steps = share_of_steps(sent, distortion) * mean_over(&heard, recording->blocks);
    double peak = 0, power = 0;

    for (int n = 0; n < sent->pairs; n++) {
        peak = maximum(peak, extent_of(sample_at(&sent->tx, n)));
        power += power_of(sample_at(&sent->tx, n)) / sent->pairs;
    }
    /* A steady envelope stays on one entry, and meets no step. */
    if (peak * peak < 2 * power)
        return (finding_t){FDSIC_NOISE, 0};

    const double tx_peak = 2 * peak / (INT16_MAX + 1);

    if (2 * tx_peak < 1 && of_steps > (1 - WORTH_NAMING) * mean_over(&recording->residual_powers, recording->blocks))
        return (finding_t){FDSIC_WEAK_TX, tx_peak};
    return (finding_t){FDSIC_NOISE, 0};
}

/* A span has a block for each tx, since each brings its taps. */
static double left_by_spans(recording_t *recording, blocks_t blocks)
{
    double sum = 0;

    for (int first = blocks.first; first + TX_CHANNELS <= blocks.end; first += TX_CHANNELS) {
        const blocks_t span = {first, first + TX_CHANNELS};

        if (fitted_count(span) > 0)
            sum += mean_over(&recording->residual_powers, span) * residual_share(recording, span, NO_LAGS);
    }
    return sum;
}

/* Each span gets a channel of its own. What that gains by chance is measured with the tx of a block earlier. */
INTERNAL int keeps_moving(recording_t *recording)
{
    const blocks_t blocks = {recording->blocks.first + 1, recording->blocks.end};
    const double with_own_tx = left_by_spans(recording, blocks);

    recording->offset -= recording->stride;

    const double by_chance = left_by_spans(recording, blocks);

    recording->offset += recording->stride;
    return with_own_tx < by_chance / 2;
}

/* It takes the residual's power where rx is below its block's mean. Noise is no weaker there. */
INTERNAL int rises_with_peaks(const recording_t *recording)
{
    const by_block_t heard = rx_powers(recording);
    double sum = 0, weights = 0;

    for (int start = recording->blocks.first * BLOCK_PAIRS; start < recording->blocks.end * BLOCK_PAIRS;
         start += PEAK_SAMPLES) {
        const int block = start / BLOCK_PAIRS;
        double of_estimate = 0, of_residual = 0;

        for (int n = start; n < start + PEAK_SAMPLES; n++) {
            of_estimate += power_of(estimate_at(recording, n)) / PEAK_SAMPLES;
            of_residual += power_of(sample_at(&recording->residual, n)) / PEAK_SAMPLES;
        }
        if (of_estimate < heard.of[block]) {
            sum += heard.of[block] * of_residual / recording->residual_powers.of[block];
            weights += heard.of[block];
        }
    }
    return sum < WORTH_NAMING * weights;
}

/* A DAC clips I and Q each by itself, which makes a term in conj(tx)^3. An amplifier sees only the envelope, and makes
 * none. The term is tried through the channel, against the spread of its own products with the residual. */
static int shows_cube(const recording_t *recording, signal_t *cubed, int tx)
{
    const transmitted_t *sent = &recording->sent[tx];
    double sum = 0, squares = 0;
    piece_t heard;

    for (int n = 0; n < sent->pairs; n++) {
        const complex_t x = conjugate(sample_at(&sent->tx, larger(n - CENTRE - GAIN_MAP[0].carrier, 0)));

        set_sample(cubed, n, scaled(times(x, times(x, x)), 1 / (1 + power_of(x))));
    }
    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        filter_heard(&heard, recording, tx, cubed, block);
        for (int start = 0; start < BLOCK_PAIRS; start += SPAN_SAMPLES) {
            const view_t residual = view_at(&recording->residual, block * BLOCK_PAIRS);
            double product = 0;

            for (int n = start; n < start + SPAN_SAMPLES; n++)
                product += heard.re[n] * residual.re[n] + heard.im[n] * residual.im[n];
            sum += product;
            squares += product * product;
        }
    }
    return sum < 0 && sum * sum > BEYOND_CHANCE * squares;
}

INTERNAL int shows_clipped_parts(const recording_t *recording, workspace_t *work)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        if (shows_cube(recording, &spare_for(recording, work)->residual, tx))
            return 1;
    return 0;
}

/* What limits the cancellation. Noise is flat, steady and unlike tx, and the residual is searched for what is not. */
#include "calibrator/state.h"

/* A cause is named if the residual would be less than this share of itself without it, which is 1 dB. */
static const double WORTH_NAMING = 0.8;
/* A line lies within so many bins of its peak. A receiver's DC removal acts within so many of zero. */
enum { LINE_BINS = 6, DC_BINS = BINS / 128 };
/* Taps for the skirt of an echo, which lies between two samples. */
enum { SKIRT_TAPS = 4 };
/* The distortion of a peak spreads over so many samples. */
enum { PEAK_SAMPLES = 8 };

/* The strongest lag outside the taps, which is then tried. Returns whether taps there would help. */
static int finds_echo(calibrator_t *calibrator, int *lag)
{
    recording_t *recording = &calibrator->recording;
    spectrum_t *match = &calibrator->of_other;
    const int delay = recording->channel.delay, reach = recording->sent.pairs - 1;

    correlate(match, &calibrator->of_u, &calibrator->twiddles);

    const int early = strongest_bin(match, -reach, delay - 1), late = strongest_bin(match, delay + FIR_TAPS, reach);

    *lag = bin_power(match, early) > bin_power(match, late) ? early : late;

    const int first = *lag - ECHO_TAPS / 2;
    blocks_t blocks = blocks_for(recording, first, first + ECHO_TAPS - 1);

    blocks.first = larger(blocks.first, recording->blocks.first);
    return blocks.end - blocks.first >= FEWEST_BLOCKS &&
           share_left(recording, blocks, first, ECHO_TAPS) < WORTH_NAMING * share_left(recording, blocks, 0, 0);
}

/* `is_alone` says that the taps hold nothing, and may go to the echo. */
static int limit_of_echo(calibrator_t *calibrator, int lag, int is_alone)
{
    const int delay = calibrator->recording.channel.delay, longest = (1 << REGISTER_MAP[DELAY].bits) - 1;
    double *figure = &calibrator->outcome.figure;

    if (lag < 0 && (is_alone || delay == 0)) {
        *figure = RX_DELAY + FIR_TAPS - lag;
        return FDSIC_EARLY_ECHO;
    }
    if (lag > longest && (is_alone || delay == longest)) {
        *figure = (1 << bit_length(lag)) - 1;
        return FDSIC_LATE_ECHO;
    }
    *figure = (lag < delay ? delay + FIR_TAPS - lag : lag + 1 - delay) + SKIRT_TAPS;
    return is_alone ? FDSIC_UNRELATED : FDSIC_TOO_FEW_TAPS;
}

/* A weak tx uses few of the tables' entries. The figure leaves 6 dB of room above this recording's peak. */
static int is_weak(calibrator_t *calibrator)
{
    const recording_t *recording = &calibrator->recording;
    const transmitted_t *sent = &recording->sent;
    const by_block_t heard = heard_powers(recording);
    const double of_steps =
        share_of_steps(sent, &calibrator->learner.distortion) * mean_over(&heard, recording->blocks);
    double peak = 0;

    for (int n = 0; n < sent->pairs; n++)
        peak = most(peak, extent_of(sample_at(&sent->tx, n)));
    calibrator->outcome.figure = 2 * peak / (INT16_MAX + 1);
    return calibrator->outcome.figure < 1 &&
           of_steps > (1 - WORTH_NAMING) * mean_over(&recording->left, recording->blocks);
}

/* The residual's power where rx is below its block's mean, as a share of the block's. Noise is no weaker there. */
static double share_between_peaks(const recording_t *recording)
{
    const by_block_t heard = heard_powers(recording);
    const complex_t dc = recording->channel.unknowns[DC_UNKNOWN];
    double sum = 0, weights = 0;

    for (int start = recording->blocks.first * BLOCK_PAIRS; start < recording->blocks.end * BLOCK_PAIRS;
         start += PEAK_SAMPLES) {
        const int block = start / BLOCK_PAIRS;
        double of_estimate = 0, of_residual = 0;

        for (int n = start; n < start + PEAK_SAMPLES; n++) {
            const complex_t residual = sample_at(&recording->residual, n);

            of_estimate += power_of(minus(minus(sample_at(&recording->rx, n), residual), dc)) / PEAK_SAMPLES;
            of_residual += power_of(residual) / PEAK_SAMPLES;
        }
        if (of_estimate < heard.of[block]) {
            sum += heard.of[block] * of_residual / recording->left.of[block];
            weights += heard.of[block];
        }
    }
    return weights > 0 ? sum / weights : 1;
}

static const spectrum_t *residual_spectrum(calibrator_t *calibrator)
{
    const recording_t *recording = &calibrator->recording;

    take_spectrum(&calibrator->of_other, &calibrator->twiddles, &recording->residual, recording->blocks);
    return &calibrator->of_other;
}

INTERNAL int limit_of_fit(calibrator_t *calibrator)
{
    const spectrum_t *spectrum = residual_spectrum(calibrator);
    const double notable = (1 - WORTH_NAMING) * band_power(spectrum, 0, BINS - 1);
    const int peak = strongest_bin(spectrum, -BINS / 2, BINS / 2 - 1);
    const double of_line = band_power(spectrum, peak - LINE_BINS, peak + LINE_BINS);
    const double of_dc = band_power(spectrum, -DC_BINS, DC_BINS);
    int lag;

    if (calibrator->is_narrow)
        return FDSIC_NARROW_TX;
    if (calibrator->had_a_step)
        return FDSIC_MOVEMENT;
    /* A rise around DC has a strongest bin too, but no line that holds nearly all of it. */
    if (of_line > notable && (peak < -DC_BINS || peak > DC_BINS || of_line > WORTH_NAMING * of_dc)) {
        calibrator->outcome.figure = (double)peak / BINS;
        return FDSIC_SPUR;
    }
    if (of_dc > notable)
        return FDSIC_DC_REMOVAL;
    if (finds_echo(calibrator, &lag))
        return limit_of_echo(calibrator, lag, 0);
    if (is_weak(calibrator))
        return FDSIC_WEAK_TX;
    return share_between_peaks(&calibrator->recording) < WORTH_NAMING ? FDSIC_DISTORTION : FDSIC_NOISE;
}

INTERNAL int limit_of_unrelated(calibrator_t *calibrator)
{
    int lag;

    residual_spectrum(calibrator);
    return finds_echo(calibrator, &lag) ? limit_of_echo(calibrator, lag, 1) : FDSIC_UNRELATED;
}

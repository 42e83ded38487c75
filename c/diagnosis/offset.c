/* A difference between the carriers of tx and rx. It is named only if taking it out mends the fit. */
#include "diagnosis/diagnosis.h"

/* A turn in proportion to time takes up to three quarters out of a step of the phase. An offset must do better. */
static const double MENDED_SHARE = 0.2;
enum { REFINEMENTS = 4 };

/* Each sample times the conjugate of the one before. An offset only turns these by a constant. */
static void take_products(spectrum_t *spectrum, workspace_t *work, const recording_t *recording, const signal_t *signal)
{
    signal_t *products = &spare_for(recording, work)->residual;
    const blocks_t blocks = all_blocks(recording);
    const complex_t mean = mean_of(signal, blocks);

    for (int n = 0; n < blocks.end * BLOCK_PAIRS; n++)
        set_sample(
            products, n,
            times(minus(sample_at(signal, n), mean), conjugate(minus(sample_at(signal, larger(n - 1, 0)), mean))));
    take_spectrum(spectrum, &work->spectra.twiddles, products, blocks);
}

static int strongest_path(const recording_t *recording, workspace_t *work)
{
    const blocks_t blocks = all_blocks(recording);

    take_products(&work->of_products, work, recording, main_u(recording));
    take_products(&work->spectra.of_other, work, recording, &recording->rx);
    correlate(&work->spectra.of_other, &work->of_products, &work->spectra.twiddles);
    return strongest_bin(&work->spectra.of_other, 0, (blocks.end - FEWEST_BLOCKS - 1) * BLOCK_PAIRS);
}

/* rx times the conjugate of what it hears is a tone at the offset. */
static double coarse_offset(const recording_t *recording, workspace_t *work, int path)
{
    signal_t *beat = &spare_for(recording, work)->residual;
    const blocks_t blocks = spare_for(recording, work)->blocks;
    const complex_t dc = mean_of(&recording->rx, blocks);

    for (int n = blocks.first * BLOCK_PAIRS; n < blocks.end * BLOCK_PAIRS; n++) {
        const complex_t product =
            times(minus(sample_at(&recording->rx, n), dc), conjugate(sample_at(main_u(recording), n - path)));

        /* A spectrum leaves out the mean, where a small offset lies. So the tone is moved by half the sample rate. */
        set_sample(beat, n, scaled(product, n % 2 ? -1 : 1));
    }
    take_spectrum(&work->spectra.of_other, &work->spectra.twiddles, beat, blocks);
    return (double)strongest_bin(&work->spectra.of_other, 0, BINS - 1) / BINS - 1.0 / 2;
}

static void take_out(recording_t *turned, const recording_t *recording, double offset)
{
    const complex_t step = phasor(-offset), dc = mean_of(&recording->rx, turned->blocks);
    complex_t turn = {1, 0};

    for (int n = 0; n < recording->sent->pairs; n++, turn = times(turn, step))
        set_sample(&turned->rx, n, times(minus(sample_at(&recording->rx, n), dc), turn));
    use_blocks(turned, turned->blocks);
    fit_channel(turned, 0);
}

INTERNAL finding_t find_carrier_offset(const recording_t *recording, workspace_t *work)
{
    recording_t *turned = spare_for(recording, work);
    const int path = strongest_path(recording, work), delay = larger(path - WINDOWS / 2, 0);

    *turned = *recording;
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        lay_side_by_side(&turned->channel, tx, delay);
    turned->blocks = blocks_for(recording, delay, delay + PATH_TAPS - 1);
    if (turned->blocks.end - turned->blocks.first < FEWEST_BLOCKS)
        return (finding_t){FDSIC_NOISE, 0};
    take_out(turned, recording, 0);

    /* The recording's own delay may serve better than this one. */
    const double before = minimum(mean_over(&turned->residual_powers, turned->blocks),
                                  mean_over(&recording->residual_powers, recording->blocks));
    double offset = coarse_offset(recording, work, path);

    for (int round = 0; round < REFINEMENTS; round++) {
        take_out(turned, recording, offset);
        offset += offset_left(turned).value;
    }
    if (mean_over(&turned->residual_powers, turned->blocks) < MENDED_SHARE * before)
        return (finding_t){FDSIC_CARRIER_OFFSET, offset};
    return (finding_t){FDSIC_NOISE, 0};
}

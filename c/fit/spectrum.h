/* Spectra and correlations, by a radix-2 FFT. */
#ifndef FDSIC_SPECTRUM_H
#define FDSIC_SPECTRUM_H

#include "fit/signal.h"

/* Twice a recording, so that a correlation does not wrap around. */
enum { BINS = 2 * MOST_RECORDED };

typedef struct {
    float re[BINS], im[BINS];
} spectrum_t;

/* At place h + k, for each power of two h and each k below it: exp(-j pi k / h). */
typedef spectrum_t twiddles_t;

/* A negative bin or lag counts from the end. */
KERNEL double bin_power(const spectrum_t *spectrum, int bin)
{
    return power_of((complex_t){spectrum->re[(bin + BINS) % BINS], spectrum->im[(bin + BINS) % BINS]});
}

INTERNAL void make_twiddles(twiddles_t *twiddles);
/* That of these blocks less their mean, with zeros for the others. */
INTERNAL void take_spectrum(spectrum_t *spectrum, const twiddles_t *twiddles, const signal_t *signal, blocks_t blocks);
/* Turn the spectrum of `late` into its correlation with `early`. Bin k is strong if it follows that by k samples. */
INTERNAL void correlate(spectrum_t *late, const spectrum_t *early, const twiddles_t *twiddles);
/* From `first` to `last`, both included. */
INTERNAL int strongest_bin(const spectrum_t *spectrum, int first, int last);
INTERNAL double band_power(const spectrum_t *spectrum, int first, int last);

#endif

#include "fit/spectrum.h"

#include <string.h>

INTERNAL void make_twiddles(twiddles_t *twiddles)
{
    complex_t step = {0, -1};

    twiddles->re[1] = 1;
    twiddles->im[1] = 0;
    for (int half = 2; half < BINS; half *= 2) {
        const double cosine = square_root((1 + step.re) / 2);
        complex_t turn = {1, 0};

        for (int place = half; place < 2 * half; place++, turn = times(turn, step)) {
            twiddles->re[place] = (float)turn.re;
            twiddles->im[place] = (float)turn.im;
        }
        /* Half the angle. */
        step = (complex_t){cosine, step.im / (2 * cosine)};
    }
}

static void reverse_bits(float *values)
{
    for (int place = 1, mirror = 0; place < BINS; place++) {
        int bit = BINS / 2;

        for (; mirror & bit; bit /= 2)
            mirror ^= bit;
        mirror |= bit;
        if (place < mirror) {
            const float value = values[place];

            values[place] = values[mirror];
            values[mirror] = value;
        }
    }
}

static void transform(spectrum_t *restrict spectrum, const twiddles_t *restrict twiddles)
{
    float *re = spectrum->re, *im = spectrum->im;

    reverse_bits(re);
    reverse_bits(im);
    for (int half = 1; half < BINS; half *= 2)
        for (int start = 0; start < BINS; start += 2 * half)
            for (int k = 0; k < half; k++) {
                const int even = start + k, odd = even + half;
                const float turned_re = re[odd] * twiddles->re[half + k] - im[odd] * twiddles->im[half + k];
                const float turned_im = re[odd] * twiddles->im[half + k] + im[odd] * twiddles->re[half + k];

                re[odd] = re[even] - turned_re;
                im[odd] = im[even] - turned_im;
                re[even] += turned_re;
                im[even] += turned_im;
            }
}

INTERNAL void take_spectrum(spectrum_t *spectrum, const twiddles_t *twiddles, const signal_t *signal, blocks_t blocks)
{
    const complex_t mean = mean_of(signal, blocks);

    memset(spectrum, 0, sizeof *spectrum);
    for (int n = blocks.first * BLOCK_PAIRS; n < blocks.end * BLOCK_PAIRS; n++) {
        spectrum->re[n] = signal->re[n] - (float)mean.re;
        spectrum->im[n] = signal->im[n] - (float)mean.im;
    }
    transform(spectrum, twiddles);
}

/* The forward transform of the conjugate is the conjugate of the inverse, and only its power is read. */
INTERNAL void correlate(spectrum_t *late, const spectrum_t *early, const twiddles_t *twiddles)
{
    for (int bin = 0; bin < BINS; bin++) {
        const float re = late->re[bin], im = late->im[bin];

        late->re[bin] = re * early->re[bin] + im * early->im[bin];
        late->im[bin] = re * early->im[bin] - im * early->re[bin];
    }
    transform(late, twiddles);
}

INTERNAL int strongest_bin(const spectrum_t *spectrum, int first, int last)
{
    int strongest = first;

    for (int bin = first; bin <= last; bin++)
        if (bin_power(spectrum, bin) > bin_power(spectrum, strongest))
            strongest = bin;
    return strongest;
}

INTERNAL double band_power(const spectrum_t *spectrum, int first, int last)
{
    double sum = 0;

    for (int bin = first; bin <= last; bin++)
        sum += bin_power(spectrum, bin);
    return sum;
}

#include "loop/gradient.h"

#include <string.h>

KERNEL void narrow_pairs(const uint32_t *pairs, int16_t *restrict regressors, int count)
{
    static const resize_t resize = REGRESSOR_RESIZE;

    for (int n = 0; n < count; n++) {
        const int32_t i = scaled32(first_of(pairs[n]), resize.shift, TO_NEAREST);
        const int32_t q = scaled32(second_of(pairs[n]), resize.shift, TO_NEAREST);

        regressors[2 * n] = (int16_t)clamped(i, resize.low, resize.high);
        regressors[2 * n + 1] = (int16_t)clamped(q, resize.low, resize.high);
    }
}

INTERNAL void gradient_take_inputs(gradient_t *restrict gradient, const layer_t *restrict fir, run_t run)
{
    const layer_shape_t *shape = &LAYER_MAP[FIR];

    narrow_pairs(&fir->lines[line_start(shape, 0) + run.start], &gradient->regressors[2 * (NOW + run.position)],
                 run.count);
#if HAS_BRANCH
    narrow_pairs(&fir->lines[line_start(shape, 1) + run.start], &gradient->of_branch[2 * run.position], run.count);
#endif
}

KERNEL int32_t error_of(int32_t residual, int exponent)
{
    return clamped_to_bits((residual * (1 << PEAK_BITS) + (1 << exponent >> 1)) >> exponent, ERROR_BITS);
}

INTERNAL int32_t gradient_take_residual(gradient_t *restrict gradient, const chunk_t *restrict chunk, int exponent,
                                        run_t run)
{
    int16_t *restrict error = &gradient->error[2 * run.position];
    int16_t *restrict turned = &gradient->turned_error[2 * run.position];
    const int32_t *real = &chunk->residual[0][run.start], *imaginary = &chunk->residual[1][run.start];
    int32_t peak = 0;

    for (int n = 0; n < run.count; n++) {
        const int32_t i = error_of(real[n], exponent), q = error_of(imaginary[n], exponent);

        error[2 * n] = (int16_t)i;
        error[2 * n + 1] = (int16_t)q;
        turned[2 * n] = (int16_t)q;
        turned[2 * n + 1] = (int16_t)-i;
        peak |= rough_magnitude(real[n]) | rough_magnitude(imaginary[n]);
    }
    return peak;
}

INTERNAL void gradient_blank_error(gradient_t *gradient, int is_test, run_t run)
{
    for (int n = 2 * run.position; n < 2 * (run.position + run.count); n++)
        gradient->error[n] = gradient->turned_error[n] = 0;
    if (is_test && run.position == 0) {
        gradient->error[0] = TEST_IMPULSE;
        gradient->turned_error[1] = -TEST_IMPULSE;
    }
}

KERNEL int32_t block_product(const int16_t *a, const int16_t *b)
{
    int32_t sum = 0;

    for (int n = 0; n < 2 * BLOCK; n++)
        sum += a[n] * b[n];
    return sum;
}

KERNEL void sum_tap(const gradient_t *gradient, const int16_t *regressors, taps_t *sums, int tap)
{
    sums->part[0][tap] = block_product(regressors, gradient->error);
    sums->part[1][tap] = block_product(regressors, gradient->turned_error);
}

INTERNAL int gradient_finish(gradient_t *restrict gradient, taps_t *restrict sums)
{
    int32_t dc[2] = {0, 0}, energies[2] = {0, 0};

    memset(sums, 0, sizeof *sums);
    for (int tap = 0; tap < FIR_TAPS; tap++)
        sum_tap(gradient, &gradient->regressors[2 * (NOW - LAYER_MAP[FIR].lags[tap])], sums, tap);
#if HAS_BRANCH
    sum_tap(gradient, gradient->of_branch, sums, BRANCH_TAP);
#endif
    for (int n = 0; n < BLOCK; n++)
        for (int part = 0; part < 2; part++) {
            dc[part] += gradient->error[2 * n + part];
            energies[part] += gradient->error[2 * n + part] * gradient->error[2 * n + part];
        }
    for (int part = 0; part < 2; part++) {
        sums->part[part][DC_TAP] = dc[part] * (1 << DC_REGRESSOR_BITS);
        for (int tap = 0; tap < PADDED; tap++)
            sums->part[part][tap] = scaled32(sums->part[part][tap], GRADIENT_SHIFT, TO_NEAREST);
    }
    memmove(gradient->regressors, &gradient->regressors[2 * BLOCK], sizeof *gradient->regressors * 2 * NOW);

    /* The core sums I and Q apart. Their sum is a bit longer if they are equally long. */
    const int of_i = bit_length(energies[0]), of_q = bit_length(energies[1]);

    return of_i == of_q ? of_i + 1 : larger(of_i, of_q);
}

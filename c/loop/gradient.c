#include "loop/gradient.h"

#include <string.h>

#include "datapath/products.h"

KERNEL void narrow_pairs(const uint32_t *pairs, uint32_t *restrict regressors, int count)
{
    static const resize_t resize = REGRESSOR_RESIZE;

    for (int n = 0; n < count; n++) {
        const int32_t i = scaled32(first_of(pairs[n]), resize.shift, TO_NEAREST);
        const int32_t q = scaled32(second_of(pairs[n]), resize.shift, TO_NEAREST);

        regressors[n] = paired(clamped(i, resize.low, resize.high), clamped(q, resize.low, resize.high));
    }
}

INTERNAL void gradient_take_inputs(gradient_t *restrict gradient, const layer_t *restrict fir, run_t run)
{
    const layer_shape_t *shape = &LAYER_MAP[FIR];

    for (int group = 0; group < GROUPS; group++)
        narrow_pairs(&fir->lines[line_start(shape, group) + run.start],
                     &gradient->regressors[group][NOW + run.position], run.count);
#if HAS_BRANCH
    narrow_pairs(&fir->lines[line_start(shape, GROUPS) + run.start], &gradient->of_branch[run.position], run.count);
#endif
}

KERNEL int32_t error_of(int32_t residual, int exponent)
{
    return clamped_to_bits((residual * (1 << PEAK_BITS) + (1 << exponent >> 1)) >> exponent, ERROR_BITS);
}

INTERNAL int32_t gradient_take_residual(gradient_t *restrict gradient, const chunk_t *restrict chunk, int exponent,
                                        run_t run)
{
    uint32_t *restrict error = &gradient->errors[run.position];
    const int32_t *real = &chunk->residual[0][run.start], *imaginary = &chunk->residual[1][run.start];
    int32_t peak = 0;

    for (int n = 0; n < run.count; n++) {
        const int32_t i = error_of(real[n], exponent), q = error_of(imaginary[n], exponent);

        error[n] = paired(i, q);
        peak |= rough_magnitude(real[n]) | rough_magnitude(imaginary[n]);
    }
    return peak;
}

INTERNAL void gradient_blank_error(gradient_t *gradient, int is_test, run_t run)
{
    memset(&gradient->errors[run.position], 0, (size_t)run.count * sizeof *gradient->errors);
    if (is_test && run.position == 0)
        gradient->errors[0] = paired(TEST_IMPULSE, 0);
}

/* The sums of one group's taps. */
KERNEL void finish_group(gradient_t *restrict gradient, taps_t *restrict sums, int group)
{
    const layer_shape_t *shape = &LAYER_MAP[FIR];
    const int first = group ? shape->group_ends[group - 1] : 0, end = shape->group_ends[group];
    const int longest = GROUPS > 1 ? end - first - 1 : LONGEST_LAG;
    uint32_t *regressors = gradient->regressors[group];
    rows_t by_lag;

    slide_products(&regressors[NOW - longest], gradient->errors, BLOCK, by_lag, longest + 1);
    for (int part = 0; part < 2; part++) {
        UNROLLED
        for (int tap = first; tap < end; tap++)
            sums->part[part][tap] = scaled32(by_lag[part][longest - shape->lags[tap]], GRADIENT_SHIFT, TO_NEAREST);
    }
    memmove(regressors, &regressors[BLOCK], NOW * sizeof *regressors);
}

INTERNAL int gradient_finish(gradient_t *restrict gradient, taps_t *restrict sums)
{
    uint32_t *errors = gradient->errors;
    int32_t dc[2] = {0, 0}, energies[2] = {0, 0};

    for (int n = 0; n < BLOCK; n++) {
        const int32_t i = first_of(errors[n]), q = second_of(errors[n]);

        errors[BLOCK + n] = paired(q, -i);
        dc[0] += i;
        dc[1] += q;
        energies[0] += i * i;
        energies[1] += q * q;
    }
    memset(sums, 0, sizeof *sums);
    UNROLLED
    for (int group = 0; group < GROUPS; group++)
        finish_group(gradient, sums, group);
    for (int part = 0; part < 2; part++) {
        int32_t *of_part = sums->part[part];

        of_part[DC_TAP] = scaled32(dc[part] * (1 << DC_REGRESSOR_BITS), GRADIENT_SHIFT, TO_NEAREST);
#if HAS_BRANCH
        of_part[BRANCH_TAP] =
            scaled32(product_of_pairs(gradient->of_branch, errors + part * BLOCK, BLOCK), GRADIENT_SHIFT, TO_NEAREST);
#endif
    }

    /* The core sums I and Q apart. Their sum is a bit longer if they are equally long. */
    const int of_i = bit_length(energies[0]), of_q = bit_length(energies[1]);

    return of_i == of_q ? of_i + 1 : larger(of_i, of_q);
}

/* What the programs need of a maths library. They have always built without -lm, and must go on doing so. */
#ifndef FDSIC_NUMBERS_H
#define FDSIC_NUMBERS_H

#include <stdint.h>

#include "linkage.h"

typedef struct {
    double re, im;
} complex_t;

KERNEL complex_t plus(complex_t a, complex_t b)
{
    return (complex_t){a.re + b.re, a.im + b.im};
}

KERNEL complex_t minus(complex_t a, complex_t b)
{
    return (complex_t){a.re - b.re, a.im - b.im};
}

KERNEL complex_t times(complex_t a, complex_t b)
{
    return (complex_t){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

KERNEL complex_t scaled(complex_t a, double factor)
{
    return (complex_t){a.re * factor, a.im * factor};
}

KERNEL complex_t conjugate(complex_t a)
{
    return (complex_t){a.re, -a.im};
}

KERNEL double power_of(complex_t a)
{
    return a.re * a.re + a.im * a.im;
}

/* NaN gives `b`, in both. */
KERNEL double minimum(double a, double b)
{
    return a < b ? a : b;
}

KERNEL double maximum(double a, double b)
{
    return a > b ? a : b;
}

/* The larger of its parts' magnitudes. */
KERNEL double extent_of(complex_t a)
{
    return maximum(maximum(a.re, -a.re), maximum(a.im, -a.im));
}

KERNEL double two_to_the(int exponent)
{
    return exponent < 0 ? 1 / (double)((uint64_t)1 << -exponent) : (double)((uint64_t)1 << exponent);
}

/* To nearest, within a signed word of up to 31 bits. Truncating rounds down once it is positive. */
KERNEL int32_t code_of(double value, int bits)
{
    const double half_range = two_to_the(bits - 1);
    const double raised = minimum(maximum(value, -half_range), half_range - 1) + half_range;

    return (int32_t)(raised + 1.0 / 2) - (int32_t)half_range;
}

KERNEL complex_t codes_of(complex_t a, int bits)
{
    return (complex_t){code_of(a.re, bits), code_of(a.im, bits)};
}

/* Newton's method comes down to the square root from above, and ends when it can go no lower. */
KERNEL double square_root(double value)
{
    double guess = maximum(value, 1), next;

    while (value > 0 && (next = (guess + value / guess) / 2) < guess)
        guess = next;
    return value > 0 ? guess : 0;
}

#define TURN 6.283185307179586 /* in radians */

/* exp(j 2 pi turns), for less than a few turns: a short series for a small part of the angle, squared again and again.
 */
KERNEL complex_t phasor(double turns)
{
    enum { SQUARINGS = 16, THIRD_FACTORIAL = 6 };
    const double angle = TURN * turns * two_to_the(-SQUARINGS);
    complex_t value = {1 - angle * angle / 2, angle - angle * angle * angle / THIRD_FACTORIAL};

    for (int squaring = 0; squaring < SQUARINGS; squaring++)
        value = times(value, value);
    return value;
}

/* Of a positive ratio, to the tenth that is printed. */
KERNEL double decibels(double ratio)
{
    enum { TENTHS = 10 };
    static const double tenth = 1.0232929922807541, twentieth = 1.0115794542598986; /* of a decibel, as ratios */
    double size = ratio < 1 ? 1 / ratio : ratio;
    int tenths = 0;

    for (; size >= twentieth; tenths++)
        size /= tenth;
    return (double)(ratio < 1 ? -tenths : tenths) / TENTHS;
}

#endif

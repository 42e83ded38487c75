/* Shifting, rounding and saturating, as the core does them; and pairs of signals in one word. */
#ifndef FDSIC_ARITHMETIC_H
#define FDSIC_ARITHMETIC_H

#include <stdint.h>

#include "bus/register_map.h"

/* C99 leaves these to the compiler, and every usual one does them so. */
REQUIRE(right_shifts_are_arithmetic, -1 >> 1 == -1 && (int32_t)UINT32_MAX == -1);

/* A value of 32 bits has room for the half that rounds it, up to this shift. */
enum { LONGEST_NARROW_SHIFT = 30 };
/* Whatever passes 2^BEYOND_BITS saturates in the end, so it need not be exact. */
enum { BEYOND_BITS = 33 };
enum { TO_NEAREST = 1 };

/* Shift right, or left if negative; round; then saturate. A `low` of zero is a ReLU. */
typedef struct {
    int shift;
    int32_t low, high;
} resize_t;

KERNEL int32_t clamped(int32_t value, int32_t low, int32_t high)
{
    const int32_t capped = value > high ? high : value;

    return capped < low ? low : capped;
}

KERNEL int32_t clamped_to_bits(int32_t value, int bits)
{
    const int32_t high = (int32_t)(((int64_t)1 << (bits - 1)) - 1);

    return clamped(value, -high - 1, high);
}

KERNEL int32_t narrowed(int64_t value)
{
    return (int32_t)(value > INT32_MAX ? INT32_MAX : value < INT32_MIN ? INT32_MIN : value);
}

KERNEL int smaller(int a, int b)
{
    return a < b ? a : b;
}

KERNEL int larger(int a, int b)
{
    return a > b ? a : b;
}

KERNEL int64_t square(int32_t value)
{
    return (int64_t)value * value;
}

KERNEL int32_t magnitude(int32_t value)
{
    return value < 0 ? -value : value;
}

/* The magnitude as the core takes it, by inverting the bits. A negative value's is one short. */
KERNEL int32_t rough_magnitude(int32_t value)
{
    return value ^ value >> (WORD_BITS - 1);
}

/* 0 for a value that is not positive. */
KERNEL int bit_length(int64_t value)
{
#ifdef __GNUC__
    return value > 0 ? 2 * WORD_BITS - __builtin_clzll((unsigned long long)value) : 0;
#else
    int length = 0;

    for (; value > 0; value >>= 1)
        length++;
    return length;
#endif
}

/* Shift right, or left if `shift` is negative. */
KERNEL int64_t scaled64(int64_t value, int shift, int rounds)
{
    if (shift > 0)
        return (value + ((int64_t)rounds << (shift - 1))) >> shift;

    const int left = smaller(-shift, WORD_BITS);
    const int64_t limit = (int64_t)1 << (BEYOND_BITS - left);

    return (value > limit ? limit : value < -limit ? -limit : value) * ((int64_t)1 << left);
}

/* The same, for a value that has room for the half that rounds it. */
KERNEL int32_t scaled32(int32_t value, int shift, int rounds)
{
    if (shift < 0 || shift > LONGEST_NARROW_SHIFT)
        return narrowed(scaled64(value, shift, rounds));
    return (value + (rounds << shift >> 1)) >> shift;
}

/* The low bits of a word, as a signed number. */
KERNEL int32_t signed_field(uint32_t word, int bits)
{
    return (int32_t)(word << (WORD_BITS - bits)) >> (WORD_BITS - bits);
}

/* Two signals of 16 bits in one word, which is what a vector instruction multiplies and adds at once. */
KERNEL uint32_t paired(int32_t first, int32_t second)
{
    return (uint32_t)(uint16_t)first | (uint32_t)second << HALF_BITS;
}

KERNEL int32_t first_of(uint32_t pair)
{
    return signed_field(pair, HALF_BITS);
}

KERNEL int32_t second_of(uint32_t pair)
{
    return (int32_t)pair >> HALF_BITS;
}

KERNEL int32_t product_of_pairs(const uint32_t *a, const uint32_t *b, int count)
{
    int32_t sum = 0;

    for (int n = 0; n < count; n++)
        sum += first_of(a[n]) * first_of(b[n]) + second_of(a[n]) * second_of(b[n]);
    return sum;
}

#endif

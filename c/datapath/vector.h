/* Lanes of 32 bits, each of which multiplies a pair of signals by a pair of weights, and adds both products to its sum.
 * LANES is defined if the processor has them. Define FDSIC_PORTABLE for plain C on any. */
#ifndef FDSIC_VECTOR_H
#define FDSIC_VECTOR_H

#include <stdint.h>

#include "linkage.h"

#if !defined(FDSIC_PORTABLE) && defined(__SSE2__) && defined(__GNUC__)
#if defined(__AVX512BW__)
#include <immintrin.h>
typedef __m512i whole;
#define X86(name) _mm512_##name
#define WHOLE(name) _mm512_##name##_si512
#elif defined(__AVX2__)
#include <immintrin.h>
typedef __m256i whole;
#define X86(name) _mm256_##name
#define WHOLE(name) _mm256_##name##_si256
#else
#include <emmintrin.h>
typedef __m128i whole;
#define X86(name) _mm_##name
#define WHOLE(name) _mm_##name##_si128
#endif
/* With the type of the intrinsics, whose lanes are of 64 bits, GCC would copy each sum in each turn. */
typedef int32_t vector __attribute__((vector_size(sizeof(whole))));
#define LANES ((int)(sizeof(vector) / sizeof(int32_t)))

KERNEL vector in_every_lane(int32_t value)
{
    return (vector)X86(set1_epi32)(value);
}

KERNEL vector load_pairs(const uint32_t *pairs)
{
    vector loaded = (vector)WHOLE(loadu)((const whole *)pairs);

    /* GCC would load it again for each use, and most of these loads are unaligned. */
    __asm__("" : "+v"(loaded));
    return loaded;
}

KERNEL vector add_products(vector sums, vector pairs, vector weights)
{
#if defined(__AVX512BW__) && defined(__AVX512VNNI__)
    return (vector)_mm512_dpwssd_epi32((whole)sums, (whole)pairs, (whole)weights);
#else
    return sums + (vector)X86(madd_epi16)((whole)pairs, (whole)weights);
#endif
}

KERNEL void store_shifted(int32_t *values, vector sums, int shift)
{
    WHOLE(storeu)((whole *)values, (whole)(sums >> shift));
}

#elif !defined(FDSIC_PORTABLE) && defined(__ARM_NEON)
#include <arm_neon.h>
typedef int32x4_t vector;
#define LANES ((int)(sizeof(vector) / sizeof(int32_t)))

KERNEL vector in_every_lane(int32_t value)
{
    return vdupq_n_s32(value);
}

KERNEL vector load_pairs(const uint32_t *pairs)
{
    return vreinterpretq_s32_u32(vld1q_u32(pairs));
}

/* NEON multiplies halves into whole lanes, so the first and the second of each pair take a turn each. */
KERNEL vector add_products(vector sums, vector pairs, vector weights)
{
    enum { HALF = 16 };
    const vector with_firsts = vmlal_s16(sums, vmovn_s32(pairs), vmovn_s32(weights));

    return vmlal_s16(with_firsts, vshrn_n_s32(pairs, HALF), vshrn_n_s32(weights, HALF));
}

KERNEL void store_shifted(int32_t *values, vector sums, int shift)
{
    vst1q_s32(values, vshlq_s32(sums, vdupq_n_s32(-shift)));
}
#endif

#endif

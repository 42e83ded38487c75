/* The inner kernel: two rows of sums of 16-bit products, in 32 bits. Define FDSIC_PORTABLE for plain C on x86 too. */
#ifndef FDSIC_PRODUCTS_H
#define FDSIC_PRODUCTS_H

#include "datapath/chunk.h"

#if !defined(FDSIC_PORTABLE) && defined(__SSE2__)
#if defined(__AVX512BW__)
#include <immintrin.h>
typedef __m512i vector;
#define X86(name) _mm512_##name
#define WHOLE(name) _mm512_##name##_si512
#elif defined(__AVX2__)
#include <immintrin.h>
typedef __m256i vector;
#define X86(name) _mm256_##name
#define WHOLE(name) _mm256_##name##_si256
#else
#include <emmintrin.h>
typedef __m128i vector;
#define X86(name) _mm_##name
#define WHOLE(name) _mm_##name##_si128
#endif

/* Each lane multiplies a pair of signals by a pair of weights, and adds both products to its sum. */
#if defined(__AVX512BW__) && defined(__AVX512VNNI__)
#define ADD_PRODUCTS(sums, pairs, weights) _mm512_dpwssd_epi32(sums, pairs, weights)
#else
#define ADD_PRODUCTS(sums, pairs, weights) X86(add_epi32)(sums, X86(madd_epi16)(pairs, weights))
#endif
#define LANES ((int)(sizeof(vector) / sizeof(int32_t)))
#endif

/* What is multiplied. Pair p of sample n is inputs[offsets[p] + n]. */
typedef struct {
    const uint32_t *inputs;
    const int32_t *offsets;
    int pairs;
} operands_t;

/* rows[r][n] = (starts[r] + the products of row r) >> shift. `weights` has the first row's pairs, then the second's. */
INTERNAL void sum_products(operands_t operands, const uint32_t *weights, const int32_t starts[2], int shift,
                           rows_t rows, int count);

#endif

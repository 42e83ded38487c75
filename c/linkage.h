/* How functions are linked. The sources build one by one, or joined into the one file that fdsic emits. */
#ifndef FDSIC_LINKAGE_H
#define FDSIC_LINKAGE_H

#ifdef __GNUC__
#define MAY_BE_UNUSED __attribute__((unused))
#define ALWAYS_INLINE __attribute__((always_inline))
#else
#define MAY_BE_UNUSED
#define ALWAYS_INLINE
#endif

/* A function that the sources share. The one file keeps it to itself. */
#ifdef FDSIC_ONE_FILE
#define INTERNAL static MAY_BE_UNUSED
#else
#define INTERNAL
#endif

/* A function that is copied into its callers, so that the design's constants fold and their loops vectorise. */
#define KERNEL static inline ALWAYS_INLINE MAY_BE_UNUSED

/* Marks a short loop over one of the design's tables, for the same reason. Clang needs no telling.
 * PARTLY_UNROLLED marks a long one that cannot be vectorised, and whose own counting costs as much as its work.
 * ROLLED marks a short loop that GCC would unroll, and then fail to vectorise. */
#if defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__)
#define UNROLLED _Pragma("GCC unroll 64")
#define PARTLY_UNROLLED _Pragma("GCC unroll 8")
#define ROLLED _Pragma("GCC unroll 1")
#else
#define UNROLLED
#define PARTLY_UNROLLED
#define ROLLED
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
/* C99 has no static assertion, but it refuses an array of negative length. */
#define REQUIRE(name, condition) typedef char require_##name[(condition) ? 1 : -1]

#endif

/* Compiles vectors.h once for each vector level, and picks among them at run time.
 *
 * A level names its vectors of doubles (VEC, with LANES each) and of floats (FVEC, with FLANES),
 * and the operations on them. Those on floats begin with F.
 *
 *   WIDE(op), NARROW(op)     op on doubles and on floats, under its name on x86: add, min, set1...
 *                            If only its first operand is NaN, min or max gives the second
 *   GATHER(p, step)          p[0], p[step] and so on, as doubles
 *   WIDEN(p)                 the floats from p on, as doubles
 *   MUL_ADD(a, b, c)         c + a * b; FLESS_PRODUCT is c - a * b
 *   IF_LESS(a, b, yes, no)   a choice in each lane; FBITS_LESS(a, b) has a bit for each lane
 *   ADD_LANES(v)             the sum of the lanes; FLEAST_LANE is the least of them
 */
#ifndef KMEDFN_TARGETS_H
#define KMEDFN_TARGETS_H

#include <math.h>

#include "shapes.h"

/* -DKMEDFN_PLAIN_C makes GCC and clang build what MSVC does, so that it can be tested. */
#if defined(__GNUC__) && !defined(KMEDFN_PLAIN_C)
#define GNU_C 1
#else
#define GNU_C 0
#endif
/* -DKMEDFN_PORTABLE makes them build what runs on processors that are neither x86-64 nor ARM. */
#if defined(KMEDFN_PORTABLE) || defined(_M_ARM64EC) || !(defined(__x86_64__) || defined(_M_X64))
#define X86_64 0
#else
#define X86_64 1
#include <immintrin.h>
#endif
/* On Windows, GCC does not align the stack for AVX, and clang declares AVX only if told to. */
#if defined(_WIN32) && (defined(__GNUC__) || (defined(__clang__) && !defined(__AVX2__)))
#define WITH_AVX2 0
#else
#define WITH_AVX2 X86_64
#endif
#define WITH_AVX512 (WITH_AVX2 && GNU_C)

/* MSVC compiles any intrinsic anywhere. The others must be told which a function may use. */
#if defined(__GNUC__) || defined(__clang__)
#define USING(features) __attribute__((target(features)))
#else
#define USING(features)
#endif
#if defined(_MSC_VER)
#include <intrin.h>
#define ALWAYS_INLINE __forceinline
#elif defined(__GNUC__)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#else
#define ALWAYS_INLINE inline
#endif
#define RESTRICT __restrict

#if GNU_C
#define PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#elif X86_64
#define PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#define UNROLL_TWICE
#else
#define PREFETCH(address) ((void)(address))
#define UNROLL_TWICE
#endif

static inline int lowest_bit(unsigned long long bits)
{
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#elif defined(_MSC_VER) && defined(_WIN64)
    unsigned long index;
    _BitScanForward64(&index, bits);
    return (int)index;
#else
    int index = 0;
    while (!(bits >> index & 1))
        index++;
    return index;
#endif
}

#if X86_64
#include "x86.h"
#elif !defined(KMEDFN_PORTABLE) && (defined(__aarch64__) || defined(_M_ARM64))
#include "neon.h"
#else
#include "portable.h"
#endif

#if !WITH_AVX2
static inline int find_best_level(void) { return 0; }
#endif

static inline const Loops *find_loops(int level)
{
#if WITH_AVX512
    if (level == 2)
        return &loops_avx512;
#endif
#if WITH_AVX2
    if (level == 1)
        return &loops_avx2;
#endif
    return &loops_baseline;
}

#endif

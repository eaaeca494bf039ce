/* Compiles loops.h once for each vector level, and picks among them at run time. */
#ifndef KMEDFN_TARGETS_H
#define KMEDFN_TARGETS_H

#include <math.h>
#include <stddef.h>

/* Rows in a tile. A tile is stored transposed, so that vector lanes are rows. */
#define TILE 16
/* Up to here, a row is too short to fill vectors by itself. */
#define FEW_COLUMNS 7
/* A distance between these neither underflows nor overflows when squared. */
#define LEAST_SAFE 1e-140
#define MOST_SAFE 1e150

typedef struct {
    void (*load_tile)(const void *, int, ptrdiff_t, ptrdiff_t, double *);
    void (*tile_squares)(const double *, ptrdiff_t, const double *, ptrdiff_t, double *);
    void (*tile_nearest)(const double *, ptrdiff_t, const double *, ptrdiff_t, const void *,
                         double *, double *, double *);
    void (*tile_smallest)(const double *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t,
                          double *);
    void (*tile_total)(const double *, ptrdiff_t, const double *, const double *, ptrdiff_t,
                       double *);
    double (*tile_pull)(const double *, ptrdiff_t, const double *, const double *, double,
                        double *, double *, double *, double *);
    void (*row_distances)(const void *, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t *,
                          const double *, const double *, double *, double *);
    void (*add_differences)(const void *, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t *,
                            const double *, const double *, const double *, double *);
} Loops;

#if defined(__GNUC__)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#else
#define ALWAYS_INLINE inline
#define PREFETCH(address) ((void)0)
#define UNROLL_TWICE
#endif

#define TARGET
#define AT(name) name##_baseline
#if defined(__GNUC__)
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef long long pair_bits __attribute__((vector_size(16)));
static inline pair pair_if_less(pair a, pair b, pair yes, pair no)
{
    pair_bits less = (pair_bits)(a < b);
    return (pair)((less & (pair_bits)yes) | (~less & (pair_bits)no));
}
#define LANES 2
#define VEC pair
#define GATHER(p, step) ((VEC){(p)[0], (p)[step]})
#define IF_LESS pair_if_less
#define ROOT(v) ((VEC){sqrt((v)[0]), sqrt((v)[1])})
#define ADD_LANES(v) ((v)[0] + (v)[1])
#else
#define LANES 1
#define VEC double
#define GATHER(p, step) ((double)(p)[0])
#define IF_LESS(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#define ROOT sqrt
#define ADD_LANES(v) (v)
#endif
#define WIDEN(p) GATHER(p, 1)
#define LESSER(a, b) IF_LESS(a, b, a, b)
#define GREATER(a, b) IF_LESS(b, a, a, b)
#define KEEP_IN_REGISTER(v) ((void)0)
#include "loops.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define TARGET __attribute__((target("avx2,fma")))
#define AT(name) name##_avx2
#define LANES 4
#define VEC quad
#define GATHER(p, step) ((VEC){(p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)]})
#define IF_LESS(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define ROOT _mm256_sqrt_pd
#define ADD_LANES(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define WIDEN(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define LESSER _mm256_min_pd
#define GREATER _mm256_max_pd
/* GCC would otherwise load it again for each center. */
#define KEEP_IN_REGISTER(v) __asm__("" : "+x"(v))
#include "loops.h"

typedef double octet __attribute__((vector_size(64), aligned(8), may_alias));
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#define AT(name) name##_avx512
#define LANES 8
#define VEC octet
#define GATHER(p, step) \
    ((VEC){(p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)], \
           (p)[4 * (step)], (p)[5 * (step)], (p)[6 * (step)], (p)[7 * (step)]})
#define IF_LESS(a, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes)
#define ROOT _mm512_sqrt_pd
#define ADD_LANES(v) \
    ((((v)[0] + (v)[4]) + ((v)[2] + (v)[6])) + (((v)[1] + (v)[5]) + ((v)[3] + (v)[7])))
#define WIDEN(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define LESSER _mm512_min_pd
#define GREATER _mm512_max_pd
#define KEEP_IN_REGISTER(v) ((void)0)
#include "loops.h"

static inline int best_level(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 0;
    return __builtin_cpu_supports("avx512f") ? 2 : 1;
}

static inline const Loops *loops_at(int level)
{
    return level == 2 ? &loops_avx512 : level == 1 ? &loops_avx2 : &loops_baseline;
}
#else
static inline int best_level(void) { return 0; }
static inline const Loops *loops_at(int level) { (void)level; return &loops_baseline; }
#endif

#endif

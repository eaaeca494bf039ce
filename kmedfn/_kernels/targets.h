/* Compiles vectors.h once for each vector level, and picks among them at run time. */
#ifndef KMEDFN_TARGETS_H
#define KMEDFN_TARGETS_H

#include <math.h>

#include "shapes.h"

#if defined(__GNUC__)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#define WORD_BITS 64
#define LOWEST_BIT __builtin_ctzll
#else
#define ALWAYS_INLINE inline
#define PREFETCH(address) ((void)0)
#define UNROLL_TWICE
#define WORD_BITS 1
#define LOWEST_BIT(bits) 0
#endif
#define RESTRICT __restrict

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
typedef float floats4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef int floats4_bits __attribute__((vector_size(16)));
static inline floats4 floats4_if_less(floats4 a, floats4 b, floats4 yes, floats4 no)
{
    floats4_bits less = a < b;
    return (floats4)((less & (floats4_bits)yes) | (~less & (floats4_bits)no));
}
static inline unsigned floats4_bits_less(floats4 a, floats4 b)
{
    floats4_bits less = (a < b) & (floats4_bits){1, 2, 4, 8};
    return less[0] | less[1] | less[2] | less[3];
}
static inline float floats4_least(floats4 v)
{
    float low = v[0] < v[1] ? v[0] : v[1], high = v[2] < v[3] ? v[2] : v[3];
    return low < high ? low : high;
}
static inline float floats4_sum(floats4 v) { return (v[0] + v[2]) + (v[1] + v[3]); }
#define FLANES 4
#define FVEC floats4
#define FIF_LESS floats4_if_less
#define FBITS_LESS floats4_bits_less
#define FADD_LANES floats4_sum
#define FLEAST_LANE floats4_least
#else
#define LANES 1
#define VEC double
#define GATHER(p, step) ((double)(p)[0])
#define IF_LESS(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#define ROOT sqrt
#define ADD_LANES(v) (v)
#define FLANES 1
#define FVEC float
#define FIF_LESS IF_LESS
#define FBITS_LESS(a, b) ((a) < (b))
#define FADD_LANES(v) (v)
#define FLEAST_LANE(v) (v)
#endif
#define BLOCK_ROWS 4
#define FLESSER(a, b) FIF_LESS(a, b, a, b)
#define WIDEN(p) GATHER(p, 1)
#define LESSER(a, b) IF_LESS(a, b, a, b)
#define GREATER(a, b) IF_LESS(b, a, a, b)
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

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
typedef float floats8 __attribute__((vector_size(32), aligned(4), may_alias));
#define FLANES 8
#define FVEC floats8
#define BLOCK_ROWS 4
#define FIF_LESS(a, b, yes, no) _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define FLESSER _mm256_min_ps
#define FBITS_LESS(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define FADD_LANES(v) floats4_sum(_mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1))
#define FLEAST_LANE(v) \
    floats4_least(_mm_min_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1)))
#include "vectors.h"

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
#define ADD_LANES _mm512_reduce_add_pd
#define WIDEN(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define LESSER _mm512_min_pd
#define GREATER _mm512_max_pd
typedef float floats16 __attribute__((vector_size(64), aligned(4), may_alias));
#define FLANES 16
#define FVEC floats16
#define BLOCK_ROWS 8
#define FIF_LESS(a, b, yes, no) _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes)
#define FLESSER _mm512_min_ps
#define FBITS_LESS(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define FADD_LANES _mm512_reduce_add_ps
#define FLEAST_LANE _mm512_reduce_min_ps
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

static inline int find_best_level(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 0;
    return __builtin_cpu_supports("avx512f") ? 2 : 1;
}

static inline const Loops *find_loops(int level)
{
    return level == 2 ? &loops_avx512 : level == 1 ? &loops_avx2 : &loops_baseline;
}
#else
static inline int find_best_level(void) { return 0; }
static inline const Loops *find_loops(int level) { (void)level; return &loops_baseline; }
#endif

#endif

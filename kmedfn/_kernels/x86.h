/* The levels of x86-64, in intrinsics that every compiler has. targets.h includes this. */

static inline __m128d pair_select(__m128d mask, __m128d yes, __m128d no)
{
    return _mm_or_pd(_mm_and_pd(mask, yes), _mm_andnot_pd(mask, no));
}

static inline __m128 floats4_select(__m128 mask, __m128 yes, __m128 no)
{
    return _mm_or_ps(_mm_and_ps(mask, yes), _mm_andnot_ps(mask, no));
}

static ALWAYS_INLINE double pair_sum(__m128d v)
{
    return _mm_cvtsd_f64(_mm_add_sd(v, _mm_unpackhi_pd(v, v)));
}

static ALWAYS_INLINE float floats4_sum(__m128 v)
{
    const __m128 halves = _mm_add_ps(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(_mm_add_ss(halves, _mm_shuffle_ps(halves, halves, 1)));
}

static ALWAYS_INLINE float floats4_least(__m128 v)
{
    const __m128 halves = _mm_min_ps(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(_mm_min_ss(halves, _mm_shuffle_ps(halves, halves, 1)));
}

#define TARGET
#define AT(name) name##_baseline
#define LANES 2
#define VEC __m128d
#define WIDE(op) _mm_##op##_pd
#define GATHER(p, step) _mm_setr_pd((p)[0], (p)[step])
#define WIDEN(p) _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadl_epi64((const __m128i *)(p))))
#define MUL_ADD(a, b, c) ADD(MUL(a, b), c)
#define IF_LESS(a, b, yes, no) pair_select(_mm_cmplt_pd(a, b), yes, no)
#define ADD_LANES pair_sum
#define FLANES 4
#define FVEC __m128
#define NARROW(op) _mm_##op##_ps
#define FMUL_ADD(a, b, c) _mm_add_ps(_mm_mul_ps(a, b), c)
#define FLESS_PRODUCT(a, b, c) _mm_sub_ps(c, _mm_mul_ps(a, b))
#define FIF_LESS(a, b, yes, no) floats4_select(_mm_cmplt_ps(a, b), yes, no)
#define FBITS_LESS(a, b) _mm_movemask_ps(_mm_cmplt_ps(a, b))
#define FADD_LANES floats4_sum
#define FLEAST_LANE floats4_least
#define BLOCK_ROWS 4
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

#if WITH_AVX2
#define TARGET USING("avx2,fma")
#define AT(name) name##_avx2
#define LANES 4
#define VEC __m256d
#define WIDE(op) _mm256_##op##_pd
#define GATHER(p, step) _mm256_setr_pd((p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)])
#define WIDEN(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define MUL_ADD _mm256_fmadd_pd
#define IF_LESS(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define ADD_LANES(v) pair_sum(_mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1)))
#define FLANES 8
#define FVEC __m256
#define NARROW(op) _mm256_##op##_ps
#define FMUL_ADD _mm256_fmadd_ps
#define FLESS_PRODUCT _mm256_fnmadd_ps
#define FIF_LESS(a, b, yes, no) _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define FBITS_LESS(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define FADD_LANES(v) \
    floats4_sum(_mm_add_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1)))
#define FLEAST_LANE(v) \
    floats4_least(_mm_min_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1)))
#define BLOCK_ROWS 4
#if GNU_C /* GCC would otherwise load it again for each center. */
#define KEEP_IN_REGISTER(v) __asm__("" : "+x"(v))
#else
#define KEEP_IN_REGISTER(v) ((void)0)
#endif
#include "vectors.h"
#endif

#if WITH_AVX512
#define TARGET USING("avx512f,avx2,fma")
#define AT(name) name##_avx512
#define LANES 8
#define VEC __m512d
#define WIDE(op) _mm512_##op##_pd
#define GATHER(p, step) \
    _mm512_set_pd((p)[7 * (step)], (p)[6 * (step)], (p)[5 * (step)], (p)[4 * (step)], \
                  (p)[3 * (step)], (p)[2 * (step)], (p)[step], (p)[0])
#define WIDEN(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define MUL_ADD _mm512_fmadd_pd
#define IF_LESS(a, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes)
#define ADD_LANES _mm512_reduce_add_pd
#define FLANES 16
#define FVEC __m512
#define NARROW(op) _mm512_##op##_ps
#define FMUL_ADD _mm512_fmadd_ps
#define FLESS_PRODUCT _mm512_fnmadd_ps
#define FIF_LESS(a, b, yes, no) _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes)
#define FBITS_LESS(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#define FADD_LANES _mm512_reduce_add_ps
#define FLEAST_LANE _mm512_reduce_min_ps
#define BLOCK_ROWS 8
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"
#endif

#if WITH_AVX512
static inline int find_best_level(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 0;
    return __builtin_cpu_supports("avx512f") ? 2 : 1;
}
#elif WITH_AVX2
#if defined(_MSC_VER)
#define CPUID(leaf, out) __cpuidex(out, leaf, 0)
#else
#include <cpuid.h>
#define CPUID(leaf, out) __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3])
#endif

/* The processor must have AVX2 and FMA, and the system must save their registers. */
static inline USING("xsave") int find_best_level(void)
{
    const int fma_osxsave_avx = 1 << 12 | 1 << 27 | 1 << 28, avx2 = 1 << 5, xmm_ymm = 6;
    int limits[4], features[4], extended[4];
    CPUID(0, limits);
    CPUID(1, features);
    if (limits[0] < 7 || (features[2] & fma_osxsave_avx) != fma_osxsave_avx)
        return 0;
    CPUID(7, extended);
    return (extended[1] & avx2) && (_xgetbv(0) & xmm_ymm) == xmm_ymm;
}
#endif

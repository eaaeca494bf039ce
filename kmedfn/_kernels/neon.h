/* The one level of 64-bit ARM, in intrinsics that every compiler has. targets.h includes this. */

#include <arm_neon.h>

#define NEON_loadu(type) vld1q_##type
#define NEON_storeu(type) vst1q_##type
#define NEON_set1(type) vdupq_n_##type
#define NEON_add(type) vaddq_##type
#define NEON_sub(type) vsubq_##type
#define NEON_mul(type) vmulq_##type
#define NEON_div(type) vdivq_##type
#define NEON_sqrt(type) vsqrtq_##type
#define NEON_min(type) vminnmq_##type
#define NEON_max(type) vmaxnmq_##type

static ALWAYS_INLINE unsigned neon_bits_less(float32x4_t a, float32x4_t b)
{
    static const uint32_t bits[4] = {1, 2, 4, 8};
    return vaddvq_u32(vandq_u32(vcltq_f32(a, b), vld1q_u32(bits)));
}

#define TARGET
#define AT(name) name##_baseline
#define LANES 2
#define VEC float64x2_t
#define WIDE(op) NEON_##op(f64)
#define GATHER(p, step) vcombine_f64(vdup_n_f64((p)[0]), vdup_n_f64((p)[step]))
#define WIDEN(p) vcvt_f64_f32(vld1_f32(p))
#define MUL_ADD(a, b, c) vfmaq_f64(c, a, b)
#define IF_LESS(a, b, yes, no) vbslq_f64(vcltq_f64(a, b), yes, no)
#define ADD_LANES vaddvq_f64
#define FLANES 4
#define FVEC float32x4_t
#define NARROW(op) NEON_##op(f32)
#define FMUL_ADD(a, b, c) vfmaq_f32(c, a, b)
#define FLESS_PRODUCT(a, b, c) vfmsq_f32(c, b, a) /* the last may be a lone lane */
#define FIF_LESS(a, b, yes, no) vbslq_f32(vcltq_f32(a, b), yes, no)
#define FBITS_LESS neon_bits_less
#define FADD_LANES vaddvq_f32
#define FLEAST_LANE vminnmvq_f32
#define BLOCK_ROWS 4
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

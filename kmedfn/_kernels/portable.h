/* The one level of processors other than x86-64 and 64-bit ARM. targets.h includes this.
 *
 * It has 128-bit vectors if the compiler has GNU's, and else scalars.
 */

#if GNU_C
typedef double Doubles __attribute__((vector_size(16), aligned(8), may_alias));
typedef float Floats __attribute__((vector_size(16), aligned(4), may_alias));
typedef int Bits __attribute__((vector_size(16)));
#define SELECT(mask, yes, no) (((Bits)(mask) & (Bits)(yes)) | (~(Bits)(mask) & (Bits)(no)))

static inline Doubles doubles_set1(double x) { return (Doubles){x, x}; }
static inline Doubles doubles_sqrt(Doubles v) { return (Doubles){sqrt(v[0]), sqrt(v[1])}; }
static inline Floats floats_set1(float x) { return (Floats){x, x, x, x}; }
static inline unsigned floats_bits_less(Floats a, Floats b)
{
    Bits less = (a < b) & (Bits){1, 2, 4, 8};
    return less[0] | less[1] | less[2] | less[3];
}
static inline float floats_least(Floats v)
{
    float low = v[0] < v[1] ? v[0] : v[1], high = v[2] < v[3] ? v[2] : v[3];
    return low < high ? low : high;
}
#define LANES 2
#define GATHER(p, step) ((VEC){(p)[0], (p)[step]})
#define ADD_LANES(v) ((v)[0] + (v)[1])
#define FLANES 4
#define FBITS_LESS floats_bits_less
#define FADD_LANES(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define FLEAST_LANE floats_least
#else
typedef double Doubles;
typedef float Floats;
#define SELECT(mask, yes, no) ((mask) ? (yes) : (no))

static inline Doubles doubles_set1(double x) { return x; }
static inline Doubles doubles_sqrt(Doubles v) { return sqrt(v); }
static inline Floats floats_set1(float x) { return x; }
#define LANES 1
#define GATHER(p, step) ((double)(p)[0])
#define ADD_LANES(v) (v)
#define FLANES 1
#define FBITS_LESS(a, b) ((a) < (b))
#define FADD_LANES(v) (v)
#define FLEAST_LANE(v) (v)
#endif

#define DEFINE_OPERATIONS(prefix, V, NUMBER)                                                       \
    static inline V prefix##_loadu(const NUMBER *p) { return *(const V *)p; }                      \
    static inline void prefix##_storeu(NUMBER *p, V v) { *(V *)p = v; }                            \
    static inline V prefix##_add(V a, V b) { return a + b; }                                       \
    static inline V prefix##_sub(V a, V b) { return a - b; }                                       \
    static inline V prefix##_mul(V a, V b) { return a * b; }                                       \
    static inline V prefix##_div(V a, V b) { return a / b; }                                       \
    static inline V prefix##_if_less(V a, V b, V yes, V no) { return (V)SELECT(a < b, yes, no); }  \
    static inline V prefix##_min(V a, V b) { return prefix##_if_less(a, b, a, b); }                \
    static inline V prefix##_max(V a, V b) { return prefix##_if_less(b, a, a, b); }

DEFINE_OPERATIONS(doubles, Doubles, double)
DEFINE_OPERATIONS(floats, Floats, float)

#define TARGET
#define AT(name) name##_baseline
#define VEC Doubles
#define WIDE(op) doubles_##op
#define WIDEN(p) GATHER(p, 1)
#define MUL_ADD(a, b, c) ((a) * (b) + (c))
#define IF_LESS doubles_if_less
#define FVEC Floats
#define NARROW(op) floats_##op
#define FMUL_ADD MUL_ADD
#define FLESS_PRODUCT(a, b, c) ((c) - (a) * (b))
#define FIF_LESS floats_if_less
#define BLOCK_ROWS 4
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

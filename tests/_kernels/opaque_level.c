/* A level whose vectors are structs, as MSVC's are. It does not compile if a loop applies an
 * operator to a vector, which GCC and clang would allow on theirs. tests/platforms.sh checks that. */
#include <math.h>

#include "shapes.h"

#define DECLARE(V, NUMBER)                                                                         \
    typedef struct { NUMBER lanes[4]; } V;                                                         \
    V V##_loadu(const NUMBER *), V##_set1(NUMBER), V##_sqrt(V);                                    \
    V V##_add(V, V), V##_sub(V, V), V##_mul(V, V), V##_div(V, V), V##_min(V, V), V##_max(V, V);    \
    V V##_of_three(V, V, V), V##_of_four(V, V, V, V);                                              \
    void V##_storeu(NUMBER *, V);                                                                  \
    NUMBER V##_reduce(V);

DECLARE(Doubles, double)
DECLARE(Floats, float)
unsigned bits_less(Floats, Floats);
int lowest_bit(unsigned long long);

#define ALWAYS_INLINE inline
#define RESTRICT
#define PREFETCH(address) ((void)(address))
#define UNROLL_TWICE
#define TARGET
#define AT(name) name##_opaque
#define LANES 4
#define VEC Doubles
#define WIDE(op) Doubles_##op
#define GATHER(p, step) Doubles_set1((p)[step])
#define WIDEN(p) Doubles_set1(*(p))
#define MUL_ADD Doubles_of_three
#define IF_LESS Doubles_of_four
#define ADD_LANES Doubles_reduce
#define FLANES 4
#define FVEC Floats
#define NARROW(op) Floats_##op
#define FMUL_ADD Floats_of_three
#define FLESS_PRODUCT Floats_of_three
#define FIF_LESS Floats_of_four
#define FBITS_LESS bits_less
#define FADD_LANES Floats_reduce
#define FLEAST_LANE Floats_reduce
#define BLOCK_ROWS 4
#define KEEP_IN_REGISTER(v) ((void)0)
#include "vectors.h"

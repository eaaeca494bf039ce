/* Matrix products. targets.h includes this for each level.
 *
 * BLAS would start threads of its own, which fight with ours and with those of other jobs.
 */

/* Adds to `gram`, on and below the diagonal, the products of n rows of GRAM_COLUMNS. Both have
 * three rows to spare, and `gram` three columns. Twelve sums and four operands fill the registers. */
static TARGET void AT(add_products)(const double *rows, ptrdiff_t n, double *gram)
{
    const double zero = 0.0;
    for (ptrdiff_t a = 0; a < n; a += 3)
        for (ptrdiff_t b = 0; b < a + 3 && b < n; b += 4) {
            VEC sums[3][4];
            for (int i = 0; i < 3; i++)
                for (int v = 0; v < 4; v++)
                    sums[i][v] = SPLAT(zero);
            for (ptrdiff_t j = 0; j < GRAM_COLUMNS; j += LANES) {
                VEC left[3];
                for (int i = 0; i < 3; i++) {
                    left[i] = VEC_AT(rows + (a + i) * GRAM_COLUMNS + j);
                    KEEP_IN_REGISTER(left[i]);
                }
                for (int v = 0; v < 4; v++) {
                    VEC right = VEC_AT(rows + (b + v) * GRAM_COLUMNS + j);
                    KEEP_IN_REGISTER(right);
                    for (int i = 0; i < 3; i++)
                        sums[i][v] += left[i] * right;
                }
            }
            for (int i = 0; i < 3; i++)
                for (int v = 0; v < 4; v++)
                    gram[(a + i) * (n + 3) + b + v] += ADD_LANES(sums[i][v]);
        }
}

/* out += left @ right, where left[i, j] is at i * down + j * across. The rows of `right` and `out`
 * are `width` long, in whole vectors, and `out` has three rows to spare. */
#define DEFINE_PRODUCT(name, NUMBER, VECTOR, COUNT)                                                \
    static ALWAYS_INLINE TARGET void AT(name##_block)(                                             \
        const NUMBER *const *left, ptrdiff_t across, const NUMBER *right, ptrdiff_t inner,         \
        ptrdiff_t width, int vectors, NUMBER *out)                                                 \
    {                                                                                              \
        VECTOR sums[4][3];                                                                         \
        for (int i = 0; i < 4; i++)                                                                \
            for (int v = 0; v < vectors; v++)                                                      \
                sums[i][v] = *(VECTOR *)(out + i * width + v * COUNT);                             \
        for (ptrdiff_t j = 0; j < inner; j++)                                                      \
            for (int i = 0; i < 4; i++)                                                            \
                for (int v = 0; v < vectors; v++)                                                  \
                    sums[i][v] += left[i][j * across] * *(VECTOR *)(right + j * width + v * COUNT); \
        for (int i = 0; i < 4; i++)                                                                \
            for (int v = 0; v < vectors; v++)                                                      \
                *(VECTOR *)(out + i * width + v * COUNT) = sums[i][v];                             \
    }                                                                                              \
    static TARGET void AT(name)(const NUMBER *left, ptrdiff_t n, ptrdiff_t down, ptrdiff_t across, \
                                const NUMBER *right, ptrdiff_t inner, ptrdiff_t width, NUMBER *out) \
    {                                                                                              \
        for (ptrdiff_t first = 0; first < n; first += 4, out += 4 * width) {                       \
            const NUMBER *rows[4];                                                                 \
            for (int i = 0; i < 4; i++)                                                            \
                rows[i] = left + (first + i < n ? first + i : n - 1) * down;                       \
            for (ptrdiff_t c = 0, vectors; c < width; c += vectors * COUNT) {                      \
                vectors = (width - c) / COUNT;                                                     \
                vectors = vectors == 4 ? 2 : vectors > 3 ? 3 : vectors;                            \
                if (vectors == 1)                                                                  \
                    AT(name##_block)(rows, across, right + c, inner, width, 1, out + c);           \
                else if (vectors == 2)                                                             \
                    AT(name##_block)(rows, across, right + c, inner, width, 2, out + c);           \
                else                                                                               \
                    AT(name##_block)(rows, across, right + c, inner, width, 3, out + c);           \
            }                                                                                      \
        }                                                                                          \
    }

DEFINE_PRODUCT(add_wide_product, double, VEC, LANES)
DEFINE_PRODUCT(add_narrow_product, float, FVEC, FLANES)
#undef DEFINE_PRODUCT

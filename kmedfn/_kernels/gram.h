/* Products of long rows with each other. targets.h includes this for each level.
 *
 * BLAS would start threads of its own inside ours, and the two would wait for each other.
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

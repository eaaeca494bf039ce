/* Matrix products. targets.h includes this for each level.
 *
 * BLAS would start threads of its own, which fight with ours and with those of other jobs.
 */

/* Rows in a panel. A panel is stored transposed, so that a column of it is three vectors. */
#define PANEL (3 * LANES)
/* So many rows of the panels stay in the second cache, while all earlier ones pass by. */
#define BAND_ROWS (4 * GRAM_ROWS)

/* Stores `count` columns of n rows, less the origin, as panels. The rows are `stride` apart. */
static ALWAYS_INLINE TARGET void AT(pack_panels)(const void *rows, int single, ptrdiff_t n,
                                                 ptrdiff_t stride, const double *origin,
                                                 ptrdiff_t count, double *panels)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        double *out = panels + i / PANEL * PANEL * GRAM_COLUMNS + i % PANEL;
        if (i + LANES > n)
            for (ptrdiff_t lane = 0; i + lane < n; lane++)
                for (ptrdiff_t j = 0; j < count; j++)
                    out[j * PANEL + lane] =
                        ENTRY(rows, single, (i + lane) * stride + j) - origin[j];
        else if (single)
            for (ptrdiff_t j = 0; j < count; j++) {
                VEC column = GATHER((const float *)rows + i * stride + j, stride);
                STORE(out + j * PANEL, SUB(column, SPLAT(origin[j])));
            }
        else
            for (ptrdiff_t j = 0; j < count; j++) {
                VEC column = GATHER((const double *)rows + i * stride + j, stride);
                STORE(out + j * PANEL, SUB(column, SPLAT(origin[j])));
            }
    }
}

/* Adds to `out` the products of the 4 rows from row a on, and the rows of the panel `right`.
 * Twelve sums and four operands fill the registers. */
static ALWAYS_INLINE TARGET void AT(add_panel_products)(const double *panels, ptrdiff_t a,
                                                        const double *right, ptrdiff_t count,
                                                        double *out, ptrdiff_t padded)
{
    const double *left[4];
    VEC sums[4][3];
    for (int i = 0; i < 4; i++) {
        left[i] = panels + (a + i) / PANEL * PANEL * GRAM_COLUMNS + (a + i) % PANEL;
        for (int v = 0; v < 3; v++) {
            sums[i][v] = SPLAT(0.0);
            PREFETCH(out + i * padded + v * LANES);
        }
    }
    UNROLL_TWICE
    for (ptrdiff_t j = 0; j < count * PANEL; j += PANEL)
        for (int i = 0; i < 4; i++)
            for (int v = 0; v < 3; v++)
                sums[i][v] = MUL_ADD(SPLAT(left[i][j]), LOAD(right + j + v * LANES), sums[i][v]);
    for (int i = 0; i < 4; i++)
        for (int v = 0; v < 3; v++)
            ADD_TO(out + i * padded + v * LANES, sums[i][v]);
}

/* Adds to `gram`, on and below the diagonal, the products of n rows less the origin, over at most
 * GRAM_COLUMNS columns. `gram` has `padded` rows and columns, and `panels` as many rows; that is n,
 * rounded up to GRAM_ROWS. */
static TARGET void AT(add_products)(const void *rows, int single, ptrdiff_t n, ptrdiff_t stride,
                                    const double *origin, ptrdiff_t count, double *panels,
                                    ptrdiff_t padded, double *gram)
{
    if (single)
        AT(pack_panels)(rows, 1, n, stride, origin, count, panels);
    else
        AT(pack_panels)(rows, 0, n, stride, origin, count, panels);
    /* The next columns are fetched meanwhile, since so many short runs defeat the hardware. */
    const size_t size = single ? sizeof(float) : sizeof(double);
    const ptrdiff_t rows_per_tile = 1 + 8 * PANEL / (n + PANEL);
    ptrdiff_t fetched = 0;
    for (ptrdiff_t first = 0; first < n; first += BAND_ROWS) {
        const ptrdiff_t end = first + BAND_ROWS < n ? first + BAND_ROWS : n;
        for (ptrdiff_t b = 0; b < end; b += PANEL)
            for (ptrdiff_t a = b > first ? b / 4 * 4 : first; a < end; a += 4) {
                for (ptrdiff_t done = 0; done < rows_per_tile && fetched < n; done++, fetched++)
                    for (size_t at = 0; at < GRAM_COLUMNS * size; at += 64)
                        PREFETCH((size_t)rows + (fetched * stride + GRAM_COLUMNS) * size + at);
                AT(add_panel_products)(panels, a, panels + b * GRAM_COLUMNS, count,
                                       gram + a * padded + b, padded);
            }
    }
}
#undef PANEL

/* out += left @ right, where left[i, j] is at i * down + j * across. The rows of `right` and `out`
 * are `width` long, in whole vectors, and `out` has three rows to spare. */
#define DEFINE_PRODUCT(name, NUMBER, VECTOR, COUNT, OPERATION, MULTIPLY_ADD)                       \
    static ALWAYS_INLINE TARGET void AT(name##_block)(                                             \
        const NUMBER *const *left, ptrdiff_t across, const NUMBER *right, ptrdiff_t inner,         \
        ptrdiff_t width, int vectors, NUMBER *out)                                                 \
    {                                                                                              \
        VECTOR sums[4][3];                                                                         \
        for (int i = 0; i < 4; i++)                                                                \
            for (int v = 0; v < vectors; v++)                                                      \
                sums[i][v] = OPERATION(loadu)(out + i * width + v * COUNT);                        \
        for (ptrdiff_t j = 0; j < inner; j++)                                                      \
            for (int i = 0; i < 4; i++)                                                            \
                for (int v = 0; v < vectors; v++)                                                  \
                    sums[i][v] = MULTIPLY_ADD(OPERATION(set1)(left[i][j * across]),                \
                                              OPERATION(loadu)(right + j * width + v * COUNT),     \
                                              sums[i][v]);                                         \
        for (int i = 0; i < 4; i++)                                                                \
            for (int v = 0; v < vectors; v++)                                                      \
                OPERATION(storeu)(out + i * width + v * COUNT, sums[i][v]);                        \
    }                                                                                              \
    static TARGET void AT(name)(const NUMBER *left, ptrdiff_t n, ptrdiff_t down, ptrdiff_t across, \
                                const NUMBER *right, ptrdiff_t inner, ptrdiff_t width, NUMBER *out)\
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

DEFINE_PRODUCT(add_wide_product, double, VEC, LANES, WIDE, MUL_ADD)
DEFINE_PRODUCT(add_narrow_product, float, FVEC, FLANES, NARROW, FMUL_ADD)
#undef DEFINE_PRODUCT

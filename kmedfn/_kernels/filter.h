/* A float32 product that rules out most centers for a row. targets.h includes this for each level.
 *
 * It only filters: the centers that remain are measured from differences, in float64.
 *
 * Rows x and centers c are shifted and scaled, so that no entry of a center much exceeds 1. The score
 * s(c) = |c|^2 / 2 - x.c orders the centers as their distances do. Rounding x and c, and adding d
 * products in any order, moves it by at most g (|x|^2 / 2 + |c|^2), with g = (d + 8) / 2^23, twice
 * the first-order bound. We compute L(c), with g |c|^2 taken off, so that
 *
 *     L(c) - g |x|^2 / 2  <=  s(c)  <=  L(c) + g |x|^2 / 2 + 2 g |c|^2.
 *
 * As |c|^2 <= 4 (|x|^2 + s(c)), a center that is as near as b has L <= L(b) + g (9 |x|^2 + 8 L(b)),
 * to within a factor 1 / (1 - 8 g) on the last term, which is under 1.1 up to MOST_FILTER_COLUMNS.
 */

#define WORD_BITS 64

/* Scores of BLOCK_ROWS rows against `width` vectors of centers, which all stay in registers.
 * For each column it fetches `step` more bytes from `upcoming` on. */
static ALWAYS_INLINE TARGET void AT(score_block)(const float *rows, ptrdiff_t stride, ptrdiff_t d,
                                                 const float *packed, const float *halves,
                                                 int width, float *scores, ptrdiff_t padded,
                                                 size_t upcoming, size_t step)
{
    FVEC sums[BLOCK_ROWS][3];
    for (int i = 0; i < BLOCK_ROWS; i++)
        for (int v = 0; v < width; v++)
            sums[i][v] = FLOAD(halves + v * FLANES);
    for (ptrdiff_t j = 0; j < d; j++) {
        FVEC column[3];
        PREFETCH(upcoming + j * step);
        for (int v = 0; v < width; v++)
            column[v] = FLOAD(packed + (v * d + j) * FLANES);
        for (int i = 0; i < BLOCK_ROWS; i++)
            for (int v = 0; v < width; v++)
                sums[i][v] = FLESS_PRODUCT(FSPLAT(rows[i * stride + j]), column[v], sums[i][v]);
    }
    for (int i = 0; i < BLOCK_ROWS; i++)
        for (int v = 0; v < width; v++)
            FSTORE(scores + i * padded + v * FLANES, sums[i][v]);
}

static TARGET void AT(tile_scores)(Filter *f, const void *rows, int single, ptrdiff_t count)
{
    const ptrdiff_t d = f->d, stride = f->stride, padded = f->padded;
    const double scale = f->scale, *RESTRICT shift = f->shift;
    const float narrow_scale = f->narrow_scale, *RESTRICT narrow_shift = f->narrow_shift;
    ptrdiff_t done = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        float *RESTRICT row = f->rows + i * stride;
        const float *narrow = (const float *)rows + i * d;
        FVEC square = FSPLAT(0);
        ptrdiff_t j = 0;
        if (single && narrow_scale)
            for (; j + FLANES <= d; j += FLANES) {
                FVEC shifted = FSUB(FLOAD(narrow + j), FLOAD(narrow_shift + j));
                FVEC entries = FMUL(shifted, FSPLAT(narrow_scale));
                FSTORE(row + j, entries);
                square = FMUL_ADD(entries, entries, square);
            }
        f->squares[i] = j ? FADD_LANES(square) : 0;
        done = j;
        if (single)
            for (; j < d; j++)
                row[j] = (float)((narrow[j] - shift[j]) * scale);
        else
            for (; j < d; j++)
                row[j] = (float)((((const double *)rows)[i * d + j] - shift[j]) * scale);
    }
    /* Apart from the loop above, since a vector that was just stored in pieces is slow to load. */
    for (ptrdiff_t i = 0; done < d && i < count; i++) {
        FVEC square = FSPLAT(0);
        for (ptrdiff_t j = done; j < d; j += FLANES) {
            FVEC entries = FLOAD(f->rows + i * stride + j);
            square = FMUL_ADD(entries, entries, square);
        }
        f->squares[i] += FADD_LANES(square);
    }
    /* The next tile is fetched at an even pace, so that memory and arithmetic overlap. */
    const size_t column_bytes = count * (single ? sizeof(float) : sizeof(double));
    const size_t blocks = (padded + 3 * FLANES - 1) / (3 * FLANES) * (TILE / BLOCK_ROWS);
    const size_t step = (column_bytes + blocks - 1) / blocks;
    size_t upcoming = (size_t)rows + column_bytes * d;
    for (ptrdiff_t c = 0, width; c < padded; c += width * FLANES) {
        /* A lone vector has too few sums to hide their latency, so four go as two and two. */
        width = (padded - c) / FLANES;
        width = width == 4 ? 2 : width > 3 ? 3 : width;
        for (ptrdiff_t i = 0; i < count; i += BLOCK_ROWS, upcoming += step * d) {
            const float *block = f->rows + i * stride, *packed = f->packed + c * d;
            const float *halves = f->halves + c;
            float *out = f->scores + i * padded + c;
            if (width == 1)
                AT(score_block)(block, stride, d, packed, halves, 1, out, padded, upcoming, step);
            else if (width == 2)
                AT(score_block)(block, stride, d, packed, halves, 2, out, padded, upcoming, step);
            else
                AT(score_block)(block, stride, d, packed, halves, 3, out, padded, upcoming, step);
        }
    }
}

/* Lists, ascending, the centers that may be among the `depth` nearest to row i of the tile. */
static ALWAYS_INLINE TARGET ptrdiff_t AT(shortlist)(const Filter *f, ptrdiff_t i, ptrdiff_t depth)
{
    const FVEC endless = FSPLAT(INFINITY);
    const float *scores = f->scores + i * f->padded;
    ptrdiff_t listed = 0;
    FVEC least = endless;
    for (ptrdiff_t c = 0; c < f->padded; c += FLANES)
        least = FLESSER(FLOAD(scores + c), least);
    float score = FLEAST_LANE(least);
    /* Equal scores count once, which can only lengthen the list. */
    for (ptrdiff_t rank = 1; rank < depth; rank++) {
        least = endless;
        for (ptrdiff_t c = 0; c < f->padded; c += FLANES) {
            FVEC some = FLOAD(scores + c);
            least = FLESSER(FIF_LESS(FSPLAT(score), some, some, endless), least);
        }
        score = FLEAST_LANE(least);
    }
    /* The last term covers underflow. A row that overflows lists every center. */
    float limit = score + f->rounding * (10 * f->squares[i] + 9 * fabsf(score)) + 1e-30f;
    if (!(f->squares[i] < 1e30f && limit < INFINITY)) {
        for (; listed < f->k; listed++)
            f->listed[listed] = listed;
        return listed;
    }
    /* A branch for each vector would often be mispredicted, so one word serves several. */
    for (ptrdiff_t first = 0; first < f->padded; first += WORD_BITS) {
        unsigned long long bits = 0;
        for (ptrdiff_t c = 0; c < WORD_BITS && first + c < f->padded; c += FLANES)
            bits |= (unsigned long long)FBITS_LESS(FLOAD(scores + first + c), FSPLAT(limit)) << c;
        for (; bits; bits &= bits - 1)
            f->listed[listed++] = first + lowest_bit(bits);
    }
    return listed;
}

/* For each row, the `depth` nearest centers and the squared distances, in rows of `depth`. */
static TARGET void AT(filtered_nearest)(Filter *f, const void *rows, int single, ptrdiff_t count,
                                        const double *centers, ptrdiff_t depth, ptrdiff_t *labels,
                                        double *squares)
{
    const size_t row_bytes = (single ? 4 : 8) * f->d;
    AT(tile_scores)(f, rows, single, count);
    for (ptrdiff_t i = 0; i < count; i++, labels += depth, squares += depth) {
        const char *row = (const char *)rows + i * row_bytes;
        ptrdiff_t listed = AT(shortlist)(f, i, depth);
        for (ptrdiff_t rank = 0; rank < depth; rank++) {
            labels[rank] = 0;
            squares[rank] = INFINITY;
        }
        for (ptrdiff_t at = 0; at < listed; at++) {
            const double *center = centers + f->listed[at] * f->d;
            double square = single ? AT(square_to)(row, 1, center, f->d)
                                   : AT(square_to)(row, 0, center, f->d);
            ptrdiff_t rank = depth;
            for (; rank > 0 && square < squares[rank - 1]; rank--)
                if (rank < depth) {
                    squares[rank] = squares[rank - 1];
                    labels[rank] = labels[rank - 1];
                }
            if (rank < depth) {
                squares[rank] = square;
                labels[rank] = f->listed[at];
            }
        }
    }
}

/* The center that is nearest to row i of a scored tile, or -1 if their squares are out of range. */
static TARGET ptrdiff_t AT(nearest_by_scores)(const Filter *f, ptrdiff_t i, const void *row,
                                              int single, const double *centers)
{
    const ptrdiff_t listed = AT(shortlist)(f, i, 1);
    ptrdiff_t label = f->listed[0];
    double least = INFINITY;
    if (listed == 1)
        return label;
    for (ptrdiff_t at = 0; at < listed; at++) {
        double square = AT(square_between)(row, single, centers + f->listed[at] * f->d, f->d);
        if (square < least)
            least = square, label = f->listed[at];
    }
    return LEAST_SAFE * LEAST_SAFE < least && least < MOST_SAFE * MOST_SAFE ? label : -1;
}

/* Packs center c anew, and renews its scores for the rows from `first` to before `count`.
 * Returns 0 if it has moved too far for the filter's scale. */
static TARGET int AT(follow_center)(Filter *f, ptrdiff_t c, const double *center, ptrdiff_t first,
                                    ptrdiff_t count)
{
    const ptrdiff_t d = f->d;
    const double scale = f->scale, *RESTRICT shift = f->shift;
    const double length = sqrt(AT(square_to)(center, 0, shift, d)) * scale;
    float *RESTRICT moved = f->moved;
    float *RESTRICT lane = f->packed + c / FLANES * FLANES * d + c % FLANES;
    if (!(length < 1e6 && 1e-100 < scale && scale < 1e100))
        return 0;
    for (ptrdiff_t j = 0; j < d; j++)
        moved[j] = (float)((center[j] - shift[j]) * scale);
    for (ptrdiff_t j = 0; j < d; j++)
        lane[j * FLANES] = moved[j];
    f->halves[c] = (float)((0.5 - f->rounding) * length * length);
    /* Whole blocks of rows, so that several sums are under way at once. */
    for (ptrdiff_t block = first / 4 * 4; block < count; block += 4) {
        FVEC sums[4] = {FSPLAT(0), FSPLAT(0), FSPLAT(0), FSPLAT(0)};
        for (ptrdiff_t j = 0; j < d; j += FLANES)
            for (int i = 0; i < 4; i++) {
                FVEC entries = FLOAD(f->rows + (block + i) * f->stride + j);
                sums[i] = FMUL_ADD(entries, FLOAD(moved + j), sums[i]);
            }
        for (int i = 0; i < 4; i++)
            f->scores[(block + i) * f->padded + c] = f->halves[c] - FADD_LANES(sums[i]);
    }
    return 1;
}

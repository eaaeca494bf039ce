/* The vector loops, written once. targets.h includes this file for each level.
 *
 * `single` says that the rows are float32; all arithmetic is float64. The loops square
 * differences without scaling them: the Cython callers redo rows that overflow or underflow.
 * No operator is applied to a vector, since MSVC has none.
 */

#define TILE_VECS (TILE / LANES)
/* The rows of a tile are compared with centers a part at a time, which stays in the registers. */
#define VECS (TILE_VECS > 4 ? 4 : TILE_VECS)
#define PART (VECS * LANES)
/* Centers handled together: eight running sums hide the latency of a multiply-add. */
#define GROUP (8 / VECS)
#define LOAD WIDE(loadu)
#define STORE WIDE(storeu)
#define SPLAT WIDE(set1)
#define ADD WIDE(add)
#define SUB WIDE(sub)
#define MUL WIDE(mul)
#define DIV WIDE(div)
#define ROOT WIDE(sqrt)
#define LESSER WIDE(min)
#define GREATER WIDE(max)
#define FLOAD NARROW(loadu)
#define FSTORE NARROW(storeu)
#define FSPLAT NARROW(set1)
#define FSUB NARROW(sub)
#define FMUL NARROW(mul)
#define FLESSER NARROW(min)
#define ADD_TO(p, v) STORE(p, ADD(LOAD(p), v))
#define ADD_PRODUCT_TO(p, a, b) STORE(p, MUL_ADD(a, b, LOAD(p)))
#define ENTRY(rows, single, at) \
    ((single) ? (double)((const float *)(rows))[at] : ((const double *)(rows))[at])
#define ENTRIES(rows, single, at) \
    ((single) ? WIDEN((const float *)(rows) + (at)) : LOAD((const double *)(rows) + (at)))

/* A short tile is padded with its last row. */
static TARGET void AT(load_tile)(const void *rows, int single, ptrdiff_t count, ptrdiff_t d,
                                 double *tile)
{
    if (count < TILE) {
        for (ptrdiff_t i = 0; i < TILE; i++)
            for (ptrdiff_t j = 0; j < d; j++)
                tile[j * TILE + i] = ENTRY(rows, single, (i < count ? i : count - 1) * d + j);
        return;
    }
    for (ptrdiff_t i = 0; i < TILE; i += LANES) {
        if (single)
            for (ptrdiff_t j = 0; j < d; j++)
                STORE(tile + j * TILE + i, GATHER((const float *)rows + i * d + j, d));
        else
            for (ptrdiff_t j = 0; j < d; j++)
                STORE(tile + j * TILE + i, GATHER((const double *)rows + i * d + j, d));
    }
}

/* Squared distances from a part of a tile to the centers first .. first + GROUP, repeating the last
 * past the end. */
static ALWAYS_INLINE TARGET void AT(group_squares)(const double *tile, ptrdiff_t d,
                                                   const double *centers, ptrdiff_t first,
                                                   ptrdiff_t k, int fetch, size_t upcoming,
                                                   VEC squares[GROUP][VECS])
{
    const double *center[GROUP];
    for (int g = 0; g < GROUP; g++) {
        center[g] = centers + (first + g < k ? first + g : k - 1) * d;
        for (int v = 0; v < VECS; v++)
            squares[g][v] = SPLAT(0.0);
    }
    UNROLL_TWICE
    for (ptrdiff_t j = 0; j < d; j++) {
        VEC column[VECS];
        for (int v = 0; v < VECS; v++) {
            column[v] = LOAD(tile + j * TILE + v * LANES);
            KEEP_IN_REGISTER(column[v]);
        }
        if (fetch)
            PREFETCH(upcoming + 16 * j);
        for (int g = 0; g < GROUP; g++) {
            VEC coordinate = SPLAT(center[g][j]);
            for (int v = 0; v < VECS; v++) {
                VEC difference = SUB(coordinate, column[v]);
                squares[g][v] = MUL_ADD(difference, difference, squares[g][v]);
            }
        }
    }
}

static TARGET void AT(tile_squares)(const double *tile, ptrdiff_t d, const double *centers,
                                    ptrdiff_t k, double *out)
{
    for (int i = 0; i < TILE; i += PART)
        for (ptrdiff_t c = 0; c < k; c += GROUP) {
            VEC squares[GROUP][VECS];
            AT(group_squares)(tile + i, d, centers, c, k, 0, 0, squares);
            for (int g = 0; g < GROUP; g++)
                if (c + g < k)
                    for (int v = 0; v < VECS; v++)
                        STORE(out + (c + g) * TILE + i + v * LANES, squares[g][v]);
        }
}

static ALWAYS_INLINE TARGET void AT(find_nearest)(const double *tile, ptrdiff_t d,
                                                  const double *centers, ptrdiff_t k,
                                                  const void *upcoming, double *labels,
                                                  double *distances, double *runners,
                                                  double *seconds)
{
    VEC best[VECS], second[VECS], label[VECS], runner[VECS];
    for (int v = 0; v < VECS; v++) {
        best[v] = second[v] = SPLAT(INFINITY);
        label[v] = runner[v] = SPLAT(0.0);
    }
    for (ptrdiff_t c = 0; c < k; c += GROUP) {
        VEC squares[GROUP][VECS];
        /* Each of the first eight groups fetches an eighth of the next tile. */
        size_t part = (size_t)upcoming + 16 * d * (c / GROUP % 8);
        AT(group_squares)(tile, d, centers, c, k, 1, part, squares);
        for (int g = 0; g < GROUP; g++) {
            const double index = (double)(c + g);
            for (int v = 0; v < VECS; v++) {
                if (runners && c + g < k)
                    runner[v] = IF_LESS(squares[g][v], best[v], label[v],
                                        IF_LESS(squares[g][v], second[v], SPLAT(index), runner[v]));
                if (seconds && c + g < k)
                    second[v] = LESSER(GREATER(squares[g][v], best[v]), second[v]);
                label[v] = IF_LESS(squares[g][v], best[v], SPLAT(index), label[v]);
                best[v] = LESSER(squares[g][v], best[v]);
            }
        }
    }
    for (int v = 0; v < VECS; v++) {
        STORE(labels + v * LANES, label[v]);
        STORE(distances + v * LANES, ROOT(best[v]));
        if (runners)
            STORE(runners + v * LANES, runner[v]);
        if (seconds)
            STORE(seconds + v * LANES, ROOT(second[v]));
    }
}

static ALWAYS_INLINE TARGET void AT(part_nearest)(const double *tile, ptrdiff_t d,
                                                  const double *centers, ptrdiff_t k,
                                                  const void *upcoming, double *labels,
                                                  double *distances, double *runners,
                                                  double *seconds)
{
    /* In few columns, the loop over them would cost more than its body. */
    if (runners && seconds && d == 3)
        AT(find_nearest)(tile, 3, centers, k, upcoming, labels, distances, runners, seconds);
    else if (runners && seconds && d == 2)
        AT(find_nearest)(tile, 2, centers, k, upcoming, labels, distances, runners, seconds);
    else if (runners && seconds)
        AT(find_nearest)(tile, d, centers, k, upcoming, labels, distances, runners, seconds);
    else if (d == 2)
        AT(find_nearest)(tile, 2, centers, k, upcoming, labels, distances, NULL, NULL);
    else if (d == 3)
        AT(find_nearest)(tile, 3, centers, k, upcoming, labels, distances, NULL, NULL);
    else
        AT(find_nearest)(tile, d, centers, k, upcoming, labels, distances, NULL, NULL);
}

/* The rows at `upcoming` are fetched meanwhile, so that memory and arithmetic overlap.
 * `runners` and `seconds`, the second nearest and the distances to them, may both be NULL. */
static TARGET void AT(tile_nearest)(const double *tile, ptrdiff_t d, const double *centers,
                                    ptrdiff_t k, const void *upcoming, double *labels,
                                    double *distances, double *runners, double *seconds)
{
    for (int i = 0; i < TILE; i += PART)
        AT(part_nearest)(tile + i, d, centers, k, upcoming, labels + i, distances + i,
                         runners ? runners + i : NULL, seconds ? seconds + i : NULL);
}

/* Adds a whole tile, and the `rows` that it was loaded from, to the Weiszfeld sums of its nearest
 * centers. If a distance is unsafe to square, it adds nothing and returns 0.
 *
 * A row of `pulls` is `stride` long. Whole vectors are added to it, so the end of that row gets
 * junk, and up to SPARE_ENTRIES are read past the rows and the centers. */
static TARGET int AT(tile_cells)(const double *tile, const void *rows, int single, ptrdiff_t d,
                                 const double *weights, const double *centers, ptrdiff_t k,
                                 double *pulls, ptrdiff_t stride, double *inverses, double *cost)
{
    double labels[TILE], factors[TILE];
    VEC total = SPLAT(0.0), costs = SPLAT(0.0), unsafe = SPLAT(0.0);
    AT(tile_nearest)(tile, d, centers, k, tile, labels, factors, NULL, NULL);
    for (ptrdiff_t i = 0; i < TILE; i += LANES) {
        VEC distance = LOAD(factors + i), weight = SPLAT(1.0);
        if (weights)
            weight = LOAD(weights + i);
        unsafe = IF_LESS(SPLAT(LEAST_SAFE), distance, unsafe, SPLAT(1.0));
        total = ADD(total, distance);
        costs = MUL_ADD(weight, distance, costs);
        STORE(factors + i, DIV(weight, distance));
    }
    if (ADD_LANES(unsafe) > 0 || !(ADD_LANES(total) < MOST_SAFE))
        return 0;
    *cost += ADD_LANES(costs);
    for (ptrdiff_t i = 0; i < TILE; i++) {
        const ptrdiff_t c = (ptrdiff_t)labels[i];
        const double factor = factors[i];
        double *sum = pulls + c * stride;
        inverses[c] += factor;
        for (ptrdiff_t j = 0; j < d; j += LANES) {
            VEC away = SUB(ENTRIES(rows, single, i * d + j), LOAD(centers + c * d + j));
            ADD_PRODUCT_TO(sum + j, SPLAT(factor), away);
        }
    }
    return 1;
}

/* out[r * TILE + i] is row i's distance to its (r + 1)-th nearest, for r < depth. */
static TARGET void AT(tile_smallest)(const double *tile, ptrdiff_t d, const double *others,
                                     ptrdiff_t k, ptrdiff_t depth, double *out)
{
    for (ptrdiff_t i = 0; i < depth * TILE; i++)
        out[i] = INFINITY;
    for (int i = 0; i < TILE; i += PART)
        for (ptrdiff_t c = 0; c < k; c += GROUP) {
            VEC squares[GROUP][VECS];
            AT(group_squares)(tile + i, d, others, c, k, 0, 0, squares);
            for (ptrdiff_t r = 0; r < depth; r++)
                for (int v = 0; v < VECS; v++) {
                    VEC held = LOAD(out + r * TILE + i + v * LANES);
                    for (int g = 0; g < GROUP; g++)
                        if (c + g < k) {
                            VEC lesser = LESSER(squares[g][v], held);
                            squares[g][v] = GREATER(squares[g][v], held);
                            held = lesser;
                        }
                    STORE(out + r * TILE + i + v * LANES, held);
                }
        }
    for (ptrdiff_t i = 0; i < depth * TILE; i += LANES)
        STORE(out + i, ROOT(LOAD(out + i)));
}

static ALWAYS_INLINE TARGET void AT(part_total)(const double *tile, ptrdiff_t d,
                                                const double *others, const double *weights,
                                                ptrdiff_t k, const ptrdiff_t *plan, double *out,
                                                double *kept)
{
    VEC nodes[2 * LEAVES][VECS];
    for (ptrdiff_t first = 0; first < k; first += LEAVES) {
        for (ptrdiff_t c = first; c < first + LEAVES; c += GROUP) {
            VEC squares[GROUP][VECS];
            AT(group_squares)(tile, d, others, c, k, 0, 0, squares);
            for (int g = 0; g < GROUP; g++)
                for (int v = 0; v < VECS; v++) {
                    const double weight = c + g < k ? weights[c + g] : 0.0;
                    VEC distances = ROOT(squares[g][v]);
                    if (kept && c + g < k)
                        STORE(kept + (c + g) * TILE + v * LANES, distances);
                    nodes[LEAVES + c + g - first][v] = MUL(SPLAT(weight), distances);
                }
        }
        for (int node = LEAVES - 1; node > 0; node--)
            for (int v = 0; v < VECS; v++)
                nodes[node][v] = ADD(nodes[2 * node][v], nodes[2 * node + 1][v]);
        for (; *plan; plan++) {
            double *total = out + (size_t)*plan / (2 * LEAVES) * TILE;
            for (int v = 0; v < VECS; v++)
                ADD_TO(total + v * LANES, nodes[(size_t)*plan % (2 * LEAVES)][v]);
        }
        plan++;
    }
}

/* Adds the weighted distances to `others` to the rows of `out`, by a plan that pairs.pyx makes.
 * The distances themselves go to `kept`, unless it is NULL. */
static TARGET void AT(tile_total)(const double *tile, ptrdiff_t d, const double *others,
                                  const double *weights, ptrdiff_t k, const ptrdiff_t *plan,
                                  double *out, double *kept)
{
    for (int i = 0; i < TILE; i += PART)
        AT(part_total)(tile + i, d, others, weights, k, plan, out + i, kept ? kept + i : NULL);
}

/* The first of the tiles from `first` on that has a row whose squared distance to `row` is within
 * its entry of `limits`, or `count` if none has. `out` gets the squares of that tile. */
static TARGET ptrdiff_t AT(next_tile_within)(const double *tiles, ptrdiff_t first, ptrdiff_t count,
                                             ptrdiff_t d, const double *row, const double *limits,
                                             double *out)
{
    for (; first < count; first++) {
        const double *tile = tiles + first * d * TILE;
        VEC squares[TILE_VECS], within = SPLAT(0.0);
        for (int v = 0; v < TILE_VECS; v++)
            squares[v] = SPLAT(0.0);
        for (ptrdiff_t j = 0; j < d; j++)
            for (int v = 0; v < TILE_VECS; v++) {
                VEC difference = SUB(SPLAT(row[j]), LOAD(tile + j * TILE + v * LANES));
                squares[v] = MUL_ADD(difference, difference, squares[v]);
            }
        for (int v = 0; v < TILE_VECS; v++)
            within = IF_LESS(LOAD(limits + first * TILE + v * LANES), squares[v], within,
                             SPLAT(1.0));
        if (ADD_LANES(within) > 0) {
            for (int v = 0; v < TILE_VECS; v++)
                STORE(out + v * LANES, squares[v]);
            break;
        }
    }
    return first;
}

/* Adds a whole tile to the Weiszfeld sums at anchor + offset, and returns the least distance.
 * If a row is within `close`, or too far to square, it adds nothing and returns 0. */
static TARGET double AT(tile_pull)(const double *tile, ptrdiff_t d, const double *anchor,
                                   const double *offset, double close, double *distances,
                                   double *pull, double *inverse_sum, double *cost)
{
    VEC factors[TILE_VECS], least = SPLAT(INFINITY), total = SPLAT(0.0), inverses = SPLAT(0.0);
    for (int v = 0; v < TILE_VECS; v++) {
        VEC square = SPLAT(0.0);
        for (ptrdiff_t j = 0; j < d; j++) {
            VEC from_anchor = SUB(LOAD(tile + j * TILE + v * LANES), SPLAT(anchor[j]));
            VEC difference = SUB(from_anchor, SPLAT(offset[j]));
            square = MUL_ADD(difference, difference, square);
        }
        VEC distance = ROOT(square);
        STORE(distances + v * LANES, distance);
        factors[v] = DIV(SPLAT(1.0), distance);
        least = LESSER(distance, least);
        total = ADD(total, distance);
        inverses = ADD(inverses, factors[v]);
    }
    double lanes[LANES], gap = INFINITY, length = ADD_LANES(total);
    STORE(lanes, least);
    for (int i = 0; i < LANES; i++)
        gap = lanes[i] < gap ? lanes[i] : gap;
    if (!(gap > close && length < MOST_SAFE))
        return 0.0;
    for (ptrdiff_t j = 0; j < d; j++) {
        VEC sum = SPLAT(0.0);
        for (int v = 0; v < TILE_VECS; v++) {
            VEC from_anchor = SUB(LOAD(tile + j * TILE + v * LANES), SPLAT(anchor[j]));
            sum = MUL_ADD(factors[v], SUB(from_anchor, SPLAT(offset[j])), sum);
        }
        pull[j] += ADD_LANES(sum);
    }
    *inverse_sum += ADD_LANES(inverses);
    *cost += length;
    return gap;
}

/* In the two loops below, lanes are columns, and row i is measured from the point
 * anchors[labels[i]] + offsets[labels[i]]. */

static ALWAYS_INLINE TARGET void AT(row_squares)(const void *rows, int single, ptrdiff_t count,
                                                 ptrdiff_t d, const ptrdiff_t *labels,
                                                 const double *anchors, const double *offsets,
                                                 double *out)
{
    const size_t size = single ? 4 : 8;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *anchor = anchors + labels[i] * d, *offset = offsets + labels[i] * d;
        double square = 0.0;
        ptrdiff_t j = 0;
        if (d >= LANES) {
            VEC sum = SPLAT(0.0), other_sum = SPLAT(0.0);
            for (; j + LANES <= d; j += LANES) {
                VEC from_anchor = SUB(ENTRIES(rows, single, i * d + j), LOAD(anchor + j));
                VEC difference = SUB(from_anchor, LOAD(offset + j));
                /* Two sums take turns, so that neither waits for the last multiply-add. */
                VEC updated = MUL_ADD(difference, difference, sum);
                sum = other_sum;
                other_sum = updated;
                PREFETCH((size_t)rows + size * (i * d + j) + 4096);
            }
            sum = ADD(sum, other_sum);
            square = ADD_LANES(sum);
        }
        for (int tail = 1; tail < LANES && j < d; tail++, j++) {
            double difference = ENTRY(rows, single, i * d + j) - anchor[j] - offset[j];
            square += difference * difference;
        }
        out[i] = square;
    }
}

/* `distances` and their `inverses` have room for a whole tile. */
static TARGET void AT(row_distances)(const void *rows, int single, ptrdiff_t count, ptrdiff_t d,
                                     const ptrdiff_t *labels, const double *anchors,
                                     const double *offsets, double *distances, double *inverses)
{
    if (single)
        AT(row_squares)(rows, 1, count, d, labels, anchors, offsets, distances);
    else
        AT(row_squares)(rows, 0, count, d, labels, anchors, offsets, distances);
    for (ptrdiff_t i = count; i % LANES; i++)
        distances[i] = 1.0;
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        VEC distance = ROOT(LOAD(distances + i));
        STORE(distances + i, distance);
        STORE(inverses + i, DIV(SPLAT(1.0), distance));
    }
}

static ALWAYS_INLINE TARGET void AT(add_rows)(const void *rows, int single, ptrdiff_t count,
                                              ptrdiff_t d, const ptrdiff_t *labels,
                                              const double *anchors, const double *offsets,
                                              const double *factors, double *sums)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *anchor = anchors + labels[i] * d, *offset = offsets + labels[i] * d;
        const double factor = factors[i];
        double *sum = sums + labels[i] * d;
        ptrdiff_t j = 0;
        for (; j + LANES <= d; j += LANES) {
            VEC from_anchor = SUB(ENTRIES(rows, single, i * d + j), LOAD(anchor + j));
            ADD_PRODUCT_TO(sum + j, SPLAT(factor), SUB(from_anchor, LOAD(offset + j)));
        }
        for (int tail = 1; tail < LANES && j < d; tail++, j++)
            sum[j] += factor * (ENTRY(rows, single, i * d + j) - anchor[j] - offset[j]);
    }
}

static TARGET void AT(add_differences)(const void *rows, int single, ptrdiff_t count, ptrdiff_t d,
                                       const ptrdiff_t *labels, const double *anchors,
                                       const double *offsets, const double *factors, double *sums)
{
    if (single)
        AT(add_rows)(rows, 1, count, d, labels, anchors, offsets, factors, sums);
    else
        AT(add_rows)(rows, 0, count, d, labels, anchors, offsets, factors, sums);
}

/* (row - center) . axis or, without an axis, the squared distance. */
static ALWAYS_INLINE TARGET double AT(product_from)(const void *row, int single,
                                                    const double *center, const double *axis,
                                                    ptrdiff_t d)
{
    VEC sums[4] = {SPLAT(0.0), SPLAT(0.0), SPLAT(0.0), SPLAT(0.0)};
    double total = 0.0;
    ptrdiff_t j = 0;
    if (d >= LANES) {
        for (; j + 4 * LANES <= d; j += 4 * LANES)
            for (int v = 0; v < 4; v++) {
                VEC away = SUB(ENTRIES(row, single, j + v * LANES), LOAD(center + j + v * LANES));
                sums[v] = MUL_ADD(away, axis ? LOAD(axis + j + v * LANES) : away, sums[v]);
            }
        for (; j + LANES <= d; j += LANES) {
            VEC away = SUB(ENTRIES(row, single, j), LOAD(center + j));
            sums[0] = MUL_ADD(away, axis ? LOAD(axis + j) : away, sums[0]);
        }
        VEC sum = ADD(ADD(sums[0], sums[1]), ADD(sums[2], sums[3]));
        total = ADD_LANES(sum);
    }
    for (int tail = 1; tail < LANES && j < d; tail++, j++) {
        double away = ENTRY(row, single, j) - center[j];
        total += away * (axis ? axis[j] : away);
    }
    return total;
}

static ALWAYS_INLINE TARGET double AT(square_to)(const void *row, int single, const double *center,
                                                 ptrdiff_t d)
{
    return AT(product_from)(row, single, center, NULL, d);
}

static TARGET void AT(pair_squares)(const void *row, int single, const double *first,
                                    const double *second, ptrdiff_t d, double *out)
{
    out[0] = single ? AT(square_to)(row, 1, first, d) : AT(square_to)(row, 0, first, d);
    out[1] = single ? AT(square_to)(row, 1, second, d) : AT(square_to)(row, 0, second, d);
}

static TARGET double AT(position_along)(const void *row, int single, const double *center,
                                        const double *axis, ptrdiff_t d)
{
    if (!axis) /* lets the compiler drop the other case below */
        return 0.0;
    return single ? AT(product_from)(row, 1, center, axis, d)
                  : AT(product_from)(row, 0, center, axis, d);
}

/* sum += factor * (row - center), where `sum` may be `center` itself. */
static TARGET void AT(add_difference)(const void *row, int single, const double *center,
                                      double factor, double *sum, ptrdiff_t d)
{
    ptrdiff_t j = 0;
    if (single)
        for (; j + LANES <= d; j += LANES)
            ADD_PRODUCT_TO(sum + j, SPLAT(factor), SUB(ENTRIES(row, 1, j), LOAD(center + j)));
    else
        for (; j + LANES <= d; j += LANES)
            ADD_PRODUCT_TO(sum + j, SPLAT(factor), SUB(ENTRIES(row, 0, j), LOAD(center + j)));
    for (int tail = 1; tail < LANES && j < d; tail++, j++)
        sum[j] += factor * (ENTRY(row, single, j) - center[j]);
}

static TARGET double AT(square_between)(const void *row, int single, const double *center,
                                        ptrdiff_t d)
{
    return single ? AT(square_to)(row, 1, center, d) : AT(square_to)(row, 0, center, d);
}

/* The two nearest of `count` listed centers, and the squared distances. Ties go by index. */
static TARGET void AT(two_of_listed)(const void *row, int single, const double *centers,
                                     ptrdiff_t d, const int *listed, ptrdiff_t count,
                                     ptrdiff_t *labels, double *squares)
{
    labels[0] = labels[1] = 0;
    squares[0] = squares[1] = INFINITY;
    for (ptrdiff_t at = 0; at < count; at++) {
        const ptrdiff_t c = listed[at];
        const double square = single ? AT(square_to)(row, 1, centers + c * d, d)
                                     : AT(square_to)(row, 0, centers + c * d, d);
        if (square < squares[0] || (square == squares[0] && c < labels[0])) {
            squares[1] = squares[0], labels[1] = labels[0];
            squares[0] = square, labels[0] = c;
        } else if (square < squares[1] || (square == squares[1] && c < labels[1])) {
            squares[1] = square, labels[1] = c;
        }
    }
}

/* Moves the iterate by `step` toward a row that is 1 / `inverse` away, and the average after it. */
static TARGET void AT(step_toward)(const void *row, int single, double inverse, double step,
                                   double share, double *iterate, double *average, ptrdiff_t d)
{
    ptrdiff_t j = 0;
    for (; j + LANES <= d; j += LANES) {
        VEC moved = LOAD(iterate + j);
        VEC direction = MUL(SUB(ENTRIES(row, single, j), moved), SPLAT(inverse));
        moved = MUL_ADD(SPLAT(step), direction, moved);
        STORE(iterate + j, moved);
        ADD_PRODUCT_TO(average + j, SPLAT(share), SUB(moved, LOAD(average + j)));
    }
    for (int tail = 1; tail < LANES && j < d; tail++, j++) {
        iterate[j] += step * ((ENTRY(row, single, j) - iterate[j]) * inverse);
        average[j] += share * (iterate[j] - average[j]);
    }
}

#include "filter.h"
#include "gram.h"
#include "newton.h"

static const Loops AT(loops) = {
    AT(load_tile),       AT(tile_squares), AT(tile_nearest),   AT(tile_smallest),
    AT(tile_total),      AT(tile_pull),    AT(row_distances),  AT(add_differences),
    AT(pair_squares),    AT(position_along), AT(add_difference), AT(filtered_nearest),
    AT(add_products),    AT(add_wide_product), AT(add_narrow_product), AT(tile_scores),
    AT(nearest_by_scores), AT(follow_center), AT(step_toward), AT(square_between),
    AT(two_of_listed),   AT(next_tile_within), AT(newton_sums), AT(tile_cells), FLANES,
};

/* What a level defines. The macros above are the same at every level. */
#undef TARGET
#undef AT
#undef LANES
#undef VEC
#undef WIDE
#undef GATHER
#undef WIDEN
#undef MUL_ADD
#undef IF_LESS
#undef ADD_LANES
#undef FLANES
#undef FVEC
#undef NARROW
#undef FMUL_ADD
#undef FLESS_PRODUCT
#undef FIF_LESS
#undef FBITS_LESS
#undef FADD_LANES
#undef FLEAST_LANE
#undef BLOCK_ROWS
#undef KEEP_IN_REGISTER

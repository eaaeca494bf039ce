/* The sums for a Newton step toward a median of short rows. targets.h includes this for each level.
 *
 * The rows come in tiles of d + 1 columns, the last of which holds their weights.
 */

static ALWAYS_INLINE TARGET void AT(newton_sums_in)(const double *tiles, ptrdiff_t n, int d,
                                                    const double *point, Newton *out)
{
    const double zero = 0.0, one = 1.0, far = INFINITY;
    VEC cost = SPLAT(zero), inverses = SPLAT(zero), least = SPLAT(far);
    VEC pull[NEWTON_COLUMNS], outer[NEWTON_COLUMNS][NEWTON_COLUMNS];
    for (int a = 0; a < d; a++) {
        pull[a] = SPLAT(zero);
        for (int b = 0; b <= a; b++)
            outer[a][b] = SPLAT(zero);
    }
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const double *rows = tiles + i / TILE * TILE * (d + 1) + i % TILE;
        VEC unit[NEWTON_COLUMNS], square = SPLAT(zero), weight = VEC_AT(rows + d * TILE);
        for (int a = 0; a < d; a++) {
            unit[a] = VEC_AT(rows + a * TILE) - SPLAT(point[a]);
            square += unit[a] * unit[a];
        }
        VEC distance = ROOT(square), inverse = SPLAT(one) / distance, factor = weight * inverse;
        cost += weight * distance;
        inverses += factor;
        least = LESSER(distance, least);
        for (int a = 0; a < d; a++) {
            unit[a] *= inverse;
            pull[a] += weight * unit[a];
            for (int b = 0; b <= a; b++)
                outer[a][b] += factor * unit[a] * unit[b];
        }
    }
    double lanes[LANES];
    VEC_AT(lanes) = least;
    out->gap = far;
    for (int i = 0; i < LANES; i++)
        out->gap = lanes[i] < out->gap ? lanes[i] : out->gap;
    out->cost = ADD_LANES(cost);
    out->inverse_sum = ADD_LANES(inverses);
    for (int a = 0; a < d; a++) {
        out->pull[a] = ADD_LANES(pull[a]);
        for (int b = 0; b <= a; b++)
            out->hessian[a][b] = (a == b) * out->inverse_sum - ADD_LANES(outer[a][b]);
    }
}

/* With d as a constant, the sums stay in registers. */
static TARGET void AT(newton_sums)(const double *tiles, ptrdiff_t n, ptrdiff_t d,
                                   const double *point, Newton *out)
{
    if (d == 2)
        AT(newton_sums_in)(tiles, n, 2, point, out);
    else if (d == 3)
        AT(newton_sums_in)(tiles, n, 3, point, out);
    else if (d == 4)
        AT(newton_sums_in)(tiles, n, 4, point, out);
    else
        AT(newton_sums_in)(tiles, n, NEWTON_COLUMNS, point, out);
}

/* The sums for a Newton step toward a median of short rows. targets.h includes this for each level.
 *
 * The rows come in tiles of d + 1 columns, the last of which holds their weights.
 */

static ALWAYS_INLINE TARGET void AT(newton_sums_in)(const double *tiles, ptrdiff_t n, int d,
                                                    const double *point, Newton *out)
{
    VEC cost = SPLAT(0.0), inverses = SPLAT(0.0), least = SPLAT(INFINITY);
    VEC pull[NEWTON_COLUMNS], outer[NEWTON_COLUMNS][NEWTON_COLUMNS];
    for (int a = 0; a < d; a++) {
        pull[a] = SPLAT(0.0);
        for (int b = 0; b <= a; b++)
            outer[a][b] = SPLAT(0.0);
    }
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const double *rows = tiles + i / TILE * TILE * (d + 1) + i % TILE;
        VEC unit[NEWTON_COLUMNS], square = SPLAT(0.0), weight = LOAD(rows + d * TILE);
        for (int a = 0; a < d; a++) {
            unit[a] = SUB(LOAD(rows + a * TILE), SPLAT(point[a]));
            square = MUL_ADD(unit[a], unit[a], square);
        }
        VEC distance = ROOT(square), inverse = DIV(SPLAT(1.0), distance);
        VEC factor = MUL(weight, inverse);
        cost = MUL_ADD(weight, distance, cost);
        inverses = ADD(inverses, factor);
        least = LESSER(distance, least);
        for (int a = 0; a < d; a++) {
            unit[a] = MUL(unit[a], inverse);
            pull[a] = MUL_ADD(weight, unit[a], pull[a]);
            for (int b = 0; b <= a; b++)
                outer[a][b] = MUL_ADD(MUL(factor, unit[a]), unit[b], outer[a][b]);
        }
    }
    double lanes[LANES];
    STORE(lanes, least);
    out->gap = INFINITY;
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

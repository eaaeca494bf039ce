/* What the Cython modules need to know of the vector loops. */
#ifndef KMEDFN_SHAPES_H
#define KMEDFN_SHAPES_H

#include <stddef.h>

/* Rows in a tile. A tile is stored transposed, so that vector lanes are rows. */
#define TILE 16
/* Up to here, a row is too short to fill vectors by itself. */
#define FEW_COLUMNS 7
/* A distance between these neither underflows nor overflows when squared. */
#define LEAST_SAFE 1e-140
#define MOST_SAFE 1e150
/* Beyond this, the rounding of a float32 product is too coarse for the bound in filter.h. */
#define MOST_FILTER_COLUMNS 65536
/* So many columns of a panel in gram.h stay in the first cache. */
#define GRAM_COLUMNS 128
/* A multiple of the rows in a panel at every level, and of 4. */
#define GRAM_ROWS 24
/* Up to here, a Hessian costs less than the steps that it saves. */
#define NEWTON_COLUMNS 5
/* Others whose distances tile_total adds up in a binary tree. */
#define LEAVES 16
/* The doubles in the widest vector. */
#define SPARE_ENTRIES 8

/* Of a sum of distances. The Hessian has only its lower triangle, and the gap is the least term. */
typedef struct {
    double cost, inverse_sum, gap, pull[NEWTON_COLUMNS], hessian[NEWTON_COLUMNS][NEWTON_COLUMNS];
} Newton;

/* The centers as filter.h reads them, and its room for one tile of rows. */
typedef struct {
    ptrdiff_t k, d;
    ptrdiff_t padded, stride; /* k and d, rounded up to whole vectors */
    double scale, *shift;
    float narrow_scale, *narrow_shift; /* the same, exactly, or a scale of 0 if they do not fit */
    float rounding;
    float *packed; /* by vector of centers, then column, then lane */
    float *halves; /* L(c) for a row at the origin; infinite in the padding */
    float *moved; /* one center, as a row */
    float *rows, *scores, squares[TILE];
    ptrdiff_t *listed;
} Filter;

typedef struct {
    void (*load_tile)(const void *, int, ptrdiff_t, ptrdiff_t, double *);
    void (*tile_squares)(const double *, ptrdiff_t, const double *, ptrdiff_t, double *);
    void (*tile_nearest)(const double *, ptrdiff_t, const double *, ptrdiff_t, const void *,
                         double *, double *, double *, double *);
    void (*tile_smallest)(const double *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t,
                          double *);
    void (*tile_total)(const double *, ptrdiff_t, const double *, const double *, ptrdiff_t,
                       const ptrdiff_t *, double *, double *);
    double (*tile_pull)(const double *, ptrdiff_t, const double *, const double *, double,
                        double *, double *, double *, double *);
    void (*row_distances)(const void *, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t *,
                          const double *, const double *, double *, double *);
    void (*add_differences)(const void *, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t *,
                            const double *, const double *, const double *, double *);
    void (*pair_squares)(const void *, int, const double *, const double *, ptrdiff_t, double *);
    double (*position_along)(const void *, int, const double *, const double *, ptrdiff_t);
    void (*add_difference)(const void *, int, const double *, double, double *, ptrdiff_t);
    void (*filtered_nearest)(Filter *, const void *, int, ptrdiff_t, const double *, ptrdiff_t,
                             ptrdiff_t *, double *);
    void (*add_products)(const void *, int, ptrdiff_t, ptrdiff_t, const double *, ptrdiff_t,
                         double *, ptrdiff_t, double *);
    void (*add_wide_product)(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double *,
                             ptrdiff_t, ptrdiff_t, double *);
    void (*add_narrow_product)(const float *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const float *,
                               ptrdiff_t, ptrdiff_t, float *);
    void (*tile_scores)(Filter *, const void *, int, ptrdiff_t);
    ptrdiff_t (*nearest_by_scores)(const Filter *, ptrdiff_t, const void *, int, const double *);
    int (*follow_center)(Filter *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t);
    void (*step_toward)(const void *, int, double, double, double, double *, double *, ptrdiff_t);
    double (*square_between)(const void *, int, const double *, ptrdiff_t);
    void (*two_of_listed)(const void *, int, const double *, ptrdiff_t, const int *, ptrdiff_t,
                          ptrdiff_t *, double *);
    ptrdiff_t (*next_tile_within)(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double *,
                                  const double *, double *);
    void (*newton_sums)(const double *, ptrdiff_t, ptrdiff_t, const double *, Newton *);
    int (*tile_cells)(const double *, const void *, int, ptrdiff_t, const double *, const double *,
                      ptrdiff_t, double *, ptrdiff_t, double *, double *);
    int float_lanes;
} Loops;

#endif

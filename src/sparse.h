/* Sparse linear maps, applied to many draws at once. */
#ifndef CHANCEOPT_SPARSE_H
#define CHANCEOPT_SPARSE_H

#include "linearise.h"

/* Entries in any order. Lines and columns count from 1, as R has them. */
struct sparse {
  size_t count;
  const int *line, *column;
  const double *value;
};

/* Adds the map of each line of `draws` to that line of `out`. */
void sparse_add(const struct sparse *a, struct matrix draws,
                const struct simd *simd, double *out);

/* For each line of x, the largest (x + shift) scale over its columns, and the
 * column that has it. */
void sparse_worst(struct matrix x, const double *shift, const double *scale,
                  double *worst, double *column);

/* Raises each line's `depth` to its least entry in some columns of x, if that
 * is more. It must hold no NaN. */
void sparse_deepen(struct matrix x, const int *column, size_t count,
                   double *depth);

#endif

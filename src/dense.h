/* Products of matrices, a tile of columns at a time. */
#ifndef CHANCEOPT_DENSE_H
#define CHANCEOPT_DENSE_H

#include "simd.h"

/* Entry (i, j) stands at i down + j across. */
struct view {
  const double *entry;
  size_t down, across;
};

/* `factor` x y, for x of rows x depth with `down` 1, and y of depth x cols. */
struct product {
  int rows, cols, depth;
  double factor;
  struct view x, y;
};

/* Adds a product to a matrix whose columns are `stride` apart. Zeros in y cost
 * next to nothing. */
void dense_add(const struct product *p, double *out, size_t stride,
               const struct simd *simd);

/* The same for the lower triangle. It also changes entries just above that. */
void dense_add_lower(const struct product *p, double *out, size_t stride,
                     const struct simd *simd);

/* Either of those on threads, for a matrix with no gaps between its columns. */
void dense_add_shared(const struct product *p, int lower, int threads,
                      double *out, const struct simd *simd);

#endif

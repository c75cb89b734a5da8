/* Gaussian process regression. The covariance of two points is, up to a factor,
 *   Matern's function of their distance + the product of their trend features,
 * and a nugget at a datum itself. Inputs arrive divided by their lengths. */
#ifndef CHANCEOPT_KRIGING_H
#define CHANCEOPT_KRIGING_H

#include "linearise.h"

/* Each matrix has a column for each point. */
struct sites {
  struct matrix input, trend;
};

struct kriging {
  struct sites data;
  int rough;      /* smoothness 3/2, for kinks, in place of 5/2 */
  double *weight; /* the inverse covariance times the values */
  double *root;   /* the covariance's Cholesky factor, transposed */
  double variance;
  const struct simd *simd;
};

/* Fills `weight`, `root` and `variance`, for a `nugget` at each datum. Returns
 * minus the log likelihood, with the factor profiled out, or infinity if the
 * covariance is singular. Unless it is NULL, `gradient` gets its slopes in the
 * logs of each length and then of a factor on the nuggets. */
double kriging_fit(struct kriging *k, const double *value, const double *nugget,
                   double *gradient);

/* The standard deviation at some points, without a nugget. The mean is part of
 * a surface: see surface.h. */
void kriging_deviation(const struct kriging *k, struct sites points,
                       int threads, double *sd);

#endif

/* The order, the factor and the tilt on which genz.c samples. */
#ifndef CHANCEOPT_GENZ_PLAN_H
#define CHANCEOPT_GENZ_PLAN_H

#include "estimator.h"

/* Z = L x. Lines first[c] to first[c + 1] - 1 end in column c, so they limit
 * x_c. There is more than one such line only when the rows are singular. */
struct genz_plan {
  int rows, rank;
  int *first;
  double *by_column; /* rows x rank */
  double *by_line;   /* rank x rows */
  struct interval *limits;
  double *tilt; /* the mean of the normal from which x_c is drawn */
};

struct genz_plan genz_plan_new(const struct faces *f, const struct simd *simd);

#endif

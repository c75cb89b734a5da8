/* The order, the factor and the tilt on which genz.c samples. */
#ifndef CHANCEOPT_GENZ_PLAN_H
#define CHANCEOPT_GENZ_PLAN_H

#include "estimator.h"

/* Z = L x. Lines first[c] to first[c + 1] - 1 limit x_c. There is more than one
 * such line when rows are singular or nearly so. What little such a row has of
 * its own goes into a free column, which no line limits: it comes after c but
 * is drawn before it. As a limit it would put the whole gradient into rare
 * spikes. */
struct genz_plan {
  int rows, rank;
  int *first;
  int *pivot;        /* the line that each column came from */
  double *by_column; /* rows x rank */
  double *by_line;   /* rank x rows */
  struct interval *limits;
  double *tilt; /* the mean of the normal from which x_c is drawn */
};

static inline int genz_is_free(const struct genz_plan *p, int column) {
  return p->first[column] == p->first[column + 1];
}

struct genz_plan genz_plan_new(const struct faces *f, const struct simd *simd);

#endif

/* The paper's q-th order penalty (section 7), shifted by multipliers:
 *   objective + rho / q sum of max(0, c + shift)^q. */
#ifndef CHANCEOPT_PENALTY_H
#define CHANCEOPT_PENALTY_H

#include "surrogate.h"

/* The unknowns v are the step d and, last, a slack by which `soft` rows may
 * exceed 0. The constraints c are scale (row + offset) - soft slack for each
 * row of the surrogate, then lower - v, then v - upper. */
struct program {
  struct surrogate surrogate;
  const double *linear, *quadratic; /* the objective; quadratic is in d only */
  const double *scale, *offset, *soft;
  const double *lower, *upper;
  const double *shift;
  double rho, q;
};

struct penalty {
  double value;
  double *gradient;
  double *constraint; /* c */
  double *force;      /* d value / d c: the next multipliers */
  double *weight;     /* d value / d row */
  struct reading reading;
};

static inline int program_size(const struct program *p) {
  return p->surrogate.variables + 1;
}

static inline int program_rows(const struct program *p) {
  return p->surrogate.faces + p->surrogate.joints;
}

static inline int program_constraints(const struct program *p) {
  return program_rows(p) + 2 * program_size(p);
}

/* Returns the sum of max(0, c)^q / q, and gives its derivative in each c. */
double penalty_power(int count, const double *c, double q, double *force);

struct penalty penalty_at(const struct program *p, const double *v);

#endif

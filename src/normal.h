/* The standard normal law in one dimension, accurate far into its tails. */
#ifndef CHANCEOPT_NORMAL_H
#define CHANCEOPT_NORMAL_H

#include <Rmath.h>
#include <math.h>

static inline double normal_log_density(double z) {
  return -0.5 * z * z - M_LN_SQRT_2PI;
}

static inline double normal_density(double z) {
  return exp(normal_log_density(z));
}

static inline double normal_tail(double z) { return 0.5 * erfc(z * M_SQRT1_2); }

static inline double normal_log_cdf(double z) { return pnorm(z, 0, 1, 1, 1); }

struct moments {
  double mean;
  double variance;
};

/* log Prob(a < Z < b), which is -Inf for an empty interval. */
double normal_log_mass(double a, double b);

/* Of Z given a < Z < b. */
struct moments normal_truncated(double a, double b);

#endif

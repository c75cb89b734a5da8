#include "normal.h"

double normal_log_mass(double a, double b) {
  if (!(a < b)) {
    return -INFINITY;
  }
  if (a > 0) {
    const double mirrored = -a;
    a = -b;
    b = mirrored;
  }
  if (b > 0) {
    const double outside = normal_tail(-a) + normal_tail(b);
    return outside < 0.5 ? log1p(-outside)
                         : log(0.5 * (erf(b * M_SQRT1_2) - erf(a * M_SQRT1_2)));
  }
  const double top = normal_log_cdf(b);
  return isinf(top) ? top : top + log(-expm1(normal_log_cdf(a) - top));
}

struct moments normal_truncated(double a, double b) {
  const double log_mass = normal_log_mass(a, b);
  if (log_mass < -1e6 || b - a < 1e-6) {
    /* The differences below would keep no digit. */
    return (struct moments){fmin(fmax(0, a), b), 1e-12};
  }
  const double at_a = exp(normal_log_density(a) - log_mass);
  const double at_b = exp(normal_log_density(b) - log_mass);
  const double mean = at_a - at_b;
  const double edges = (at_a > 0 ? a * at_a : 0) - (at_b > 0 ? b * at_b : 0);
  return (struct moments){mean, fmin(fmax(1 + edges - mean * mean, 1e-12), 1)};
}

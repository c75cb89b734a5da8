#include "estimator.h"

#include "normal.h"

struct estimate estimate_new(int faces, int deriv) {
  const size_t first = deriv > 0 ? (size_t)faces : 0;
  const size_t second = deriv > 1 ? at(0, faces, faces) : 0;
  double *const memory = SCRATCH(double, 2 * (first + second));
  return (struct estimate){.slope = memory,
                           .slope_se = memory + first,
                           .hessian = memory + 2 * first,
                           .hessian_se = memory + 2 * first + second};
}

void estimate_set_log_prob(struct estimate *out, double log_prob) {
  out->log_prob = out->log_unit = fmin(log_prob, 0);
  out->risk = fabs(expm1(out->log_prob));
}

double face_margin_given(const struct faces *f, int j, int i) {
  const double rho = face_corr(f, i, j);
  return (f->margin[j] - rho * f->margin[i]) /
         sqrt(fmax((1 - rho) * (1 + rho), 1e-300));
}

double face_log_density(const struct faces *f, int i, int j) {
  const double rho = face_corr(f, i, j);
  const double rest = (1 - rho) * (1 + rho);
  if (rest < 1e-12) {
    return -INFINITY;
  }
  return normal_log_density(f->margin[i]) +
         normal_log_density(face_margin_given(f, j, i)) - 0.5 * log(rest);
}

struct interval *face_intervals(const struct faces *f) {
  struct interval *const out = SCRATCH(struct interval, f->rows);
  for (int r = 0; r < f->rows; r++) {
    out[r] = (struct interval){{-INFINITY, -1}, {INFINITY, -1}};
  }
  for (int i = 0; i < f->count; i++) {
    struct interval *const row = out + f->row[i];
    struct limit *const limit = f->side[i] > 0 ? &row->upper : &row->lower;
    if (f->margin[i] < f->side[i] * limit->value) {
      *limit = (struct limit){f->side[i] * f->margin[i], i};
    }
  }
  return out;
}

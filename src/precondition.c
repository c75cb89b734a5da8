#include "precondition.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "cholesky.h"
#include "scratch.h"

/* Two sums over the constraints of a weight times the square of their normal.
 */
struct normals {
  double *pressed; /* the penalty's own curvature, where it acts */
  double *ahead;   /* 1 / distance^2, where it does not yet */
};

/* Fills `pressed` if `near` is 0. Otherwise it fills `ahead`, where no squared
 * distance counts as less than `near`, or v could not leave a constraint. */
static void add_normals(const struct program *p, const struct penalty *here,
                        double near, double *sum) {
  const int size = program_size(p);
  const int rows = program_rows(p);
  double *const weight = SCRATCH(double, rows);
  double *const normal = SCRATCH(double, size);
  for (int i = 0; i < program_constraints(p); i++) {
    if ((here->force[i] > 0) == (near > 0) || (i < rows && p->scale[i] == 0)) {
      continue;
    }
    memset(normal, 0, (size_t)size * sizeof *normal);
    if (i >= rows) {
      normal[(i - rows) % size] = 1;
    } else {
      weight[i] = p->scale[i];
      surrogate_gradient(&p->surrogate, &here->reading, weight, normal);
      weight[i] = 0;
      normal[size - 1] = -p->soft[i];
    }
    const double over = here->constraint[i] + p->shift[i];
    const double stiffness = near > 0 ? 1 / (over * over + near)
                                      : (p->q - 1) * here->force[i] / over;
    for (int j = 0; j < size; j++) {
      if (normal[j] != 0) {
        p->surrogate.simd->axpy(size - j, stiffness * normal[j], normal + j,
                                sum + at(j, j, size));
      }
    }
    if (i % 64 == 63) {
      R_CheckUserInterrupt();
    }
  }
}

/* The rows' curvature, by differences of their gradient at fixed weights. */
static void add_curvature(const struct program *p, const double *v,
                          const struct penalty *here, double *hessian) {
  const struct surrogate *const s = &p->surrogate;
  const int n = s->variables;
  int curved = s->terms.count > 0;
  for (int k = 0; k < s->joints; k++) {
    curved |= here->weight[s->faces + k] > 0;
  }
  if (!curved) {
    return;
  }
  const double h = 1e-7;
  const struct reading r = reading_new(s);
  double *const base = SCRATCH(double, n);
  double *const moved = SCRATCH(double, n);
  double *const d = memcpy(SCRATCH(double, n), v, (size_t)n * sizeof *v);
  surrogate_gradient(s, &here->reading, here->weight, base);
  for (int j = 0; j < n; j++) {
    d[j] = v[j] + h;
    memset(moved, 0, (size_t)n * sizeof *moved);
    surrogate_read(s, d, &r);
    surrogate_gradient(s, &r, here->weight, moved);
    d[j] = v[j];
    for (int i = j; i < n; i++) {
      hessian[at(i, j, n + 1)] += (moved[i] - base[i]) / h;
    }
    R_CheckUserInterrupt();
  }
}

/* Factors pressed + caution ahead, damped if it is indefinite. Returns twice
 * the gain of Newton's step, or NaN. */
static double newton_gain(const struct program *p, const struct penalty *here,
                          const struct normals *sums, double caution,
                          double *damping, double *root) {
  const int size = program_size(p);
  const struct simd *const simd = p->surrogate.simd;
  for (; *damping < 1e30; *damping *= 30) {
    for (size_t k = 0; k < at(0, size, size); k++) {
      root[k] = sums->pressed[k] + caution * sums->ahead[k];
    }
    for (int j = 0; j < size; j++) {
      root[at(j, j, size)] += *damping + 1e-14 * fabs(root[at(j, j, size)]);
    }
    if (cholesky(size, root, simd)) {
      double *const step = SCRATCH(double, size);
      memcpy(step, here->gradient, (size_t)size * sizeof *step);
      cholesky_forward(size, root, step, simd);
      double gain = 0;
      for (int j = 0; j < size; j++) {
        gain += step[j] * step[j];
      }
      return gain;
    }
  }
  return NAN;
}

double precondition(const struct program *p, const double *v,
                    const struct penalty *here, double *root) {
  const int size = program_size(p);
  const struct normals sums = {SCRATCH(double, at(0, size, size)),
                               SCRATCH(double, at(0, size, size))};
  for (int j = 0; j < size - 1; j++) {
    p->surrogate.simd->axpy(size - 1, 1, p->quadratic + at(0, j, size - 1),
                            sums.pressed + at(0, j, size));
  }
  add_normals(p, here, 0, sums.pressed);
  add_curvature(p, v, here, sums.pressed);
  /* With caution equal to the gain, a step stays within Dikin's ellipsoid, so
   * it meets no kink. A fraction of that goes further. */
  double damping = 1e-10;
  double gain = newton_gain(p, here, &sums, 0, &damping, root);
  if (!(gain > 1e-16)) {
    return sqrt(gain);
  }
  double caution = fmin(gain, 0.01) / (2 * sqrt(size));
  add_normals(p, here, fmin(gain, 0.01) / pow(p->rho, 1 / (p->q - 1)),
              sums.ahead);
  gain = newton_gain(p, here, &sums, caution, &damping, root);
  for (int round = 0; round < 4; round++) {
    const double wanted = gain / (2 * sqrt(size));
    if (wanted < 3 * caution && wanted > caution / 3) {
      break;
    }
    caution = sqrt(caution * wanted);
    gain = newton_gain(p, here, &sums, caution, &damping, root);
  }
  return sqrt(gain);
}

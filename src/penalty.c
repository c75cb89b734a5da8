#include "penalty.h"

#include <math.h>

#include "scratch.h"

double penalty_power(int count, const double *c, double q, double *force) {
  double sum = 0;
  for (int i = 0; i < count; i++) {
    const double over = c[i] > 0 ? c[i] : 0;
    force[i] = q == 2 || over == 0 ? over : pow(over, q - 1);
    sum += force[i] * over;
  }
  return sum / q;
}

static double objective(const struct program *p, const double *v,
                        double *gradient) {
  const int n = p->surrogate.variables;
  for (int j = 0; j < n; j++) {
    p->surrogate.simd->axpy(n, v[j], p->quadratic + at(0, j, n), gradient);
  }
  double value = 0;
  for (int j = 0; j <= n; j++) {
    value += v[j] * (p->linear[j] + 0.5 * gradient[j]);
    gradient[j] += p->linear[j];
  }
  return value;
}

struct penalty penalty_at(const struct program *p, const double *v) {
  const int size = program_size(p);
  const int rows = program_rows(p);
  const int count = program_constraints(p);
  double *const memory = SCRATCH(double, size + rows + 2 * count);
  struct penalty out = {.gradient = memory,
                        .weight = memory + size,
                        .constraint = memory + size + rows,
                        .force = memory + size + rows + count,
                        .reading = reading_new(&p->surrogate)};
  surrogate_read(&p->surrogate, v, &out.reading);
  for (int i = 0; i < rows; i++) {
    out.constraint[i] = p->scale[i] * (out.reading.value[i] + p->offset[i]) -
                        p->soft[i] * v[size - 1];
  }
  for (int j = 0; j < size; j++) {
    out.constraint[rows + j] = p->lower[j] - v[j];
    out.constraint[rows + size + j] = v[j] - p->upper[j];
  }
  for (int i = 0; i < count; i++) {
    out.force[i] = out.constraint[i] + p->shift[i];
  }
  out.value = objective(p, v, out.gradient) +
              p->rho * penalty_power(count, out.force, p->q, out.force);
  for (int i = 0; i < count; i++) {
    out.force[i] *= p->rho;
  }
  for (int i = 0; i < rows; i++) {
    out.weight[i] = out.force[i] * p->scale[i];
    out.gradient[size - 1] -= out.force[i] * p->soft[i];
  }
  for (int j = 0; j < size; j++) {
    out.gradient[j] += out.force[rows + size + j] - out.force[rows + j];
  }
  surrogate_gradient(&p->surrogate, &out.reading, out.weight, out.gradient);
  return out;
}

#include "genz_plan.h"

#include "cholesky.h"
#include "factor.h"
#include "normal.h"

/* A row is nearly singular if what is left of its variance is below this share
 * of what the last column explains. */
static const double NEARLY = 1e-3;

/* Moves the rows that column c all but explains up to `line`, and returns the
 * line after them, or -1 if c cannot stand for one of them. */
static int attach_rows(struct factor *a, const double *corr, int line,
                       double nearly, const struct genz_plan *p,
                       const struct simd *simd) {
  const int c = a->rank - 1;
  for (int i = line; i < a->n; i++) {
    const double entry = a->entry[at(i, c, a->n)];
    const int explained = a->left[i] < 10 * NO_VARIANCE;
    if (explained && a->rank > c + 1 && fabs(entry) < 1e-6) {
      return -1;
    }
    if (explained || a->left[i] < nearly * entry * entry) {
      factor_swap(a, line, i);
      if (!explained) {
        p->pivot[a->rank] = line;
        factor_pivot(a, corr, line, simd);
        i = line; /* the new column may explain rows that were passed over */
      }
      line++;
    }
  }
  for (int next = c + 1; next <= a->rank; next++) {
    p->first[next] = line;
  }
  return line;
}

/* Genz and Bretz's order: next comes the row that is least likely to hold,
 * given the expected values of those before it. Fills p->first and p->pivot.
 * The rank is 0 if the rows cannot be attached with this `nearly`. */
static struct factor ordered_factor(const struct faces *f,
                                    const struct interval *limits,
                                    double nearly, const struct genz_plan *p,
                                    const struct simd *simd) {
  const int n = f->rows;
  struct factor a = factor_start(n, n);
  double *const centre = SCRATCH(double, n); /* by row */
  for (int line = 0; line < n;) {
    int best = line;
    double least = INFINITY, from = 0, to = 0;
    for (int i = line; i < n; i++) {
      const int row = a.row[i];
      const double lower =
          (limits[row].lower.value - centre[row]) / sqrt(a.left[i]);
      const double upper =
          (limits[row].upper.value - centre[row]) / sqrt(a.left[i]);
      const double log_mass = normal_log_mass(lower, upper);
      if (log_mass < least) {
        best = i;
        least = log_mass;
        from = lower;
        to = upper;
      }
    }
    p->pivot[a.rank] = line;
    factor_swap(&a, line, best);
    factor_pivot(&a, f->corr, line++, simd);
    const double expected = normal_truncated(from, to).mean;
    for (int i = line; i < n; i++) {
      centre[a.row[i]] += a.entry[at(i, a.rank - 1, n)] * expected;
    }
    line = attach_rows(&a, f->corr, line, nearly, p, simd);
    if (line < 0) {
      a.rank = 0;
      break;
    }
  }
  return a;
}

/* Botev's (2017) minimax tilt. Scale the pivot lines of L to a unit diagonal,
 * and let S = L L'. His saddle point then reduces to y = Psi((S - I) y), where
 * Psi(c) is the mean of a normal between the limits less c. The tilt is
 * (L - I)' y. */
struct saddle {
  int n;
  double *lower, *upper;
  double *coupling; /* S - I */
  double *residual, *variance;
  const struct simd *simd;
};

static void couple(const struct saddle *s, const double *y, double *out) {
  memset(out, 0, (size_t)s->n * sizeof *out);
  for (int j = 0; j < s->n; j++) {
    s->simd->axpy(s->n, y[j], s->coupling + at(0, j, s->n), out);
  }
}

static double saddle_misfit(const struct saddle *s, const double *y) {
  double sum = 0;
  couple(s, y, s->residual);
  for (int i = 0; i < s->n; i++) {
    const struct moments m = normal_truncated(s->lower[i] - s->residual[i],
                                              s->upper[i] - s->residual[i]);
    s->residual[i] = m.mean - y[i];
    s->variance[i] = m.variance;
    sum += s->residual[i] * s->residual[i];
  }
  return sum;
}

/* Newton's step is r + d e, where d^2 = 1 - variance and e solves the symmetric
 * system (I + d (S - I) d) e = -d (S - I) r. */
static int saddle_step(const struct saddle *s, double *matrix, double *step) {
  const int n = s->n;
  double *const d = s->variance;
  couple(s, s->residual, step);
  for (int j = 0; j < n; j++) {
    d[j] = sqrt(1 - d[j]);
    step[j] *= -d[j];
    for (int i = 0; i <= j; i++) {
      matrix[at(j, i, n)] = (i == j) + d[i] * d[j] * s->coupling[at(i, j, n)];
    }
  }
  if (!cholesky(n, matrix, s->simd)) {
    return 0;
  }
  cholesky_forward(n, matrix, step, s->simd);
  cholesky_back(n, matrix, step);
  for (int i = 0; i < n; i++) {
    step[i] = s->residual[i] + d[i] * step[i];
  }
  return 1;
}

/* Returns y, or NULL if Newton's method fails. */
static const double *saddle_solve(const struct saddle *s) {
  double *const matrix = SCRATCH(double, at(0, s->n, s->n));
  double *const step = SCRATCH(double, s->n);
  double *const y = SCRATCH(double, s->n);
  double misfit = saddle_misfit(s, y);
  for (int round = 0; round < 60 && misfit > 1e-6; round++) {
    if (!saddle_step(s, matrix, step)) {
      return NULL;
    }
    const double before = misfit;
    double length = 1;
    s->simd->axpy(s->n, length, step, y);
    misfit = saddle_misfit(s, y);
    for (int cut = 0; cut < 20 && !(misfit < before); cut++) {
      length /= 2;
      s->simd->axpy(s->n, -length, step, y);
      misfit = saddle_misfit(s, y);
    }
  }
  return misfit < 1e-2 ? y : NULL;
}

/* Any tilt is unbiased, so a failure leaves it at zero. */
static void find_tilt(const struct genz_plan *p, const double *corr,
                      const int *row, const struct simd *simd) {
  const int n = p->rank;
  const struct saddle s = {n,
                           SCRATCH(double, n),
                           SCRATCH(double, n),
                           SCRATCH(double, at(0, n, n)),
                           SCRATCH(double, n),
                           SCRATCH(double, n),
                           simd};
  double *const scale = SCRATCH(double, n);
  for (int c = 0; c < n; c++) {
    const int line = p->pivot[c];
    scale[c] = 1 / p->by_line[at(c, line, n)];
    s.lower[c] =
        genz_is_free(p, c) ? -INFINITY : p->limits[line].lower.value * scale[c];
    s.upper[c] =
        genz_is_free(p, c) ? INFINITY : p->limits[line].upper.value * scale[c];
    for (int b = 0; b <= c; b++) {
      s.coupling[at(b, c, n)] = s.coupling[at(c, b, n)] =
          corr[at(row[p->pivot[b]], row[line], p->rows)] * scale[b] * scale[c] -
          (b == c);
    }
  }
  const double *const y = saddle_solve(&s);
  for (int c = 0; y && c < n; c++) {
    simd->axpy(c, y[c] * scale[c], p->by_line + at(0, p->pivot[c], n), p->tilt);
  }
}

struct genz_plan genz_plan_new(const struct faces *f, const struct simd *simd) {
  const int n = f->rows;
  const struct interval *const limits = face_intervals(f);
  struct genz_plan p = {.rows = n,
                        .first = SCRATCH(int, n + 1),
                        .pivot = SCRATCH(int, n),
                        .limits = SCRATCH(struct interval, n),
                        .tilt = SCRATCH(double, n)};
  struct factor a = ordered_factor(f, limits, NEARLY, &p, simd);
  if (a.rank == 0) {
    a = ordered_factor(f, limits, 0, &p, simd);
  }
  p.rank = a.rank;
  p.by_column = a.entry;
  p.by_line = SCRATCH(double, at(0, a.rank, n));
  for (int line = 0; line < n; line++) {
    p.limits[line] = limits[a.row[line]];
    for (int c = 0; c < a.rank; c++) {
      p.by_line[at(c, line, a.rank)] = a.entry[at(line, c, n)];
    }
  }
  find_tilt(&p, f->corr, a.row, simd);
  return p;
}

/* method = "mc": the plain estimators of Garnier, Omrane and Rouchdy, on
 * independent draws. Numbers in brackets are their equations. One sample serves
 * all of them, since Z + corr[, i] (margin - Z_i) is Z given Z_i = margin. */
#include <R_ext/Utils.h>

#include "cholesky.h"
#include "factor.h"
#include "normal.h"
#include "random.h"
#include "sampling.h"

struct mc {
  const struct faces *faces;
  const struct request *request;
  struct factor factor;
  double *inverse;          /* of corr, or NULL */
  double *z, *solved;       /* by row: a draw, and the inverse times it */
  double *excess, *on_face; /* by face */
  double holds;             /* the rest are sums over draws */
  double *face_holds, *curvature, *ridge_holds, *products;
};

static double *invert(const struct factor *a, const struct simd *simd) {
  const int n = a->n;
  double *const inverse = SCRATCH(double, at(0, n, n));
  double *const v = SCRATCH(double, n);
  for (int j = 0; j < n; j++) {
    memset(v, 0, (size_t)n * sizeof *v);
    v[j] = 1;
    cholesky_forward(n, a->entry, v, simd);
    cholesky_back(n, a->entry, v);
    for (int c = 0; c < n; c++) {
      inverse[at(a->row[c], a->row[j], n)] = v[c];
    }
    R_CheckUserInterrupt();
  }
  return inverse;
}

static void draw(const struct mc *s, double index) {
  const struct factor *const a = &s->factor;
  const struct faces *const f = s->faces;
  const size_t bytes = (size_t)a->n * sizeof(double);
  memset(s->solved, 0, bytes);
  for (int c = 0; c < a->rank; c++) {
    const double xi =
        random_normal(s->request->key, (uint64_t)index * a->rank + c);
    s->request->simd->axpy(a->n - c, xi, a->entry + at(c, c, a->n),
                           s->solved + c);
  }
  for (int i = 0; i < a->n; i++) {
    s->z[a->row[i]] = s->solved[i];
  }
  memset(s->solved, 0, bytes);
  for (int r = 0; s->inverse && r < a->n; r++) {
    s->request->simd->axpy(a->n, s->z[r], s->inverse + at(0, r, a->n),
                           s->solved);
  }
  for (int i = 0; i < f->count; i++) {
    s->excess[i] = f->side[i] * s->z[f->row[i]] - f->margin[i];
  }
}

/* (36), halved so that the Hessian is symmetric. */
static void count_ridges(const struct mc *s, int i) {
  const struct faces *const f = s->faces;
  for (int j = i + 1; j < f->count; j++) {
    const double rho = face_corr(f, i, j);
    if (f->row[j] == f->row[i] || isinf(f->margin[j])) {
      continue;
    }
    const double move = s->on_face[j] / (1 - rho * rho);
    int k = 0;
    while (k < f->count &&
           (k == i || k == j ||
            s->on_face[k] <=
                move * (face_corr(f, k, j) - rho * face_corr(f, k, i)))) {
      k++;
    }
    s->ridge_holds[at(j, i, f->count)] += k == f->count;
  }
}

/* (26) and (37). Of two equal faces, the first counts. */
static void count_face(const struct mc *s, int i) {
  const struct faces *const f = s->faces;
  int holds = 1;
  for (int k = 0; k < f->count && (holds || s->request->deriv > 1); k++) {
    s->on_face[k] = s->excess[k] - face_corr(f, k, i) * s->excess[i];
    holds &= s->on_face[k] <= (k < i ? -1e-12 : 1e-12);
  }
  s->face_holds[i] += holds;
  if (s->ridge_holds) {
    /* Moving onto the face changes only that row of corr^-1 Z. */
    s->curvature[i] -=
        holds * (f->side[i] * s->solved[f->row[i]] - s->excess[i]);
    count_ridges(s, i);
  }
}

static void count(struct mc *s) {
  const struct faces *const f = s->faces;
  int holds = 1;
  for (int i = 0; i < f->count; i++) {
    holds &= s->excess[i] <= 0;
    if (s->request->deriv > 0 && isfinite(f->margin[i])) {
      count_face(s, i);
    }
  }
  s->holds += holds;                                          /* (20) */
  for (int r = 0; holds && s->products && r < f->rows; r++) { /* (25) */
    s->request->simd->axpy(f->rows, s->solved[r], s->solved,
                           s->products + at(0, r, f->rows));
  }
}

/* The added event keeps a sample that saw none from claiming certainty. */
static double binomial_se(double holds, double draws) {
  return sqrt(holds * (draws - holds) / draws + 1) / draws;
}

static void read_counts(const struct mc *s, double draws,
                        struct estimate *out) {
  const struct faces *const f = s->faces;
  const int m = f->count;
  out->draws = draws;
  out->risk = (draws - s->holds) / draws;
  out->log_prob = log1p(-out->risk);
  out->se = binomial_se(s->holds, draws);
  for (int i = 0; s->request->deriv > 0 && i < m; i++) {
    const double density = normal_density(f->margin[i]);
    out->slope[i] = density * s->face_holds[i] / draws;
    out->slope_se[i] = density * binomial_se(s->face_holds[i], draws);
    for (int j = i; s->ridge_holds && density > 0 && j < m; j++) {
      out->hessian[at(i, j, m)] = out->hessian[at(j, i, m)] =
          j == i ? density * s->curvature[i] / draws
                 : exp(face_log_density(f, i, j)) *
                       s->ridge_holds[at(j, i, m)] / draws;
    }
  }
  for (size_t k = 0; s->products && k < at(0, f->rows, f->rows); k++) {
    out->score[k] = (s->products[k] - s->inverse[k] * s->holds) / (2 * draws);
  }
}

enum status mc_estimate(const struct faces *f, const struct request *request,
                        struct estimate *out) {
  const int n = f->rows;
  const int m = f->count;
  struct mc s = {.faces = f,
                 .request = request,
                 .factor = factor_new(n, f->corr, 0, request->simd),
                 .z = SCRATCH(double, n),
                 .solved = SCRATCH(double, n),
                 .excess = SCRATCH(double, m),
                 .on_face = SCRATCH(double, m),
                 .face_holds = SCRATCH(double, m),
                 .curvature = SCRATCH(double, m)};
  if (request->deriv > 1 || request->score) {
    if (s.factor.rank < n) {
      return NEEDS_INVERSE;
    }
    s.inverse = invert(&s.factor, request->simd);
    s.ridge_holds = request->deriv > 1 ? SCRATCH(double, at(0, m, m)) : NULL;
    s.products = request->score ? SCRATCH(double, at(0, n, n)) : NULL;
  }
  const double cost = n * (40 + 0.3 * n) + 2 * pow(m, request->deriv + 1);
  const int fixed = request->samples > 0;
  const double limit =
      fixed ? request->samples : ceil(0.25 * WORK_LIMIT / cost);
  const int64_t between_checks = (int64_t)ceil(2e7 / cost);
  double next = fixed ? limit : fmin(limit, 1000);
  for (int64_t done = 0; (double)done < next;) {
    draw(&s, (double)done);
    count(&s);
    if (++done % between_checks == 0) {
      R_CheckUserInterrupt();
    }
    if ((double)done >= next) {
      read_counts(&s, next, out);
      const double shortfall = fixed ? 0 : sampling_shortfall(out, m, request);
      out->missed = !(shortfall <= 1);
      if (out->missed) {
        next = fmin(limit, ceil(next * fmin(1.1 * shortfall * shortfall, 16)));
      }
    }
  }
  return ESTIMATED;
}

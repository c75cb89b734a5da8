/* method = "auto": picks an estimator for each block and multiplies them. */
#include "blocks.h"
#include "normal.h"
#include "random.h"
#include "ridge.h"

static double risk_bound(const struct faces *f) {
  double sum = 0;
  for (int i = 0; i < f->count; i++) {
    sum += normal_tail(f->margin[i]);
  }
  return sum;
}

/* A draw of Genz's costs some twenty of the line estimator's. It earns that
 * back by converging faster when rows are few, the risk moderate and tol tight.
 */
static int genz_wins(const struct faces *f, const struct request *request) {
  return f->rows <= 6 && request->tol < 5e-4 && risk_bound(f) > 0.01;
}

static struct estimate block_estimate(const struct faces *f,
                                      const struct request *request) {
  struct estimate out = estimate_new(f->count, request->deriv);
  const void *const mark = vmaxget();
  if (f->rows <= 2) {
    exact_estimate(f, request, &out);
  } else if (genz_wins(f, request) ||
             line_estimate(f, request, &out) == DECLINED) {
    genz_estimate(f, request, &out);
  }
  vmaxset(mark);
  return out;
}

/* An idle face is not sampled. The chance that the others hold on it is below
 * that of the likeliest to fail, which serves, with a wide error. */
static void idle_slope(const struct faces *f, int i, struct estimate *out) {
  double least = INFINITY;
  for (int j = 0; j < f->count; j++) {
    if (j != i && fabs(face_corr(f, i, j)) > 1e-9 &&
        face_corr(f, i, j) < 1 - 1e-10) {
      least = fmin(least, face_margin_given(f, j, i));
    }
  }
  out->slope[i] = normal_density(f->margin[i]) * normal_tail(-least);
  out->slope_se[i] = out->slope[i] / 2;
}

static void join_slopes(const struct faces *f, const struct blocks *b,
                        const struct estimate *part, struct estimate *out) {
  for (int i = 0; i < f->count; i++) {
    const struct place p = b->place[i];
    if (p.block != NO_BLOCK) {
      const struct estimate *const own = part + p.block;
      const double others =
          sqrt(fmax(out->se * out->se - own->se * own->se, 0));
      out->slope[i] = p.share * own->slope[p.face];
      out->slope_se[i] =
          hypot(p.share * own->slope_se[p.face], others * out->slope[i]);
    } else if (b->idle[i]) {
      idle_slope(f, i, out);
    }
  }
}

static void join_hessians(const struct faces *f, const struct blocks *b,
                          const struct estimate *part, struct estimate *out) {
  const int m = f->count;
  for (int j = 0; j < m; j++) {
    const struct place q = b->place[j];
    for (int i = 0; q.block != NO_BLOCK && i < m; i++) {
      const struct place p = b->place[i];
      if (p.block == q.block && p.face != q.face) {
        const size_t k = at(p.face, q.face, b->block[p.block].count);
        out->hessian[at(i, j, m)] =
            p.share * q.share * part[p.block].hessian[k];
        out->hessian_se[at(i, j, m)] =
            p.share * q.share * part[p.block].hessian_se[k];
      } else if (p.block != q.block && p.block != NO_BLOCK) {
        out->hessian[at(i, j, m)] = out->slope[i] * out->slope[j];
      }
    }
  }
  ridge_diagonal(f, out);
}

enum status mvn_estimate(const struct faces *f, const struct request *request,
                         struct estimate *out) {
  const struct blocks b = blocks_new(f, 1e-3 * request->tol);
  struct estimate *const part = SCRATCH(struct estimate, b.count);
  struct request each = *request;
  int sampled = 0;
  for (int k = 0; k < b.count; k++) {
    sampled += b.block[k].rows > 2;
  }
  if (sampled > 1) { /* relative errors add when P is the smaller */
    each.tol /= fmin(sqrt(sampled), exp(risk_bound(f)));
  }
  double log_prob = b.impossible ? -INFINITY : 0;
  for (int k = 0; k < b.count && isfinite(log_prob); k++) {
    each.key = random_word(request->key, k);
    part[k] = block_estimate(b.block + k, &each);
    log_prob += part[k].log_prob;
    out->se = hypot(out->se, part[k].se);
    out->draws = fmax(out->draws, part[k].draws);
    out->missed |= part[k].missed;
  }
  estimate_set_log_prob(out, log_prob);
  if (log_prob < -1e9) { /* derivatives relative to such a P have no digits */
    out->log_unit = 0;
    out->se = out->missed ? 1 / out->draws : 0;
    return ESTIMATED;
  }
  if (request->deriv > 0) {
    join_slopes(f, &b, part, out);
  }
  if (request->deriv > 1) {
    join_hessians(f, &b, part, out);
  }
  out->se = hypot(out->se, b.idle_risk);
  return ESTIMATED;
}

/* Genz's (1992) separation of variables, tilted. Each draw is a path of
 * truncated normals; the gradient is that of the path's weight, taken
 * backwards. It keeps its relative accuracy when P is small. */
#include "genz_plan.h"
#include "normal.h"
#include "ridge.h"
#include "sampling.h"

/* Below this P, too few draws hold on a ridge for ridge.c. */
static const double FEW_HOLD = 0.02;

/* One end of the interval from which a coordinate is drawn. */
struct end {
  int line, face;
  double weight; /* d log(mass) / d end */
  double draw;   /* d draw / d end */
};

struct step {
  struct end lower, upper;
};

struct genz_space {
  uint32_t *state, *words;
  double *x;          /* by lane and column */
  double *pull;       /* by lane and line: d log(weight) / d (L x) */
  struct step *steps; /* by lane and column */
};

struct genz {
  const struct faces *faces;
  const struct simd *simd;
  int deriv;
  struct genz_plan plan;
  struct points points;
  struct genz_space *space; /* by thread */
  /* For each replicate: the log of its unit, its sum of weights, and that sum's
   * derivative for each face. */
  double *sums;
  int stride;
};

/* The u-quantile of a normal on (a, b). Multiplies the weight, which is kept as
 * *weight exp(*log_weight), by the mass. */
static double draw_between(double a, double b, double u, double *weight,
                           double *log_weight, struct step *step) {
  const int mirrored = a > -b; /* work on the side where Phi has its digits */
  const double low = mirrored ? -b : a;
  const double high = mirrored ? -a : b;
  const double share = mirrored ? 1 - u : u;
  double t = 0, log_mass = 0, mass = 1;
  if (high > -20) {
    const double below = low < -38 ? 0 : normal_tail(-low);
    mass = (high > 8.3 ? 1 : normal_tail(-high)) - below;
    t = qnorm(below + share * mass, 0, 1, 1, 0);
  } else {
    const double top = normal_log_cdf(high);
    log_mass = normal_log_mass(low, high);
    t = qnorm(top + log1p((share - 1) * exp(log_mass - top)), 0, 1, 1, 1);
  }
  t = fmin(fmax(t, low), high) * (mirrored ? -1 : 1);
  if (!(mass > 0) || isinf(log_mass)) {
    *weight = 0;
    return 0;
  }
  *weight *= mass;
  *log_weight += log_mass;
  if (*weight < 1e-150) {
    *log_weight += log(*weight);
    *weight = 1;
  }
  if (step && isfinite(a)) {
    step->lower.weight = -exp(normal_log_density(a) - log_mass) / mass;
    step->lower.draw = (1 - u) * exp(0.5 * (t - a) * (t + a));
  }
  if (step && isfinite(b)) {
    step->upper.weight = exp(normal_log_density(b) - log_mass) / mass;
    step->upper.draw = u * exp(0.5 * (t - b) * (t + b));
  }
  return t;
}

/* Narrows each lane's interval for x_c, which is still 0, by one line that has
 * entries in `width` columns. */
static void narrow(const struct genz *s, const struct genz_space *space, int c,
                   int width, int line, double *from, double *to) {
  const struct genz_plan *const p = &s->plan;
  const double *const entry = p->by_line + at(0, line, p->rank);
  const double scale = 1 / entry[c];
  const struct limit low =
      scale > 0 ? p->limits[line].lower : p->limits[line].upper;
  const struct limit high =
      scale > 0 ? p->limits[line].upper : p->limits[line].lower;
  double known[LANES];
  s->simd->combine(width, entry, space->x, known);
  for (int l = 0; l < LANES; l++) {
    struct step *const step = space->steps + at(l, c, LANES);
    const double a = (low.value - known[l]) * scale;
    const double b = (high.value - known[l]) * scale;
    if (line == p->first[c] || a > from[l]) {
      from[l] = a;
      step->lower = (struct end){line, low.face, 0, 0};
    }
    if (line == p->first[c] || b < to[l]) {
      to[l] = b;
      step->upper = (struct end){line, high.face, 0, 0};
    }
  }
}

/* Draws the free columns that follow c, and returns the column after them. */
static int draw_free(const struct genz_plan *p, const struct genz_space *space,
                     int c, double *log_weight) {
  for (c++; c < p->rank && genz_is_free(p, c); c++) {
    for (int l = 0; l < LANES; l++) {
      const size_t k = at(l, c, LANES);
      const double t = qnorm((space->words[k] + 0.5) * 0x1p-32, 0, 1, 1, 0);
      space->x[k] = p->tilt[c] + t;
      log_weight[l] -= p->tilt[c] * (0.5 * p->tilt[c] + t);
    }
  }
  return c;
}

static void walk_forward(const struct genz *s, const struct genz_space *space,
                         double *log_weight) {
  const struct genz_plan *const p = &s->plan;
  double weight[LANES];
  for (int l = 0; l < LANES; l++) {
    weight[l] = 1;
    log_weight[l] = 0;
  }
  for (int c = 0, next = 0; c < p->rank; c = next) {
    double from[LANES] = {0}, to[LANES] = {0};
    next = draw_free(p, space, c, log_weight);
    memset(space->x + at(0, c, LANES), 0, LANES * sizeof *space->x);
    for (int line = p->first[c]; line < p->first[c + 1]; line++) {
      narrow(s, space, c, next, line, from, to);
    }
    const double tilt = p->tilt[c];
    for (int l = 0; l < LANES; l++) {
      const size_t k = at(l, c, LANES);
      double t = 0;
      if (weight[l] > 0 && from[l] < to[l]) {
        t = draw_between(from[l] - tilt, to[l] - tilt,
                         (space->words[k] + 0.5) * 0x1p-32, weight + l,
                         log_weight + l, s->deriv ? space->steps + k : NULL);
      } else {
        weight[l] = 0;
      }
      space->x[k] = tilt + t;
      log_weight[l] -= tilt * (0.5 * tilt + t);
    }
  }
  for (int l = 0; l < LANES; l++) {
    log_weight[l] += log(weight[l]);
  }
}

static void walk_back(const struct genz *s, const struct genz_space *space,
                      const double *weight, double *slopes) {
  const struct genz_plan *const p = &s->plan;
  memset(space->pull, 0, at(0, p->rows, LANES) * sizeof *space->pull);
  for (int c = p->rank - 1; c >= 0; c--) {
    if (genz_is_free(p, c)) {
      continue;
    }
    const double *const column = p->by_column + at(0, c, p->rows);
    const int later = p->first[c + 1];
    double on_draw[LANES];
    s->simd->combine(p->rows - later, column + later,
                     space->pull + at(0, later, LANES), on_draw);
    for (int l = 0; l < LANES; l++) {
      const struct step *const step = space->steps + at(l, c, LANES);
      for (int side = 0; side < 2 && weight[l] > 0; side++) {
        const struct end *const end = side ? &step->upper : &step->lower;
        if (end->face >= 0) {
          const double on_limit =
              (end->weight + (on_draw[l] - p->tilt[c]) * end->draw) /
              column[end->line];
          space->pull[at(l, end->line, LANES)] -= on_limit;
          slopes[end->face] += weight[l] * on_limit * s->faces->side[end->face];
        }
      }
    }
  }
}

static void genz_draw(const void *context, int replicate, int thread, int from,
                      int to) {
  const struct genz *const s = context;
  const struct genz_space *const space = s->space + thread;
  double *const sums = s->sums + at(0, replicate, s->stride);
  for (int block = from; block < to; block++) {
    double weight[LANES];
    points_seek(&s->points, block, block > from, space->state);
    s->simd->words(&s->points, replicate, space->state, space->words);
    walk_forward(s, space, weight);
    double unit = sums[1] > 0 ? sums[0] : -INFINITY;
    for (int l = 0; l < LANES; l++) {
      unit = fmax(unit, weight[l]);
    }
    if (isinf(unit)) {
      continue;
    }
    const double shrink = sums[1] > 0 ? exp(sums[0] - unit) : 1;
    for (int k = 1; shrink != 1 && k < s->stride; k++) {
      sums[k] *= shrink;
    }
    sums[0] = unit;
    for (int l = 0; l < LANES; l++) {
      weight[l] = exp(weight[l] - unit);
      sums[1] += weight[l];
    }
    if (s->deriv) {
      walk_back(s, space, weight, sums + 2);
    }
  }
}

static enum status genz_read(const void *context, int blocks,
                             struct estimate *out) {
  const struct genz *const s = context;
  double unit = -INFINITY;
  for (int r = 0; r < REPLICATES; r++) {
    const double *const sums = s->sums + at(0, r, s->stride);
    unit = sums[1] > 0 ? fmax(unit, sums[0]) : unit;
  }
  if (isinf(unit)) { /* no path got through: P is 0, or below one in `draws` */
    estimate_set_log_prob(out, -INFINITY);
    out->log_unit = 0;
    out->se = 1 / out->draws;
    out->missed = 1;
    return blocks < 256 ? ESTIMATED : DECLINED;
  }
  double scale[REPLICATES], values[REPLICATES], prob = 0;
  for (int r = 0; r < REPLICATES; r++) {
    const double *const sums = s->sums + at(0, r, s->stride);
    scale[r] = sums[1] > 0 ? exp(sums[0] - unit) / ((double)blocks * LANES) : 0;
    values[r] = sums[1] * scale[r];
  }
  out->se = sqrt(replicate_variance(values, &prob)) / prob + 1e-14;
  estimate_set_log_prob(out, unit + log(prob));
  for (int i = 0; s->deriv && i < s->faces->count; i++) {
    for (int r = 0; r < REPLICATES; r++) {
      values[r] = s->sums[at(2 + i, r, s->stride)] * scale[r] / prob;
    }
    out->slope_se[i] = sqrt(replicate_variance(values, out->slope + i));
    out->slope[i] = fmax(out->slope[i], 0);
  }
  return ESTIMATED;
}

static void genz_run(const struct genz *s, const struct request *request,
                     struct estimate *out) {
  const double cost =
      s->plan.rank * (1000 + 0.8 * s->plan.rows) * (1 + s->deriv);
  const struct sampling sampling = {s, genz_draw, genz_read, s->faces->count,
                                    cost};
  memset(s->sums, 0, at(0, REPLICATES, s->stride) * sizeof *s->sums);
  sampling_run(&sampling, request, out);
}

/* Central differences of the gradient of log P, on the same points. */
static void genz_hessian(const struct genz *s, const struct request *request,
                         struct estimate *out) {
  const int m = s->faces->count;
  struct request again = *request;
  again.samples = fmin(fmax(out->draws, 4096), 2e8 / m / m);
  struct estimate moved = estimate_new(m, 1);
  for (int line = 0; line < s->plan.rows; line++) {
    struct interval *const limits = s->plan.limits + line;
    const double h =
        fmin(0.02, 0.1 * (limits->upper.value - limits->lower.value));
    for (int side = 0; side < 4; side++) {
      struct limit *const limit = side < 2 ? &limits->lower : &limits->upper;
      const double kept = limit->value;
      const double step = side % 2 ? h : -h;
      if (limit->face < 0) {
        continue;
      }
      limit->value += s->faces->side[limit->face] * step;
      genz_run(s, &again, &moved);
      limit->value = kept;
      for (int i = 0; i < m; i++) {
        if (s->faces->row[i] == s->faces->row[limit->face]) {
          continue; /* a row's two faces never meet */
        }
        const double part = moved.slope[i] / (4 * step) +
                            out->slope[i] * out->slope[limit->face] / 4;
        out->hessian[at(i, limit->face, m)] += part;
        out->hessian[at(limit->face, i, m)] += part;
      }
    }
  }
}

enum status genz_estimate(const struct faces *f, const struct request *request,
                          struct estimate *out) {
  const struct genz_plan plan = genz_plan_new(f, request->simd);
  const int stride = (f->count + 17) / 8 * 8; /* a cache line to spare */
  const struct genz s = {.faces = f,
                         .simd = request->simd,
                         .deriv = request->deriv > 0,
                         .plan = plan,
                         .points = points_new(plan.rank, request->key),
                         .space = SCRATCH(struct genz_space, request->threads),
                         .sums = SCRATCH(double, at(0, REPLICATES, stride)),
                         .stride = stride};
  const size_t block = at(0, plan.rank, LANES);
  for (int t = 0; t < request->threads; t++) {
    s.space[t] = (struct genz_space){
        SCRATCH(uint32_t, plan.rank), SCRATCH(uint32_t, block),
        SCRATCH(double, block), SCRATCH(double, at(0, plan.rows, LANES)),
        SCRATCH(struct step, block)};
  }
  genz_run(&s, request, out);
  if (request->deriv > 1 && out->log_prob > log(FEW_HOLD)) {
    const struct draws draws = draws_new(f, request);
    ridge_estimate(f, &draws, request, out);
  } else if (request->deriv > 1 && !request->rough && isfinite(out->log_prob)) {
    genz_hessian(&s, request, out);
  }
  return ESTIMATED;
}

#include "cholesky.h"
#include "glue.h"
#include "index.h"
#include "newton.h"
#include "scratch.h"

static const double *reals(SEXP list, const char *name, size_t length) {
  return glue_reals(glue_field(list, name), (R_xlen_t)length);
}

static const int *places(SEXP list, const char *name, int length, int limit) {
  return glue_places(glue_field(list, name), length, limit);
}

static int length_of(SEXP list, const char *name) {
  return Rf_length(glue_field(list, name));
}

static struct affine read_affine(SEXP x, int count, int unknowns) {
  const int entries = length_of(x, "value");
  return (struct affine){.count = count,
                         .first = places(x, "first", count + 1, entries + 1),
                         .unknown = places(x, "unknown", entries, unknowns),
                         .base = reals(x, "base", count),
                         .value = reals(x, "value", entries)};
}

static struct rows read_rows(SEXP x, int size, int step) {
  const int m = length_of(x, "cone");
  SEXP terms = glue_field(x, "terms");
  const int count = length_of(terms, "base");
  return (struct rows){.count = m,
                       .first = places(x, "first", m + 1, count + 1),
                       .cone = places(x, "cone", m, 2),
                       .gap = read_affine(glue_field(x, "gap"), m, size),
                       .margin =
                           read_affine(glue_field(x, "margin"), m, size - step),
                       .terms = read_affine(terms, count, size)};
}

static struct level read_level(SEXP x, int rows, int size) {
  const int count = length_of(x, "row");
  const int pairs = length_of(x, "one");
  const struct joint joint = {.count = count,
                              .log_weight = reals(x, "log_weight", count),
                              .anchor = reals(x, "anchor", count),
                              .offset = glue_number(x, "offset"),
                              .power = glue_number(x, "power"),
                              .pairs = pairs,
                              .one = places(x, "one", pairs, count),
                              .other = places(x, "other", pairs, count),
                              .stiffness = reals(x, "stiffness", pairs),
                              .width = reals(x, "width", pairs)};
  return (struct level){.joint = joint,
                        .row = places(x, "row", count, rows),
                        .drift = read_affine(glue_field(x, "drift"), 1, size),
                        .level = glue_number(x, "level"),
                        .scale = glue_number(x, "scale")};
}

static struct program read_program(SEXP x) {
  const int size = length_of(x, "linear");
  const int step = Rf_nrows(glue_field(x, "quadratic"));
  const struct rows rows = read_rows(glue_field(x, "rows"), size, step);
  SEXP levels = glue_field(x, "levels");
  struct level *const level = SCRATCH(struct level, Rf_length(levels));
  for (int k = 0; k < Rf_length(levels); k++) {
    level[k] = read_level(VECTOR_ELT(levels, k), rows.count, size);
  }
  return (struct program){.size = size,
                          .margins = size - step,
                          .linear = reals(x, "linear", size),
                          .quadratic = reals(x, "quadratic", at(0, step, step)),
                          .lower = reals(x, "lower", size),
                          .upper = reals(x, "upper", size),
                          .rows = rows,
                          .levels = Rf_length(levels),
                          .level = level,
                          .simd = glue_simd()};
}

static struct penalty read_penalty(const struct program *p, SEXP state) {
  return penalty_new(p, reals(state, "shift", program_layout(p).count),
                     glue_number(state, "rho"), glue_number(state, "q"));
}

static void put_copy(SEXP list, int place, int count, const double *from) {
  double *const to = glue_put(list, place, count, -1);
  for (int i = 0; i < count; i++) {
    to[i] = from[i];
  }
}

SEXP call_hazard(SEXP index) {
  const char *names[] = {"log", "rate", ""};
  const int n = Rf_length(index);
  const double *const z = glue_reals(index, n);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const logs = glue_put(out, 0, n, -1);
  double *const rates = glue_put(out, 1, n, -1);
  for (int i = 0; i < n; i++) {
    const struct hazard h = hazard_at(z[i]);
    logs[i] = h.log;
    rates[i] = h.rate;
  }
  UNPROTECT(1);
  return out;
}

SEXP call_index(SEXP log_hazard) {
  return Rf_ScalarReal(hazard_index(*glue_reals(log_hazard, 1)));
}

SEXP call_power(SEXP c, SEXP q) {
  const char *names[] = {"value", "force", ""};
  const int n = Rf_length(c);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const value = glue_put(out, 0, 1, -1);
  double *const force = glue_put(out, 1, n, -1);
  *value = penalty_power(n, glue_reals(c, n), Rf_asReal(q), force);
  UNPROTECT(1);
  return out;
}

/* A `state` is v and the penalty's shift, rho and q. Returns the state in which
 * the method of multipliers ends, with its `root`. */
SEXP call_multipliers(SEXP program, SEXP state, SEXP tolerance) {
  const char *names[] = {"v", "shift", "rho", "q", "root", "steps", ""};
  const struct program p = read_program(program);
  struct penalty f = read_penalty(&p, state);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_copy(out, 0, p.size, reals(state, "v", p.size));
  const double steps =
      newton_solve(&f, REAL(VECTOR_ELT(out, 0)), Rf_asReal(tolerance),
                   glue_put(out, 4, p.size, p.size));
  put_copy(out, 1, program_layout(&p).count, f.shift);
  put_copy(out, 2, 1, &f.rho);
  put_copy(out, 3, 1, &f.q);
  put_copy(out, 5, 1, &steps);
  UNPROTECT(1);
  return out;
}

/* The penalty as optim() sees it: in coordinates u about the state's v, in
 * which the Hessian that `root` factors is the identity. */
SEXP call_penalty(SEXP program, SEXP state, SEXP u) {
  const char *names[] = {
      "value",      "gradient", "v",        "stationarity", "force",
      "constraint", "on_gap",   "residual", "margin",       ""};
  const struct program p = read_program(program);
  const int count = program_layout(&p).count;
  const double *const root = reals(state, "root", at(0, p.size, p.size));
  const double *const origin = reals(state, "v", p.size);
  struct penalty f = read_penalty(&p, state);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_copy(out, 2, p.size, glue_reals(u, p.size));
  double *const v = REAL(VECTOR_ELT(out, 2));
  cholesky_back(p.size, root, v);
  for (int j = 0; j < p.size; j++) {
    v[j] += origin[j];
  }
  penalty_at(&f, v);
  const double residual = newton_residual(&f);
  put_copy(out, 0, 1, &f.value);
  put_copy(out, 3, p.size, f.gradient);
  cholesky_forward(p.size, root, f.gradient, p.simd);
  put_copy(out, 1, p.size, f.gradient);
  put_copy(out, 4, count, f.force);
  put_copy(out, 5, count, f.reading.constraint);
  put_copy(out, 6, p.rows.count, f.on_gap);
  put_copy(out, 7, 1, &residual);
  put_copy(out, 8, p.rows.count, f.reading.margin);
  UNPROTECT(1);
  return out;
}

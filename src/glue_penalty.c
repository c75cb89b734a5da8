#include <math.h>

#include "cholesky.h"
#include "glue.h"
#include "index.h"
#include "precondition.h"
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

static struct joint read_joint(SEXP x, int faces, int variables) {
  const int count = length_of(x, "face");
  const int pairs = length_of(x, "one");
  return (struct joint){.count = count,
                        .face = places(x, "face", count, faces),
                        .log_weight = reals(x, "log_weight", count),
                        .margin = reals(x, "margin", count),
                        .log_sum = glue_number(x, "log_sum"),
                        .shift = glue_number(x, "shift"),
                        .bend = glue_number(x, "bend"),
                        .level = glue_number(x, "level"),
                        .drift = reals(x, "drift", variables),
                        .pairs = pairs,
                        .one = places(x, "one", pairs, count),
                        .other = places(x, "other", pairs, count),
                        .stiffness = reals(x, "stiffness", pairs),
                        .width = reals(x, "width", pairs)};
}

static struct terms read_terms(SEXP x, int faces, int variables) {
  const int count = length_of(x, "face");
  const int entries = length_of(x, "value");
  return (struct terms){.count = count,
                        .face = places(x, "face", count, faces),
                        .first = places(x, "first", count + 1, entries + 1),
                        .variable = places(x, "variable", entries, variables),
                        .base = reals(x, "base", count),
                        .value = reals(x, "value", entries)};
}

static struct surrogate read_surrogate(SEXP x) {
  const struct matrix slope = glue_matrix(glue_field(x, "slope"));
  const int m = slope.rows;
  SEXP joints = glue_field(x, "joints");
  struct joint *const joint = SCRATCH(struct joint, Rf_length(joints));
  for (int k = 0; k < Rf_length(joints); k++) {
    joint[k] = read_joint(VECTOR_ELT(joints, k), m, slope.cols);
  }
  return (struct surrogate){
      .variables = slope.cols,
      .faces = m,
      .joints = Rf_length(joints),
      .gap = reals(x, "gap", m),
      .level = reals(x, "level", m),
      .slope = slope.entry,
      .by_face = reals(x, "by_face", at(0, slope.cols, m)),
      .variance = reals(x, "variance", m),
      .terms = read_terms(glue_field(x, "terms"), m, slope.cols),
      .joint = joint,
      .simd = glue_simd()};
}

static struct program read_program(SEXP x) {
  struct program p = {.surrogate = read_surrogate(glue_field(x, "surrogate")),
                      .rho = glue_number(x, "rho"),
                      .q = glue_number(x, "q")};
  const int size = program_size(&p);
  const int rows = program_rows(&p);
  p.linear = reals(x, "linear", size);
  p.quadratic = reals(x, "quadratic", at(0, size - 1, size - 1));
  p.scale = reals(x, "scale", rows);
  p.offset = reals(x, "offset", rows);
  p.soft = reals(x, "soft", rows);
  p.lower = reals(x, "lower", size);
  p.upper = reals(x, "upper", size);
  p.shift = reals(x, "shift", program_constraints(&p));
  return p;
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

/* The rows at d, and the derivatives of their weighted sum. */
SEXP call_surrogate(SEXP surrogate, SEXP d, SEXP weight) {
  const char *names[] = {"value", "gradient", "on_gap", ""};
  const struct surrogate s = read_surrogate(surrogate);
  const struct reading r = reading_new(&s);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  surrogate_read(&s, glue_reals(d, s.variables), &r);
  surrogate_gradient(&s, &r, glue_reals(weight, s.faces + s.joints),
                     glue_put(out, 1, s.variables, -1));
  put_copy(out, 0, s.faces + s.joints, r.value);
  put_copy(out, 2, s.faces, r.on_gap);
  UNPROTECT(1);
  return out;
}

SEXP call_penalty(SEXP program, SEXP v) {
  const char *names[] = {"constraint", "force", ""};
  const struct program p = read_program(program);
  const struct penalty here = penalty_at(&p, glue_reals(v, program_size(&p)));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_copy(out, 0, program_constraints(&p), here.constraint);
  put_copy(out, 1, program_constraints(&p), here.force);
  UNPROTECT(1);
  return out;
}

SEXP call_precondition(SEXP program, SEXP v) {
  const char *names[] = {"origin", "value", "root", "length", ""};
  const struct program p = read_program(program);
  const int size = program_size(&p);
  const double *const origin = glue_reals(v, size);
  const struct penalty here = penalty_at(&p, origin);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  put_copy(out, 0, size, origin);
  put_copy(out, 1, 1, &here.value);
  const double length =
      precondition(&p, origin, &here, glue_put(out, 2, size, size));
  put_copy(out, 3, 1, &length);
  UNPROTECT(1);
  return out;
}

/* The penalty as optim() sees it: in coordinates u where Newton's step from the
 * bowl's origin has length 1 and gains 1/2. */
SEXP call_bowl(SEXP program, SEXP bowl, SEXP u) {
  const struct program p = read_program(program);
  const int size = program_size(&p);
  const double *const root = reals(bowl, "root", at(0, size, size));
  const double *const origin = reals(bowl, "origin", size);
  const double length = glue_number(bowl, "length");
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 3)); /* value, gradient, v */
  put_copy(out, 2, size, glue_reals(u, size));
  double *const v = REAL(VECTOR_ELT(out, 2));
  cholesky_back(size, root, v);
  for (int j = 0; j < size; j++) {
    v[j] = origin[j] + length * v[j];
  }
  const struct penalty here = penalty_at(&p, v);
  const double value =
      (here.value - glue_number(bowl, "value")) / (length * length);
  cholesky_forward(size, root, here.gradient, p.surrogate.simd);
  double *const gradient = glue_put(out, 1, size, -1);
  for (int j = 0; j < size; j++) {
    gradient[j] = isfinite(here.gradient[j]) ? here.gradient[j] / length : 0;
  }
  *glue_put(out, 0, 1, -1) = fabs(value) < 1e100 ? value : 1e100;
  UNPROTECT(1);
  return out;
}

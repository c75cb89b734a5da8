#include "glue.h"
#include "scratch.h"
#include "surface.h"
#include "threads.h"

/* Places that R counts from 1. */
static const int *read_places(SEXP x, R_xlen_t length, int limit) {
  const int *const given = glue_places(x, length, limit + 1);
  int *const place = SCRATCH(int, length);
  for (R_xlen_t i = 0; i < length; i++) {
    place[i] = given[i] > 0 ? given[i] - 1 : 0;
  }
  return place;
}

static struct terms read_terms(SEXP x, int inputs) {
  const int count = Rf_ncols(x);
  return (struct terms){count,
                        read_places(x, (R_xlen_t)FACTORS * count, inputs)};
}

static struct trend_data read_data(SEXP data) {
  const struct matrix input = glue_matrix(glue_field(data, "input"));
  return (struct trend_data){
      input,
      glue_reals(glue_field(data, "value"), input.cols),
      glue_reals(glue_field(data, "weight"), input.cols),
      read_places(glue_field(data, "base"), input.cols, input.cols),
      glue_simd(),
      threads_allowed((int)glue_number(data, "threads"))};
}

SEXP call_design(SEXP terms, SEXP input) {
  const struct matrix points = glue_matrix(input);
  const struct terms all = read_terms(terms, points.rows);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, all.count, points.cols));
  trend_design(all, points, REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_select(SEXP terms, SEXP price, SEXP start, SEXP data) {
  const char *names[] = {"chosen", "coefficients", "worth", "residual", ""};
  const struct trend_data given = read_data(data);
  const struct terms all = read_terms(terms, given.input.rows);
  const double *const first = glue_reals(start, all.count);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const chosen = glue_put(out, 0, all.count, -1);
  const struct trend_fit fit = {
      SCRATCH(int, all.count), glue_put(out, 1, all.count, -1),
      glue_put(out, 2, all.count, -1), glue_put(out, 3, given.input.cols, -1)};
  for (int j = 0; j < all.count; j++) {
    fit.chosen[j] = first[j] != 0;
  }
  trend_select(all, glue_reals(price, all.count), &given, &fit);
  for (int j = 0; j < all.count; j++) {
    chosen[j] = fit.chosen[j];
  }
  UNPROTECT(1);
  return out;
}

SEXP call_screen(SEXP parents, SEXP data) {
  const struct trend_data given = read_data(data);
  const struct terms all = read_terms(parents, given.input.rows);
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 1));
  trend_screen(all, &given, glue_put(out, 0, given.input.rows, all.count));
  UNPROTECT(1);
  return VECTOR_ELT(out, 0);
}

static struct matrix read_lines(SEXP list, const char *name, int rows) {
  SEXP x = glue_field(list, name);
  const int cols = Rf_isNull(x) ? 0 : Rf_ncols(x);
  return (struct matrix){
      rows, cols, cols > 0 ? glue_reals(x, (R_xlen_t)rows * cols) : NULL};
}

static struct surface read_surface(SEXP x, int inputs) {
  SEXP process = glue_field(x, "process");
  struct surface s = {.units = read_lines(x, "units", inputs),
                      .directions = read_lines(process, "directions", inputs),
                      .rough = glue_number(process, "rough") != 0};
  s.floor = glue_reals(glue_field(x, "floor"), s.units.cols);
  s.ceiling = glue_reals(glue_field(x, "ceiling"), s.units.cols);
  s.terms = read_terms(glue_field(x, "terms"), inputs + s.units.cols);
  s.coefficient = glue_reals(glue_field(x, "coefficients"), s.terms.count);
  s.data = read_lines(process, "input", s.directions.cols);
  if (s.data.cols > 0) {
    s.weight = glue_reals(glue_field(process, "weight"), s.data.cols);
  }
  return s;
}

SEXP call_surfaces(SEXP list, SEXP points, SEXP slopes, SEXP threads) {
  const char *names[] = {"value", "slope", ""};
  SEXP shift = glue_field(points, "shift");
  const int inputs = Rf_length(shift);
  const struct places places = {inputs, glue_reals(shift, inputs),
                                glue_matrix(glue_field(points, "last"))};
  const int count = TYPEOF(list) == VECSXP ? Rf_length(list) : 0;
  if (count == 0 || places.last.rows > inputs) {
    Rf_error("chanceopt's C core was given points of the wrong shape");
  }
  struct surface *const each = SCRATCH(struct surface, count);
  for (int r = 0; r < count; r++) {
    each[r] = read_surface(VECTOR_ELT(list, r), inputs);
  }
  const struct surfaces all = {count, each, glue_simd(),
                               threads_allowed(Rf_asInteger(threads))};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const value = glue_put(out, 0, places.last.cols, count);
  double *const slope =
      Rf_asLogical(slopes)
          ? glue_put(out, 1, inputs + each->units.cols, places.last.cols)
          : NULL;
  surface_predict(&all, places, value, slope);
  UNPROTECT(1);
  return out;
}

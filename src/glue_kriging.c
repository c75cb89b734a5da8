#include "glue.h"
#include "kriging.h"
#include "scratch.h"
#include "threads.h"

static struct sites read_sites(SEXP x) {
  const struct matrix input = glue_matrix(glue_field(x, "input"));
  SEXP trend = glue_field(x, "trend");
  const int features = Rf_nrows(trend);
  return (struct sites){input,
                        {features, input.cols,
                         glue_reals(trend, (R_xlen_t)features * input.cols)}};
}

SEXP call_kriging(SEXP sites, SEXP value, SEXP nugget, SEXP slopes) {
  const char *names[] = {"weight", "root",     "variance",
                         "misfit", "gradient", ""};
  const struct sites data = read_sites(sites);
  const int n = data.input.cols;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  struct kriging k = {.data = data,
                      .rough = glue_number(sites, "rough") != 0,
                      .simd = glue_simd()};
  k.weight = glue_put(out, 0, n, -1);
  k.root = glue_put(out, 1, n, n);
  double *const gradient = glue_put(out, 4, data.input.rows + 1, -1);
  const double misfit =
      kriging_fit(&k, glue_reals(value, n), glue_reals(nugget, n),
                  Rf_asLogical(slopes) ? gradient : NULL);
  *glue_put(out, 2, 1, -1) = k.variance;
  *glue_put(out, 3, 1, -1) = misfit;
  UNPROTECT(1);
  return out;
}

SEXP call_deviation(SEXP fit, SEXP sites, SEXP threads) {
  const struct sites data = read_sites(fit);
  const struct sites points = read_sites(sites);
  const int n = data.input.cols;
  if (points.input.rows != data.input.rows ||
      points.trend.rows != data.trend.rows) {
    Rf_error("chanceopt's C core was given points of the wrong shape");
  }
  const struct kriging k = {
      data,
      glue_number(fit, "rough") != 0,
      (double *)glue_reals(glue_field(fit, "weight"), n),
      (double *)glue_reals(glue_field(fit, "root"), (R_xlen_t)n * n),
      glue_number(fit, "variance"),
      glue_simd()};
  SEXP out = PROTECT(Rf_allocVector(REALSXP, points.input.cols));
  kriging_deviation(&k, points, threads_allowed(Rf_asInteger(threads)),
                    REAL(out));
  UNPROTECT(1);
  return out;
}

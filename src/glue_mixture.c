#include "glue.h"
#include "mixture.h"

static struct mixture read_mixture(SEXP x, struct matrix scores) {
  const struct matrix direction = glue_matrix(glue_field(x, "direction"));
  const int count = direction.cols;
  if (count < 1 || direction.rows < 1 || direction.rows != scores.rows) {
    Rf_error("chanceopt's C core was given scores of the wrong shape");
  }
  return (struct mixture){direction,
                          glue_reals(glue_field(x, "distance"), count),
                          glue_reals(glue_field(x, "share"), count),
                          glue_reals(glue_field(x, "along"), count),
                          glue_reals(glue_field(x, "across"), count)};
}

SEXP call_place(SEXP mixture, SEXP normals) {
  const struct matrix given = glue_matrix(normals);
  const struct mixture m = read_mixture(mixture, given);
  SEXP out = PROTECT(Rf_duplicate(normals));
  mixture_place(&m, given.cols, REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_density(SEXP mixture, SEXP scores) {
  const struct matrix given = glue_matrix(scores);
  const struct mixture m = read_mixture(mixture, given);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, given.cols));
  mixture_logs(&m, given, REAL(out));
  UNPROTECT(1);
  return out;
}

SEXP call_expect(SEXP mixture, SEXP scores, SEXP weight) {
  const char *names[] = {"mass",          "mass_squared", "centre", "along",
                         "along_squared", "squared",      ""};
  const struct matrix given = glue_matrix(scores);
  const struct mixture m = read_mixture(mixture, given);
  const int count = m.direction.cols;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  const struct mixture_sums sums = {
      glue_put(out, 0, count, -1),         glue_put(out, 1, count, -1),
      glue_put(out, 2, given.rows, count), glue_put(out, 3, count, -1),
      glue_put(out, 4, count, -1),         glue_put(out, 5, count, -1)};
  mixture_expect(&m, given, glue_reals(weight, given.cols), &sums);
  UNPROTECT(1);
  return out;
}

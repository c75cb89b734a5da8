#include "glue.h"
#include "scratch.h"
#include "window.h"

SEXP call_window(SEXP x, SEXP weight, SEXP order, SEXP mass) {
  const char *names[] = {"draws", "weight", "value", "exact", "spread", ""};
  const int count = Rf_length(x);
  if (count < 1) {
    Rf_error("chanceopt's C core was given no draws");
  }
  const struct ranked sample = {count, glue_reals(x, count),
                                glue_reals(weight, count),
                                glue_places(order, count, count)};
  struct window window = {.draws = SCRATCH(int, count),
                          .weight = SCRATCH(double, count)};
  window_find(&sample, glue_reals(mass, 1)[0], &window);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  SET_VECTOR_ELT(out, 0, Rf_allocVector(INTSXP, window.count));
  int *draws = INTEGER(VECTOR_ELT(out, 0));
  double *shares = glue_put(out, 1, window.count, -1);
  for (int i = 0; i < window.count; i++) {
    draws[i] = window.draws[i] + 1;
    shares[i] = window.weight[i];
  }
  *glue_put(out, 2, 1, -1) = window.value;
  *glue_put(out, 3, 1, -1) = window.exact;
  *glue_put(out, 4, 1, -1) = window.spread;
  UNPROTECT(1);
  return out;
}

SEXP call_floor(SEXP x, SEXP weight, SEXP mass) {
  const int count = Rf_length(x);
  return Rf_ScalarReal(window_floor(
      count, glue_reals(x, count), glue_reals(weight, count), Rf_asReal(mass)));
}

/* The largest entry of each line of a matrix, or of each column; NA with one.
 */
SEXP call_largest(SEXP x, SEXP by_line) {
  const struct matrix m = glue_matrix(x);
  const int lines = Rf_asLogical(by_line);
  const int count = lines ? m.rows : m.cols;
  SEXP out = PROTECT(Rf_allocVector(REALSXP, count));
  double *const top = REAL(out);
  for (int k = 0; k < count; k++) {
    top[k] = XLENGTH(x) > 0 ? R_NegInf : NA_REAL;
  }
  for (int j = 0; j < m.cols; j++) {
    const double *const column = m.entry + (size_t)j * (size_t)m.rows;
    for (int i = 0; i < m.rows; i++) {
      double *const own = top + (lines ? i : j);
      *own = column[i] > *own || ISNAN(column[i]) ? column[i] : *own;
    }
  }
  UNPROTECT(1);
  return out;
}

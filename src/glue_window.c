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

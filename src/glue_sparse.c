#include <math.h>

#include "glue.h"
#include "sparse.h"

/* Integers that must lie in 1 to `size`. */
static const int *places(SEXP x, R_xlen_t length, int size) {
  const int *const place = glue_places(x, length, size + 1);
  for (R_xlen_t i = 0; i < length; i++) {
    if (place[i] == 0) {
      Rf_error("chanceopt's C core was given an index out of range");
    }
  }
  return place;
}

SEXP call_sparse(SEXP map, SEXP draws) {
  const struct matrix x = glue_matrix(draws);
  const int lines = (int)glue_number(map, "lines");
  SEXP value = glue_field(map, "v");
  const R_xlen_t count = Rf_xlength(value);
  const struct sparse a = {
      (size_t)count, places(glue_field(map, "i"), count, lines),
      places(glue_field(map, "j"), count, x.cols), glue_reals(value, count)};
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 1));
  sparse_add(&a, x, glue_simd(), glue_put(out, 0, x.rows, lines));
  UNPROTECT(1);
  return VECTOR_ELT(out, 0);
}

SEXP call_worst(SEXP x, SEXP shift, SEXP scale) {
  const struct matrix m = glue_matrix(x);
  const char *names[] = {"value", "column", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *const worst = glue_put(out, 0, m.rows, -1);
  double *const column = glue_put(out, 1, m.rows, -1);
  sparse_worst(m, glue_reals(shift, m.cols), glue_reals(scale, m.cols), worst,
               column);
  UNPROTECT(1);
  return out;
}

SEXP call_depths(SEXP x, SEXP sets, SEXP owners, SEXP count) {
  const struct matrix m = glue_matrix(x);
  const int columns = Rf_asInteger(count);
  if (TYPEOF(sets) != VECSXP || columns < 0) {
    Rf_error("chanceopt's C core was given sets of the wrong shape");
  }
  const int *const owner = places(owners, XLENGTH(sets), columns);
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 1));
  double *const depth = glue_put(out, 0, m.rows, columns);
  for (size_t i = 0; i < (size_t)m.rows * (size_t)columns; i++) {
    depth[i] = -INFINITY;
  }
  for (R_xlen_t k = 0; k < XLENGTH(sets); k++) {
    SEXP set = VECTOR_ELT(sets, k);
    const R_xlen_t size = Rf_xlength(set);
    sparse_deepen(m, places(set, size, m.cols), (size_t)size,
                  depth + at(0, owner[k] - 1, m.rows));
    R_CheckUserInterrupt();
  }
  UNPROTECT(1);
  return VECTOR_ELT(out, 0);
}

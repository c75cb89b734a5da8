#include "sparse.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "scratch.h"

/* So many draws of every column stay in the cache while the entries pass. */
enum { DRAWS_PER_PASS = 512 };

void sparse_add(const struct sparse *a, struct matrix draws,
                const struct simd *simd, double *out) {
  const int n = draws.rows;
  if (n == 1) {
    for (size_t e = 0; e < a->count; e++) {
      out[a->line[e] - 1] += a->value[e] * draws.entry[a->column[e] - 1];
    }
    return;
  }
  for (int first = 0; first < n; first += DRAWS_PER_PASS) {
    const int count = n - first < DRAWS_PER_PASS ? n - first : DRAWS_PER_PASS;
    for (size_t e = 0; e < a->count; e++) {
      simd->axpy(count, a->value[e],
                 draws.entry + at(first, a->column[e] - 1, n),
                 out + at(first, a->line[e] - 1, n));
    }
    R_CheckUserInterrupt();
  }
}

void sparse_worst(struct matrix x, const double *shift, const double *scale,
                  double *worst, double *column) {
  for (int i = 0; i < x.rows; i++) {
    worst[i] = -INFINITY;
    column[i] = 1;
  }
  for (int j = 0; j < x.cols; j++) {
    const double *const entry = x.entry + at(0, j, x.rows);
    for (int i = 0; i < x.rows; i++) {
      const double value = (entry[i] + shift[j]) * scale[j];
      if (value > worst[i]) {
        worst[i] = value;
        column[i] = j + 1;
      }
    }
  }
}

void sparse_deepen(struct matrix x, const int *column, size_t count,
                   double *depth) {
  /* No branch depends on a value, since none could be foreseen. */
  double least[DRAWS_PER_PASS];
  for (int first = 0; first < x.rows; first += DRAWS_PER_PASS) {
    const int run =
        x.rows - first < DRAWS_PER_PASS ? x.rows - first : DRAWS_PER_PASS;
    double *const out = depth + first;
    for (int i = 0; i < run; i++) {
      least[i] = INFINITY;
    }
    for (size_t k = 0; k < count; k++) {
      const double *const entry = x.entry + at(first, column[k] - 1, x.rows);
      for (int i = 0; i < run; i++) {
        least[i] = entry[i] < least[i] ? entry[i] : least[i];
      }
    }
    for (int i = 0; i < run; i++) {
      out[i] = least[i] > out[i] ? least[i] : out[i];
    }
  }
}

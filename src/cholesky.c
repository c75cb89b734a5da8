#include "cholesky.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "scratch.h"

int cholesky(int n, double *matrix, const struct simd *simd) {
  for (int j = 0; j < n; j++) {
    double *const column = matrix + at(j, j, n);
    for (int c = 0; c < j; c++) {
      if (matrix[at(j, c, n)] != 0) {
        simd->axpy(n - j, -matrix[at(j, c, n)], matrix + at(j, c, n), column);
      }
    }
    if (!(*column > 0)) {
      return 0;
    }
    const double scale = 1 / sqrt(*column);
    for (int i = 0; i < n - j; i++) {
      column[i] *= scale;
    }
    if (j % 128 == 127) {
      R_CheckUserInterrupt();
    }
  }
  return 1;
}

void cholesky_forward(int n, const double *root, double *x,
                      const struct simd *simd) {
  for (int c = 0; c < n; c++) {
    const double *const column = root + at(c, c, n);
    x[c] /= *column;
    simd->axpy(n - c - 1, -x[c], column + 1, x + c + 1);
  }
}

void cholesky_back(int n, const double *root, double *x) {
  for (int c = n - 1; c >= 0; c--) {
    double sum = x[c];
    for (int i = c + 1; i < n; i++) {
      sum -= root[at(i, c, n)] * x[i];
    }
    x[c] = sum / root[at(c, c, n)];
  }
}

/* The race's yardstick: the line estimator as one would first write it, in
 * doubles, on independent draws, on one thread. */
#include <R.h>
#include <Rmath.h>

void untuned(const int *size, const int *draws, const double *root,
             const double *gain, const double *margin, double *risk,
             double *gradient);

/* `root` is the upper Cholesky factor, and `gain` is 1 / (1 - rho). */
void untuned(const int *size, const int *draws, const double *root,
             const double *gain, const double *margin, double *risk,
             double *gradient) {
  const size_t n = (size_t)*size;
  double *const xi = (double *)R_alloc(2 * n, sizeof(double));
  double *const excess = xi + n;
  GetRNGstate();
  for (int draw = 0; draw < *draws; draw++) {
    for (size_t i = 0; i < n; i++) {
      xi[i] = norm_rand();
      double z = 0;
      for (size_t k = 0; k <= i; k++) {
        z += root[k + i * n] * xi[k];
      }
      excess[i] = z - margin[i];
    }
    for (size_t i = 0; i < n; i++) {
      double top = -INFINITY;
      for (size_t j = 0; j < n; j++) {
        const double term = (excess[j] - excess[i]) * gain[j + i * n];
        top = j != i && term > top ? term : top;
      }
      const double over = excess[i] + top;
      *risk += 0.5 * erfc((margin[i] + (over > 0 ? over : 0)) * M_SQRT1_2);
      gradient[i] += over <= 0;
    }
  }
  PutRNGstate();
  *risk /= *draws;
  for (size_t i = 0; i < n; i++) {
    gradient[i] *= dnorm(margin[i], 0, 1, 0) / *draws;
  }
}

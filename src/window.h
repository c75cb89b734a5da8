/* The draws near a quantile of a weighted sample. */
#ifndef CHANCEOPT_WINDOW_H
#define CHANCEOPT_WINDOW_H

struct ranked {
  int count;
  const double *value, *weight;
  const int *order; /* the draws' places, the largest value first */
};

struct window {
  int count;
  int *draws;     /* room for all of them */
  double *weight; /* likewise; triangular, and summing to 1 */
  double value;   /* the quantile, smoothed by those weights */
  double exact;
  double spread; /* that of a normal whose tail falls as fast here */
};

/* Fills in the window about the quantile that has `mass` above it. */
void window_find(const struct ranked *sample, double mass, struct window *out);

/* A value such that a window at this `mass` has no use for the draws below it.
 * It spares sorting those. */
double window_floor(int count, const double *value, const double *weight,
                    double mass);

#endif

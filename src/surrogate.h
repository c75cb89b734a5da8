/* A smooth stand-in for all the constraints near a point, as functions of a
 * step d. It needs no call of g and no sampling. Its rows, each to be at most
 * 0, are one guard for each face and then one for each joint probability. */
#ifndef CHANCEOPT_SURROGATE_H
#define CHANCEOPT_SURROGATE_H

#include "simd.h"

/* Loads that move with d. Term t is base[t] plus the sum of value d[variable]
 * over entries first[t] to first[t + 1] - 1; its square adds to a face's
 * variance. */
struct terms {
  int count;
  const int *face, *first, *variable;
  const double *base, *value;
};

/* With S the weighted sum of the faces' hazards, the joint log hazard is
 *   log S + shift + bend(log S - log_sum) + the pairs' stiffness,
 * which matches the estimate's value and gradient, and is exact everywhere for
 * independent rows. `drift` adds what the margins do not explain of the index.
 */
struct joint {
  int count;
  const int *face;
  const double *log_weight;
  const double *margin; /* at d = 0 */
  double log_sum, shift, bend, level;
  const double *drift;
  int pairs;
  const int *one, *other; /* places in `face` */
  const double *stiffness, *width;
};

/* The guard is level sd(d) - gap(d), with gap(d) = gap + slope d. */
struct surrogate {
  int variables, faces, joints;
  const double *gap, *level;
  const double *slope, *by_face; /* faces x variables, and its transpose */
  const double *variance;        /* the part that does not move */
  struct terms terms;
  const struct joint *joint;
  const struct simd *simd;
};

/* The surrogate at one d. */
struct reading {
  double *value;    /* by row */
  double *gap, *sd; /* by face */
  double *term;
  double **pull;          /* by joint and its face: d index / d margin */
  double *on_gap, *on_sd; /* by face, from surrogate_gradient() */
};

struct reading reading_new(const struct surrogate *s);

void surrogate_read(const struct surrogate *s, const double *d,
                    const struct reading *r);

/* Adds the gradient of the weighted sum of the rows to `out`. */
void surrogate_gradient(const struct surrogate *s, const struct reading *r,
                        const double *weight, double *out);

#endif

/* A row's surface: a polynomial in its inputs and its units, plus the mean of a
 * Gaussian process on some directions. A unit is a linear function of the
 * inputs, kept within a floor and a ceiling. */
#ifndef CHANCEOPT_SURFACE_H
#define CHANCEOPT_SURFACE_H

#include "trend.h"

struct surface {
  struct matrix units; /* a column for each; they follow the inputs in terms */
  const double *floor, *ceiling;
  struct terms terms;
  const double *coefficient;
  struct matrix directions; /* a column for each input of the process */
  struct matrix data;       /* those inputs at its data; none if it has none */
  const double *weight;
  int rough;
};

/* A point's inputs are `shift`, with its column of `last` added to the last of
 * them. So draws at one x need not repeat it. */
struct places {
  int inputs;
  const double *shift;
  struct matrix last;
};

struct surfaces {
  int count;
  const struct surface *each;
  const struct simd *simd;
  int threads;
};

/* Fills `value`, with a column for each surface. Unless it is NULL, `slope`
 * gets the first one's slopes in each input, and then in each unit's linear
 * function, with a column for each point. */
void surface_predict(const struct surfaces *all, struct places places,
                     double *value, double *slope);

#endif

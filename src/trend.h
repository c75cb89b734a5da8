/* Sparse polynomials. A term is the product of FACTORS inputs, and input 0 is
 * always 1. */
#ifndef CHANCEOPT_TREND_H
#define CHANCEOPT_TREND_H

#include "linearise.h"

struct terms {
  int count;
  const int *factor; /* FACTORS for each */
};

/* What a polynomial is fitted to. A point with a `base` other than itself
 * stands for its difference from that one, and so for a slope. */
struct trend_data {
  struct matrix input; /* a column for each point */
  const double *value, *weight;
  const int *base;
  const struct simd *simd;
  int threads;
};

struct trend_fit {
  int *chosen;         /* by term: on entry, those to start from */
  double *coefficient; /* by term */
  double *worth;       /* by term: what it adds to twice the log likelihood */
  double *residual;    /* by point */
};

/* Fills a matrix with a line for each term and a column for each point. */
void trend_design(struct terms terms, struct matrix input, double *out);

/* Stepwise least squares (Efroymson, 1960) among some terms. Each stays if it
 * adds more than its `price` to twice the log likelihood. */
void trend_select(struct terms terms, const double *price,
                  const struct trend_data *data, const struct trend_fit *fit);

/* For each input and parent, how much of the weighted squares of the values
 * their product would explain by itself. */
void trend_screen(struct terms parents, const struct trend_data *data,
                  double *gain);

#endif

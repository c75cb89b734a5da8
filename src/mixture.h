/* Mixtures of normals for importance sampling. Each component has one standard
 * deviation along its centre's direction, and one across it. Scores have a
 * column for each draw. */
#ifndef CHANCEOPT_MIXTURE_H
#define CHANCEOPT_MIXTURE_H

#include "linearise.h"

struct mixture {
  struct matrix direction; /* a unit column for each component */
  const double *distance, *share, *along, *across;
};

/* By component, sums over the draws of their weight times its responsibility
 * for them, and of that times: itself, the draw, its length along the
 * direction, the square of that, and its whole squared length. They start at 0.
 */
struct mixture_sums {
  double *mass, *mass_squared, *centre, *along, *along_squared, *squared;
};

/* Turns standard normals into draws, in place. The first coordinate picks the
 * component and the place along its direction, so both stay stratified. */
void mixture_place(const struct mixture *m, int draws, double *scores);

/* The log of the mixture's density over the standard normal's, at each draw. */
void mixture_logs(const struct mixture *m, struct matrix scores, double *logs);

/* The expectation step of the EM algorithm. */
void mixture_expect(const struct mixture *m, struct matrix scores,
                    const double *weight, const struct mixture_sums *sums);

#endif

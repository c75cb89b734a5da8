#ifndef CHANCEOPT_PRECONDITION_H
#define CHANCEOPT_PRECONDITION_H

#include "penalty.h"

/* Fills `root` with the Cholesky factor of the penalty's Hessian at v,
 * stiffened towards the constraints that lie just ahead. In its coordinates
 * optim() sees a round bowl whatever the units. Returns the length of that step
 * in them, or NaN. */
double precondition(const struct program *p, const double *v,
                    const struct penalty *here, double *root);

#endif

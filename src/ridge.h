#ifndef CHANCEOPT_RIDGE_H
#define CHANCEOPT_RIDGE_H

#include "draws.h"

/* Adds the Hessian off its diagonal to an estimate of P and its gradient. */
void ridge_estimate(const struct faces *f, const struct draws *draws,
                    const struct request *request, struct estimate *out);

/* Fills the diagonal from the rest, with no inverse:
 * H_ii = -(margin_i B_i + sum over j of rho_ij H_ij). */
void ridge_diagonal(const struct faces *f, struct estimate *out);

#endif

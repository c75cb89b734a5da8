/* Splits faces into independent blocks, each fit for an estimator. */
#ifndef CHANCEOPT_BLOCKS_H
#define CHANCEOPT_BLOCKS_H

#include "estimator.h"

enum { NO_BLOCK = -1 };

/* Where a face went. Parallel faces merge into the tightest; those that tie
 * with it share its derivative equally, and the others get none. */
struct place {
  int block;
  int face; /* within the block */
  double share;
};

struct blocks {
  int count;
  struct faces *block;
  struct place *place; /* by face */
  int impossible;      /* some row can never hold */
  double idle_risk;    /* a bound on the risk of the faces that were dropped */
  int *idle;           /* by face: whether it was */
};

/* A face is idle if its own risk is below `negligible` times the largest,
 * divided by the number of faces. */
struct blocks blocks_new(const struct faces *f, double negligible);

#endif

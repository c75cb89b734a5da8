/* Blocks of each face's excess over its margin, m = side Z - margin. */
#ifndef CHANCEOPT_DRAWS_H
#define CHANCEOPT_DRAWS_H

#include "estimator.h"

struct draws {
  const struct simd *simd;
  int faces; /* padded to a multiple of TILE with faces that never fail */
  int *line;
  float *side, *margin;
  struct packed_factor factor;
  struct points points;
  double cost; /* of a block, in nanoseconds */
};

/* A thread's work space. */
struct draws_space {
  uint32_t *state, *words;
  float *xi, *z, *excess;
};

struct draws draws_new(const struct faces *f, const struct request *request);

struct draws_space draws_space_new(const struct draws *d);

/* Fills space->excess. With `follows`, the space last held the block before. */
void draws_block(const struct draws *d, int replicate, int block, int follows,
                 const struct draws_space *space);

#endif

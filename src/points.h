/* Scrambled Sobol points, in independent replicates of blocks of draws. */
#ifndef CHANCEOPT_POINTS_H
#define CHANCEOPT_POINTS_H

#include <stdint.h>

enum {
  LANES = 16,      /* draws in a block; their index is always innermost */
  REPLICATES = 16, /* independent scrambles, which give the errors */
  BLOCK_BITS = 20  /* a replicate has at most 2^20 blocks */
};

/* Words hold the most significant binary digit in their lowest bit. */
struct points {
  int dims;
  uint32_t *first; /* dims x LANES: the first block */
  uint32_t *step;  /* BLOCK_BITS x dims: the directions between blocks */
  uint32_t *seed;  /* REPLICATES x dims x 2: the scrambles */
};

struct points points_new(int dims, uint64_t key);

/* Sets `state`, a word per dimension, to a block. With `follows`, it must hold
 * the block before. */
void points_seek(const struct points *p, int block, int follows,
                 uint32_t *state);

#endif

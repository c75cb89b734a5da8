/* Draws as pure functions of a key that R's generator supplies. Threads and
 * callbacks therefore cannot change them. */
#ifndef CHANCEOPT_RANDOM_H
#define CHANCEOPT_RANDOM_H

#include <Rmath.h>
#include <stdint.h>

/* Word `index` of the SplitMix64 stream (Steele, Lea and Flood, 2014). */
static inline uint64_t random_word(uint64_t key, uint64_t index) {
  uint64_t x = key + (index + 1) * UINT64_C(0x9E3779B97F4A7C15);
  x = (x ^ (x >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
  x = (x ^ (x >> 27)) * UINT64_C(0x94D049BB133111EB);
  return x ^ (x >> 31);
}

static inline double random_normal(uint64_t key, uint64_t index) {
  const double u = ((double)(random_word(key, index) >> 12) + 0.5) * 0x1p-52;
  return qnorm(u, 0, 1, 1, 0);
}

#endif

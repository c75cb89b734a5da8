#include "points.h"

#include "random.h"
#include "scratch.h"

enum { LANE_BITS = 4, DIGITS = LANE_BITS + BLOCK_BITS, TABLED = 32 };

struct sobol_entry {
  uint8_t degree;
  uint8_t taps;
  uint8_t start[7];
};

/* Dimensions 2 to 32 of the table new-joe-kuo-6 (S. Joe and F. Y. Kuo, 2008).
 * Their licence is in inst/COPYRIGHTS. */
static const struct sobol_entry JOE_KUO[TABLED - 1] = {
    {1, 0, {1}},
    {2, 1, {1, 3}},
    {3, 1, {1, 3, 1}},
    {3, 2, {1, 1, 1}},
    {4, 1, {1, 1, 3, 3}},
    {4, 4, {1, 3, 5, 13}},
    {5, 2, {1, 1, 5, 5, 17}},
    {5, 4, {1, 1, 5, 5, 5}},
    {5, 7, {1, 1, 7, 11, 19}},
    {5, 11, {1, 1, 5, 1, 1}},
    {5, 13, {1, 1, 1, 3, 11}},
    {5, 14, {1, 3, 5, 5, 31}},
    {6, 1, {1, 3, 3, 9, 7, 49}},
    {6, 13, {1, 1, 1, 15, 21, 21}},
    {6, 16, {1, 3, 1, 13, 27, 49}},
    {6, 19, {1, 1, 1, 15, 7, 5}},
    {6, 22, {1, 3, 1, 15, 13, 25}},
    {6, 25, {1, 1, 5, 5, 19, 61}},
    {7, 1, {1, 3, 7, 11, 23, 15, 103}},
    {7, 4, {1, 3, 7, 13, 13, 15, 69}},
    {7, 7, {1, 1, 3, 13, 7, 35, 63}},
    {7, 8, {1, 3, 5, 9, 1, 25, 53}},
    {7, 14, {1, 3, 1, 13, 9, 35, 107}},
    {7, 19, {1, 3, 1, 5, 27, 61, 31}},
    {7, 21, {1, 1, 5, 11, 19, 41, 61}},
    {7, 28, {1, 3, 5, 3, 3, 13, 69}},
    {7, 31, {1, 1, 7, 13, 1, 19, 1}},
    {7, 32, {1, 3, 7, 5, 13, 19, 59}},
    {7, 37, {1, 1, 3, 9, 25, 29, 41}},
    {7, 41, {1, 3, 5, 13, 23, 1, 55}},
    {7, 42, {1, 3, 7, 3, 13, 59, 17}}};

static void tabled_directions(const struct sobol_entry *entry, uint32_t *v) {
  const int s = entry->degree;
  for (int b = 0; b < s; b++) {
    v[b] = 0;
    for (int bit = 0; bit <= b; bit++) {
      v[b] |= ((entry->start[b] >> bit) & 1U) << (b - bit);
    }
  }
  for (int b = s; b < DIGITS; b++) {
    v[b] = v[b - s] ^ (v[b - s] << s);
    for (int k = 1; k < s; k++) {
      v[b] ^= ((entry->taps >> (s - 1 - k)) & 1U) * v[b - k];
    }
  }
}

/* Past the table, where axes matter little, a random unit triangular matrix
 * keeps each coordinate stratified. */
static void directions(int dim, uint64_t key, uint32_t *v) {
  if (dim > 0 && dim < TABLED) {
    tabled_directions(&JOE_KUO[dim - 1], v);
    return;
  }
  for (int b = 0; b < DIGITS; b++) {
    const uint32_t fill =
        dim ? (uint32_t)random_word(key, at(b, dim, DIGITS)) : 0;
    v[b] = (1U << b) | (fill & ((1U << b) - 1));
  }
}

struct points points_new(int dims, uint64_t key) {
  const struct points p = {dims, SCRATCH(uint32_t, at(0, dims, LANES)),
                           SCRATCH(uint32_t, at(0, dims, BLOCK_BITS)),
                           SCRATCH(uint32_t, at(0, dims, 2 * REPLICATES))};
  for (int d = 0; d < dims; d++) {
    uint32_t v[DIGITS];
    directions(d, random_word(key, 0), v);
    uint32_t *const first = p.first + at(0, d, LANES);
    for (int b = 0; b < LANE_BITS; b++) {
      for (int l = 0; l < (1 << b); l++) {
        first[(1 << b) + l] = first[l] ^ v[b];
      }
    }
    for (int b = 0; b < BLOCK_BITS; b++) {
      p.step[at(d, b, dims)] = v[LANE_BITS + b];
    }
    for (int r = 0; r < REPLICATES; r++) {
      const uint64_t word = random_word(key, 1 + at(r, d, REPLICATES));
      p.seed[2 * at(d, r, dims)] = (uint32_t)word;
      p.seed[2 * at(d, r, dims) + 1] = (uint32_t)(word >> 32);
    }
  }
  return p;
}

/* Blocks come in Gray-code order, so neighbours differ by one direction. */
void points_seek(const struct points *p, int block, int follows,
                 uint32_t *state) {
  unsigned change = (unsigned)(block ^ (block >> 1));
  if (follows) {
    change = (unsigned)(block & -block);
  } else {
    memset(state, 0, (size_t)p->dims * sizeof *state);
  }
  for (; change; change &= change - 1) {
    const uint32_t *const step =
        p->step + at(0, __builtin_ctz(change), p->dims);
    for (int d = 0; d < p->dims; d++) {
      state[d] ^= step[d];
    }
  }
}

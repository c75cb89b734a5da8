/* The hot loops. simd_loops.h holds their one source, which is built for each
 * instruction set. No path fuses or reorders arithmetic, so all give the same
 * bits. Arrays hold a block: LANES draws for each index. */
#ifndef CHANCEOPT_SIMD_H
#define CHANCEOPT_SIMD_H

#include <stddef.h>

#include "points.h"

/* GCC under MinGW misaligns the stack for AVX. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define SIMD_X86 1
#endif

enum { TILE = 4 }; /* lines that a loop keeps in registers */

static inline int tiled(int n) { return (n + TILE - 1) / TILE * TILE; }

/* A factor A of the correlations, for Z = A xi. */
struct packed_factor {
  int tiles;
  int *width;   /* columns that are not zero in each tile of lines */
  float *entry; /* tile by tile, column by column */
};

struct line_plan {
  int faces;     /* a multiple of TILE: padding faces never fail */
  float *margin; /* per face */
  float *gain;   /* 1 / (1 - rho), tile by tile over the later faces */
  float pivot;   /* tails are summed in units of exp(-pivot^2 / 2) */
};

/* Two faces, and where to look for another that fails on their ridge. */
struct ridge_pair {
  int faces;
  int i, j;
  float rho, gain;              /* gain is 1 / (1 - rho^2) */
  const float *with_i, *with_j; /* each face's correlation with i and j */
  const int *near_i, *near_j;   /* the other faces, likeliest to fail first */
};

enum { FACTORS = 4 }; /* of a polynomial's term */

/* Columns, and the weight with which each enters TILE others. */
enum { PANEL = 32 };
struct panel {
  int depth;
  const double *column[PANEL];
  double weight[PANEL][TILE];
};

struct simd {
  /* Uniform 32-bit words for the block that `state` points at. */
  void (*words)(const struct points *p, int replicate, const uint32_t *state,
                uint32_t *out);
  void (*normals)(int dims, const uint32_t *words, float *xi);
  void (*correlate)(const struct packed_factor *a, const float *xi, float *z);
  /* out = side z[line] - margin, for each face. */
  void (*excess)(int faces, const int *line, const float *side,
                 const float *margin, const float *z, float *out);
  /* Counts T <= margin by face and lane, and gives each lane's sum of
   * Phi(-T) over the other faces. `low` is work space. */
  void (*line)(const struct line_plan *plan, const float *excess, float *low,
               int32_t *hits, float *tails);
  /* Draws of a block for which every other face holds on the ridge. */
  int (*ridge)(const struct ridge_pair *pair, const float *excess);
  /* out = sum over k of weight[k] x[k], for each lane. */
  void (*combine)(int count, const double *weight, const double *x,
                  double *out);
  /* Adds that in single precision to TILE lines, whose weights are interleaved.
   */
  void (*combine_tile)(int count, const float *weight, const float *x,
                       float *out);
  /* For each lane, the normal's `mass` between two ends, and a `draw` from
   * there by its word. The mass is 0 where single precision will not do.
   * Returns whether it does everywhere. */
  int (*truncated)(const float *from, const float *to, const uint32_t *words,
                   float *draw, float *mass);
  /* y += the sum over k of weight[k] x[k], for `depth` vectors `stride` apart.
   */
  void (*gather)(int count, int depth, const double *weight, const double *x,
                 size_t stride, double *y);
  /* y += a x, over plain vectors. */
  void (*axpy)(int count, double a, const double *x, double *y);
  /* Adds a panel to TILE columns of `count` entries, `stride` apart. */
  void (*update)(int count, const struct panel *panel, double *out,
                 size_t stride);
  /* The Matern covariance, 3/2 if `rough` and else 5/2, of a block of points
   * with each of `count` data, and minus its derivative in half their squared
   * distance. */
  void (*matern)(int rough, int dims, int count, const double *data,
                 const double *block, double *value, double *slope);
  /* out = sum over k of weight[k] times the product of FACTORS lines of x. */
  void (*monomials)(int count, const int *factor, const double *weight,
                    const double *x, double *out);
};

extern const struct simd SIMD_PORTABLE;
#ifdef SIMD_X86
extern const struct simd SIMD_AVX2;
extern const struct simd SIMD_AVX512;
#endif

/* The widest loops that this processor runs, up to `widest` bits. */
const struct simd *simd_choose(int widest);

#endif

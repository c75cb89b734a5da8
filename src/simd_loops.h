/* The loops of simd.h. The file that includes this one defines WIDTH, TARGET
 * and SIMD_NAME. */
#include "simd_math.h"

#include "scratch.h"
#include "simd.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): they declare their argument. */
#define EACH_PART(o) for (int o = 0; (o) < LANES; (o) += WIDTH)
#define EACH_LINE(r) UNROLL for (int r = 0; (r) < TILE; (r)++)
/* NOLINTEND(bugprone-macro-parentheses) */
#define PART(type, array, index, o) (*(type *)((array) + at(o, index, LANES)))

INLINE vword swap_bits(vword x, uint32_t mask, int by) {
  return ((x & mask) << by) | ((x >> by) & mask);
}

/* Sums and products carry upwards only, so each digit is flipped by a hash of
 * the digits before it: Owen's scramble, after Laine and Karras (2011). */
TARGET static void words(const struct points *p, int replicate,
                         const uint32_t *state, uint32_t *out) {
  const uint32_t *const seed = p->seed + 2 * at(0, replicate, p->dims);
  for (int d = 0; d < p->dims; d++) {
    const uint32_t one = seed[at(0, d, 2)];
    const uint32_t two = seed[at(1, d, 2)];
    EACH_PART(o) {
      vword x = (PART(const vword, p->first, d, o) ^ state[d]) + one;
      x *= two | 1U;
      x ^= x * 0x9E3779B6U;
      x = (x + (two >> 16)) * ((one >> 15) | 1U);
      x ^= x * 0x6A09E66CU;
      x = swap_bits(swap_bits(x, 0x55555555U, 1), 0x33333333U, 2);
      x = swap_bits(swap_bits(x, 0x0F0F0F0FU, 4), 0x00FF00FFU, 8);
      PART(vword, out, d, o) = (x << 16) | (x >> 16);
    }
  }
}

TARGET static void normals(int dims, const uint32_t *in, float *xi) {
  /* Two short loops overlap their turns far better than one long one. */
  const int count = dims * LANES;
  for (int o = 0; o < count; o += WIDTH) {
    const vfloat x = vcentred(PART(const vword, in, 0, o));
    PART(vfloat, xi, 0, o) = vdepth((1 - x) * (1 + x));
  }
  for (int o = 0; o < count; o += WIDTH) {
    PART(vfloat, xi, 0, o) = vquantile(vcentred(PART(const vword, in, 0, o)),
                                       PART(vfloat, xi, 0, o));
  }
}

TARGET static void correlate(const struct packed_factor *a, const float *xi,
                             float *z) {
  const float *entry = a->entry;
  for (int t = 0; t < a->tiles; t++) {
    const int width = a->width[t];
    EACH_PART(o) {
      vfloat sum[TILE] = {{0}};
      for (int c = 0; c < width; c++) {
        const vfloat x = PART(const vfloat, xi, c, o);
        EACH_LINE(r) { sum[r] += x * entry[at(r, c, TILE)]; }
      }
      EACH_LINE(r) { PART(vfloat, z, t * TILE + r, o) = sum[r]; }
    }
    entry += at(0, width, TILE);
  }
}

TARGET static void excess(int faces, const int *line, const float *side,
                          const float *margin, const float *z, float *out) {
  for (int f = 0; f < faces; f++) {
    EACH_PART(o) {
      PART(vfloat, out, f, o) =
          PART(const vfloat, z, line[f], o) * side[f] - margin[f];
    }
  }
}

/* T - margin for the tile of faces from i on. The term of pair (i, j) is minus
 * that of (j, i), so `low` gathers it for the later face as a minimum. */
INLINE void line_tile(const struct line_plan *plan, const float *gain, int i,
                      int o, const float *m, float *low, vfloat *over) {
  vfloat own[TILE];
  vfloat high[TILE];
  EACH_LINE(r) {
    own[r] = PART(const vfloat, m, i + r, o);
    high[r] = -PART(vfloat, low, i + r, o);
  }
  EACH_LINE(r) {
    UNROLL for (int s = 0; s < r; s++) {
      const vfloat term = (own[s] - own[r]) * gain[at(r, s, TILE)];
      high[r] = vmax(high[r], term);
      high[s] = vmax(high[s], -term);
    }
  }
  const int faces = plan->faces;
  for (int j = i + TILE; j < faces; j++) {
    const vfloat other = PART(const vfloat, m, j, o);
    vfloat least = PART(vfloat, low, j, o);
    EACH_LINE(r) {
      const vfloat term = (other - own[r]) * gain[at(r, j - i, TILE)];
      high[r] = vmax(high[r], term);
      least = vmin(least, term);
    }
    PART(vfloat, low, j, o) = least;
  }
  EACH_LINE(r) { over[r] = own[r] + high[r]; }
}

TARGET static void line(const struct line_plan *plan, const float *m,
                        float *low, int32_t *hits, float *tails) {
  EACH_PART(o) {
    for (int f = 0; f < plan->faces; f++) {
      PART(vfloat, low, f, o) = splat(1e30f);
    }
    const float *gain = plan->gain;
    for (int i = 0; i < plan->faces; i += TILE) {
      vfloat over[TILE];
      line_tile(plan, gain, i, o, m, low, over);
      gain += at(0, plan->faces - i, TILE);
      EACH_LINE(r) { PART(vfloat, low, i + r, o) = over[r]; }
    }
    vfloat sum = {0};
    for (int i = 0; i < plan->faces; i++) {
      const vfloat over = PART(vfloat, low, i, o);
      const vint hit = over <= 0;
      PART(vint, hits, i, o) -= hit;
      sum += pick(hit, splat(0), vtail(over + plan->margin[i], plan->pivot));
    }
    PART(vfloat, tails, 0, o) = sum;
  }
}

INLINE vfloat ridge_scan(const struct ridge_pair *p, const int *near, int count,
                         const float *m, vfloat a, vfloat b, vfloat worst) {
  for (int n = 0; n < count; n++) {
    const int k = near[n];
    if (k != p->i && k != p->j) {
      worst = vmax(worst, PART(const vfloat, m, k, 0) - a * p->with_i[k] -
                              b * p->with_j[k]);
    }
  }
  return worst;
}

TARGET static int ridge(const struct ridge_pair *p, const float *m) {
  const int others = p->faces - 1;
  const int run = 12; /* faces between looks at whether any draw still holds */
  int holding = 0;
  EACH_PART(o) {
    const vfloat mi = PART(const vfloat, m, p->i, o);
    const vfloat mj = PART(const vfloat, m, p->j, o);
    const vfloat b = (mj - mi * p->rho) * p->gain;
    const vfloat a = mi - b * p->rho;
    vfloat worst = splat(-1);
    if (others > 4 * run) {
      worst = ridge_scan(p, p->near_j, run, m + o, a, b, worst);
    }
    for (int n = 0; n < others && vholding(worst); n += run) {
      const int count = others - n < run ? others - n : run;
      worst = ridge_scan(p, p->near_i + n, count, m + o, a, b, worst);
    }
    holding += __builtin_popcount(vholding(worst));
  }
  return holding;
}

enum { DOUBLES = WIDTH / 2, DOUBLE_PARTS = LANES / DOUBLES };

TARGET static void combine(int count, const double *weight, const double *x,
                           double *out) {
  vdouble sum[DOUBLE_PARTS] = {{0}};
  for (int k = 0; k < count; k++) {
    UNROLL for (int p = 0; p < DOUBLE_PARTS; p++) {
      sum[p] += PART(const vdouble, x, k, p *DOUBLES) * weight[k];
    }
  }
  UNROLL for (int p = 0; p < DOUBLE_PARTS; p++) {
    PART(vdouble, out, 0, p * DOUBLES) = sum[p];
  }
}

TARGET static void combine_tile(int count, const float *weight, const float *x,
                                float *out) {
  vfloat sum[TILE][LANES / WIDTH];
  EACH_LINE(r) {
    UNROLL EACH_PART(o) { sum[r][o / WIDTH] = PART(vfloat, out, r, o); }
  }
  for (int k = 0; k < count; k++) {
    EACH_LINE(r) {
      UNROLL EACH_PART(o) {
        sum[r][o / WIDTH] +=
            PART(const vfloat, x, k, o) * weight[at(r, k, TILE)];
      }
    }
  }
  EACH_LINE(r) {
    UNROLL EACH_PART(o) { PART(vfloat, out, r, o) = sum[r][o / WIDTH]; }
  }
}

/* The tail beyond |z|. Most ends of an interval are too far out to have one. */
INLINE vfloat far_tail(vfloat z) {
  const float farthest = 8;
  const vfloat size = vmax(z, -z);
  const vint near = size <= farthest;
  return vholding(size - farthest) ? pick(near, vtail(size, 0), splat(0))
                                   : splat(0);
}

TARGET static int truncated(const float *from, const float *to,
                            const uint32_t *in, float *draw, float *mass) {
  const float least_tail = 0x1p-24f; /* the range of the quantile's fit */
  const float least_share = 0.1f; /* of a tail, that a difference must keep */
  float product[LANES];
  unsigned unsound = 0;
  EACH_PART(o) {
    const vfloat a = PART(const vfloat, from, 0, o);
    const vfloat b = PART(const vfloat, to, 0, o);
    const vfloat beyond_a = far_tail(a);
    const vfloat beyond_b = far_tail(b);
    const vfloat below = pick(a < 0, beyond_a, 1 - beyond_a);
    const vfloat above = pick(b > 0, beyond_b, 1 - beyond_b);
    const vfloat outer = pick(a > -b, pick(a < 0, 1 - beyond_a, beyond_a),
                              pick(b > 0, 1 - beyond_b, beyond_b));
    const vfloat inside = outer - pick(a > -b, above, below);
    const vint odd = (vint)(PART(const vword, in, 0, o) >> 8) | 1;
    const vfloat u = __builtin_convertvector(odd, vfloat) * 0x1p-24f;
    const vfloat p = below + u * inside;
    const vfloat q = above + (1 - u) * inside;
    const vint sound =
        (vmin(p, q) > least_tail) & (inside > least_share * outer);
    PART(vfloat, draw, 0, o) = p - q;
    PART(vfloat, product, 0, o) = vmax(4 * p * q, splat(least_tail));
    PART(vfloat, mass, 0, o) = pick(sound, inside, splat(0));
    unsound |= vholding(PART(vfloat, mass, 0, o));
  }
  EACH_PART(o) {
    PART(vfloat, product, 0, o) = vdepth(PART(vfloat, product, 0, o));
  }
  EACH_PART(o) {
    PART(vfloat, draw, 0, o) =
        vquantile(PART(vfloat, draw, 0, o), PART(vfloat, product, 0, o));
  }
  return !unsound;
}

/* `vectors` vectors of y stay in registers over the whole sum. */
INLINE void gather_part(int vectors, int depth, const double *weight,
                        const double *x, size_t stride, double *y) {
  vdouble sum[2 * TILE];
  UNROLL for (int p = 0; p < vectors; p++) { sum[p] = ((vdouble *)y)[p]; }
  for (int k = 0; k < depth; k++) {
    UNROLL for (int p = 0; p < vectors; p++) {
      sum[p] += ((const vdouble *)(x + k * stride))[p] * weight[k];
    }
  }
  UNROLL for (int p = 0; p < vectors; p++) { ((vdouble *)y)[p] = sum[p]; }
}

TARGET static void gather(int count, int depth, const double *weight,
                          const double *x, size_t stride, double *y) {
  for (int k = 0; k < depth; k += LANES) {
    const int some = depth - k < LANES ? depth - k : LANES;
    const double *const columns = x + k * stride;
    int i = 0;
    UNROLL for (int power = 3; power >= 0; power--) {
      for (; i + (DOUBLES << power) <= count; i += DOUBLES << power) {
        gather_part(1 << power, some, weight + k, columns + i, stride, y + i);
      }
    }
    for (; i < count; i++) {
      double sum = y[i];
      for (int c = 0; c < some; c++) {
        sum += columns[c * stride + i] * weight[k + c];
      }
      y[i] = sum;
    }
  }
}

TARGET static void axpy(int count, double a, const double *x, double *y) {
  int k = 0;
  for (; k + DOUBLES <= count; k += DOUBLES) {
    *(vdouble *)(y + k) += *(const vdouble *)(x + k) * a;
  }
  for (; k < count; k++) {
    y[k] += x[k] * a;
  }
}

/* `vectors` vectors of each column stay in registers over the whole panel. */
INLINE void update_part(int vectors, int i, const struct panel *panel,
                        double *out, size_t stride) {
  vdouble sum[TILE][2];
  EACH_LINE(r) {
    UNROLL for (int p = 0; p < vectors; p++) {
      sum[r][p] = ((vdouble *)(out + r * stride + i))[p];
    }
  }
  for (int k = 0; k < panel->depth; k++) {
    UNROLL for (int p = 0; p < vectors; p++) {
      const vdouble x = ((const vdouble *)(panel->column[k] + i))[p];
      EACH_LINE(r) { sum[r][p] += x * panel->weight[k][r]; }
    }
  }
  EACH_LINE(r) {
    UNROLL for (int p = 0; p < vectors; p++) {
      ((vdouble *)(out + r * stride + i))[p] = sum[r][p];
    }
  }
}

TARGET static void update(int count, const struct panel *panel, double *out,
                          size_t stride) {
  int i = 0;
  for (; i + 2 * DOUBLES <= count; i += 2 * DOUBLES) {
    update_part(2, i, panel, out, stride);
  }
  for (; i + DOUBLES <= count; i += DOUBLES) {
    update_part(1, i, panel, out, stride);
  }
  for (; i < count; i++) {
    double sum[TILE];
    EACH_LINE(r) { sum[r] = out[r * stride + i]; }
    for (int k = 0; k < panel->depth; k++) {
      EACH_LINE(r) { sum[r] += panel->column[k][i] * panel->weight[k][r]; }
    }
    EACH_LINE(r) { out[r * stride + i] = sum[r]; }
  }
}

TARGET static void matern(int rough, int dims, int count, const double *data,
                          const double *block, double *value, double *slope) {
  const double third = rough ? 0 : 1.0 / 3;
  const double flat = rough ? 1 : third;
  for (int i = 0; i < count; i++) {
    UNROLL for (int p = 0; p < DOUBLE_PARTS; p++) {
      vdouble square = 1e-100 - (vdouble){0};
      for (int j = 0; j < dims; j++) {
        const vdouble apart =
            PART(const vdouble, block, j, p *DOUBLES) - data[at(j, i, dims)];
        square += apart * apart;
      }
      square *= 5;
      const vdouble s = vroot(square);
      const vdouble decay = vdecay(s);
      PART(vdouble, value, i, p * DOUBLES) = (1 + s + square * third) * decay;
      PART(vdouble, slope, i, p * DOUBLES) = 5 * (flat + s * third) * decay;
    }
  }
}

TARGET static void monomials(int count, const int *factor, const double *weight,
                             const double *x, double *out) {
  vdouble sum[DOUBLE_PARTS] = {{0}};
  for (int k = 0; k < count; k++) {
    const int *const own = factor + at(0, k, FACTORS);
    UNROLL for (int p = 0; p < DOUBLE_PARTS; p++) {
      vdouble product = PART(const vdouble, x, own[0], p *DOUBLES) * weight[k];
      UNROLL for (int f = 1; f < FACTORS; f++) {
        product *= PART(const vdouble, x, own[f], p *DOUBLES);
      }
      sum[p] += product;
    }
  }
  UNROLL for (int p = 0; p < DOUBLE_PARTS; p++) {
    PART(vdouble, out, 0, p * DOUBLES) = sum[p];
  }
}

const struct simd SIMD_NAME = {words, normals, correlate,    excess,    line,
                               ridge, combine, combine_tile, truncated, gather,
                               axpy,  update,  matern,       monomials};

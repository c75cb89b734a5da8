#include "surface.h"

#include <math.h>

#include "scratch.h"
#include "threads.h"

/* Rough costs in nanoseconds, for a block: of a term or a product, and of its
 * covariance with a datum. */
static const double TERM_COST = 2;
static const double COVARIANCE_COST = 30;

enum { BLOCKS_PER_TASK = 8 };

/* Work space for one block of points. */
struct block {
  double *input, *slope;                  /* by input, and then by unit */
  double *along, *covariance, *steepness; /* of the process */
};

struct prediction {
  const struct surfaces *all;
  struct places places;
  const struct block *blocks; /* by thread */
  double *value, *slope;
};

/* The last point stands in for those past the end. */
static void load_block(struct places p, int first, double *out) {
  const int fixed = p.inputs - p.last.rows;
  for (int lane = 0; lane < LANES; lane++) {
    const int i = first + lane < p.last.cols ? first + lane : p.last.cols - 1;
    const double *const own = p.last.entry + at(0, i, p.last.rows);
    for (int j = 0; j < p.inputs; j++) {
      out[at(lane, j, LANES)] = p.shift[j] + (j < fixed ? 0 : own[j - fixed]);
    }
  }
}

static void project(const struct simd *simd, struct matrix directions,
                    const double *input, double *out) {
  for (int m = 0; m < directions.cols; m++) {
    simd->combine(directions.rows, directions.entry + at(0, m, directions.rows),
                  input, out + at(0, m, LANES));
  }
}

static void fill_values(const struct surface *s, const struct simd *simd,
                        const struct block *b, double *value) {
  double *const unit = b->input + at(0, s->units.rows, LANES);
  project(simd, s->units, b->input, unit);
  for (int c = 0; c < s->units.cols * LANES; c++) {
    const double low = s->floor[c / LANES], high = s->ceiling[c / LANES];
    unit[c] = unit[c] < low ? low : unit[c] > high ? high : unit[c];
  }
  simd->monomials(s->terms.count, s->terms.factor, s->coefficient, b->input,
                  value);
  if (s->data.cols > 0) {
    double mean[LANES];
    project(simd, s->directions, b->input, b->along);
    simd->matern(s->rough, s->data.rows, s->data.cols, s->data.entry, b->along,
                 b->covariance, b->steepness);
    simd->combine(s->data.cols, s->weight, b->covariance, mean);
    simd->axpy(LANES, 1, mean, value);
  }
}

static void add_term_slopes(const int *factor, double coefficient,
                            const struct block *b) {
  for (int f = 0; f < FACTORS; f++) {
    if (factor[f] == 0) {
      continue;
    }
    for (int lane = 0; lane < LANES; lane++) {
      double product = coefficient;
      for (int other = 1; other < FACTORS; other++) {
        product *= b->input[at(lane, factor[(f + other) % FACTORS], LANES)];
      }
      b->slope[at(lane, factor[f], LANES)] += product;
    }
  }
}

/* The chain rule, from the slopes along a direction to those in the inputs. */
static void spread_slopes(const struct simd *simd, struct matrix directions,
                          int m, const double *along, double *slope) {
  for (int j = 0; j < directions.rows; j++) {
    simd->axpy(LANES, directions.entry[at(j, m, directions.rows)], along,
               slope + at(0, j, LANES));
  }
}

/* After fill_values(). */
static void fill_slopes(const struct surface *s, const struct simd *simd,
                        const struct block *b) {
  const int inputs = s->units.rows;
  memset(b->slope, 0, at(0, inputs + s->units.cols, LANES) * sizeof(double));
  for (int t = 0; t < s->terms.count; t++) {
    add_term_slopes(s->terms.factor + at(0, t, FACTORS), s->coefficient[t], b);
  }
  for (int m = 0; m < s->units.cols; m++) {
    const double *const unit = b->input + at(0, inputs + m, LANES);
    double *const along = b->slope + at(0, inputs + m, LANES);
    for (int lane = 0; lane < LANES; lane++) {
      along[lane] *= unit[lane] > s->floor[m] && unit[lane] < s->ceiling[m];
    }
    spread_slopes(simd, s->units, m, along, b->slope);
  }
  for (int m = 0; m < s->directions.cols; m++) {
    double along[LANES] = {0};
    for (int i = 0; i < s->data.cols; i++) {
      const double datum = s->data.entry[at(m, i, s->data.rows)];
      for (int lane = 0; lane < LANES; lane++) {
        along[lane] += s->weight[i] * b->steepness[at(lane, i, LANES)] *
                       (datum - b->along[at(lane, m, LANES)]);
      }
    }
    spread_slopes(simd, s->directions, m, along, b->slope);
  }
}

static void predict_block(const struct prediction *p, int first,
                          const struct block *b) {
  const int count = p->places.last.cols;
  const int lanes = count - first < LANES ? count - first : LANES;
  load_block(p->places, first, b->input);
  for (int r = 0; r < p->all->count; r++) {
    const struct surface *const s = p->all->each + r;
    double value[LANES];
    fill_values(s, p->all->simd, b, value);
    memcpy(p->value + at(first, r, count), value, lanes * sizeof *value);
    if (p->slope && r == 0) {
      const int size = s->units.rows + s->units.cols;
      fill_slopes(s, p->all->simd, b);
      for (int lane = 0; lane < lanes; lane++) {
        for (int j = 0; j < size; j++) {
          p->slope[at(j, first + lane, size)] = b->slope[at(lane, j, LANES)];
        }
      }
    }
  }
}

static void predict_task(const void *context, int task, int thread) {
  const struct prediction *const p = context;
  for (int block = 0; block < BLOCKS_PER_TASK; block++) {
    const int first = (task * BLOCKS_PER_TASK + block) * LANES;
    if (first < p->places.last.cols) {
      predict_block(p, first, p->blocks + thread);
    }
  }
}

static double *lanes_new(double count) {
  return SCRATCH(double, at(0, (int)count, LANES));
}

void surface_predict(const struct surfaces *all, struct places places,
                     double *value, double *slope) {
  double units = 0, directions = 0, data = 0, cost = places.inputs * TERM_COST;
  for (int r = 0; r < all->count; r++) {
    const struct surface *const s = all->each + r;
    units = fmax(units, s->units.cols);
    directions = fmax(directions, s->directions.cols);
    data = fmax(data, s->data.cols);
    cost += COVARIANCE_COST * s->data.cols +
            TERM_COST * (s->terms.count +
                         places.inputs * (s->units.cols + s->directions.cols));
  }
  struct block *const blocks = SCRATCH(struct block, all->threads);
  for (int t = 0; t < all->threads; t++) {
    blocks[t] = (struct block){
        lanes_new(places.inputs + units), lanes_new(places.inputs + units),
        lanes_new(directions), lanes_new(data), lanes_new(data)};
  }
  const int size = BLOCKS_PER_TASK * LANES;
  const struct prediction p = {all, places, blocks, value, slope};
  const struct tasks tasks = {predict_task, &p,
                              (places.last.cols + size - 1) / size,
                              BLOCKS_PER_TASK * cost};
  threads_run(&tasks, all->threads);
}

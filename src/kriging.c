#include "kriging.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "cholesky.h"
#include "scratch.h"
#include "threads.h"

/* Rough costs in nanoseconds, for a block and a datum: of its covariance, and
 * of each earlier datum in a triangular solve. */
static const double COVARIANCE_COST = 30;
static const double SOLVE_COST = 1;

enum { BLOCKS_PER_TASK = 16 };

/* Work space for one block of points. */
struct block {
  double *input, *trend, *covariance, *slope;
};

static struct block block_new(const struct sites *data) {
  const size_t size = at(0, data->input.cols, LANES);
  return (struct block){SCRATCH(double, at(0, data->input.rows, LANES)),
                        SCRATCH(double, at(0, data->trend.rows, LANES)),
                        SCRATCH(double, size), SCRATCH(double, size)};
}

/* The last point stands in for those past the end. */
static void load_block(struct matrix points, int first, double *out) {
  for (int lane = 0; lane < LANES; lane++) {
    const int i = first + lane < points.cols ? first + lane : points.cols - 1;
    for (int j = 0; j < points.rows; j++) {
      out[at(lane, j, LANES)] = points.entry[at(j, i, points.rows)];
    }
  }
}

static int lanes_from(int first, int count) {
  return count - first < LANES ? count - first : LANES;
}

static void read_matern(const struct kriging *k, struct matrix points,
                        int first, const struct block *b) {
  const struct matrix data = k->data.input;
  load_block(points, first, b->input);
  k->simd->matern(k->rough, data.rows, data.cols, data.entry, b->input,
                  b->covariance, b->slope);
}

static void add_trend(const struct kriging *k, struct matrix points, int first,
                      const struct block *b) {
  const struct matrix data = k->data.trend;
  double product[LANES];
  load_block(points, first, b->trend);
  for (int i = 0; i < data.cols; i++) {
    k->simd->combine(data.rows, data.entry + at(0, i, data.rows), b->trend,
                     product);
    k->simd->axpy(LANES, 1, product, b->covariance + at(0, i, LANES));
  }
}

static double *transposed(int n, const double *x, double *out) {
  for (int j = 0; j < n; j++) {
    for (int i = j; i < n; i++) {
      out[at(j, i, n)] = x[at(i, j, n)];
    }
  }
  return out;
}

/* Half the trace of (inverse - weight weight' / variance) times each slope of
 * the covariance. */
static void fill_gradient(const struct kriging *k, const double *lower,
                          const double *slope, const double *nugget,
                          double *out) {
  const struct matrix input = k->data.input;
  const int n = input.cols;
  double *const half = SCRATCH(double, at(0, n, n));
  double *const inverse = SCRATCH(double, at(0, n, n));
  for (int j = 0; j < n; j++) {
    double *const column = half + at(0, j, n);
    column[j] = 1;
    for (int c = j; c < n; c++) {
      column[c] /= lower[at(c, c, n)];
      k->simd->axpy(n - c - 1, -column[c], lower + at(c + 1, c, n),
                    column + c + 1);
    }
  }
  const double *const across =
      transposed(n, half, SCRATCH(double, at(0, n, n)));
  for (int b = 0; b < n; b++) {
    double *const column = inverse + at(0, b, n);
    for (int c = b; c < n; c++) {
      k->simd->axpy(b + 1, across[at(b, c, n)], across + at(0, c, n), column);
    }
    k->simd->axpy(b + 1, -k->weight[b] / k->variance, k->weight, column);
    out[input.rows] += nugget[b] * column[b] / 2;
    for (int a = 0; a < b; a++) {
      const double share = column[a] * slope[at(a, b, n)];
      for (int j = 0; j < input.rows; j++) {
        const double apart = input.entry[at(j, a, input.rows)] -
                             input.entry[at(j, b, input.rows)];
        out[j] += share * apart * apart;
      }
    }
  }
}

double kriging_fit(struct kriging *k, const double *value, const double *nugget,
                   double *gradient) {
  const int n = k->data.input.cols;
  double *const lower = SCRATCH(double, at(0, n, n));
  double *const slope = SCRATCH(double, at(0, n, n));
  const struct block b = block_new(&k->data);
  for (int first = 0; first < n; first += LANES) {
    const size_t size = (size_t)lanes_from(first, n) * sizeof(double);
    read_matern(k, k->data.input, first, &b);
    add_trend(k, k->data.trend, first, &b);
    for (int i = 0; i < n; i++) {
      memcpy(lower + at(first, i, n), b.covariance + at(0, i, LANES), size);
      memcpy(slope + at(first, i, n), b.slope + at(0, i, LANES), size);
    }
  }
  for (int i = 0; i < n; i++) {
    lower[at(i, i, n)] += nugget[i];
  }
  if (!cholesky(n, lower, k->simd)) {
    return INFINITY;
  }
  memcpy(k->weight, value, (size_t)n * sizeof *value);
  cholesky_forward(n, lower, k->weight, k->simd);
  double squares = 0, log_root = 0;
  for (int i = 0; i < n; i++) {
    squares += k->weight[i] * k->weight[i];
    log_root += log(lower[at(i, i, n)]);
  }
  cholesky_back(n, lower, k->weight);
  k->variance = squares / n;
  transposed(n, lower, k->root);
  if (gradient) {
    fill_gradient(k, lower, slope, nugget, gradient);
  }
  R_CheckUserInterrupt();
  return n * log(k->variance) / 2 + log_root;
}

struct prediction {
  const struct kriging *kriging;
  struct sites points;
  const struct block *blocks; /* by thread */
  double *sd;
};

static void fill_sd(const struct prediction *p, int first,
                    const struct block *b) {
  const struct kriging *const k = p->kriging;
  const int n = k->data.input.cols;
  double left[LANES], sum[LANES];
  add_trend(k, p->points.trend, first, b);
  for (int lane = 0; lane < LANES; lane++) {
    left[lane] = 1;
    for (int j = 0; j < p->points.trend.rows; j++) {
      left[lane] += b->trend[at(lane, j, LANES)] * b->trend[at(lane, j, LANES)];
    }
  }
  for (int i = 0; i < n; i++) {
    double *const solved = b->covariance + at(0, i, LANES);
    const double per_pivot = 1 / k->root[at(i, i, n)];
    k->simd->combine(i, k->root + at(0, i, n), b->covariance, sum);
    for (int lane = 0; lane < LANES; lane++) {
      solved[lane] = (solved[lane] - sum[lane]) * per_pivot;
      left[lane] -= solved[lane] * solved[lane];
    }
  }
  for (int lane = 0; lane < lanes_from(first, p->points.input.cols); lane++) {
    p->sd[first + lane] = sqrt(k->variance * fmax(left[lane], 0));
  }
}

static void predict_task(const void *context, int task, int thread) {
  const struct prediction *const p = context;
  const struct kriging *const k = p->kriging;
  const struct block *const b = p->blocks + thread;
  const int count = p->points.input.cols;
  for (int block = 0; block < BLOCKS_PER_TASK; block++) {
    const int first = (task * BLOCKS_PER_TASK + block) * LANES;
    if (first >= count) {
      return;
    }
    read_matern(k, p->points.input, first, b);
    fill_sd(p, first, b);
  }
}

void kriging_deviation(const struct kriging *k, struct sites points,
                       int threads, double *sd) {
  const int n = k->data.input.cols;
  const int size = BLOCKS_PER_TASK * LANES;
  struct block *const blocks = SCRATCH(struct block, threads);
  for (int t = 0; t < threads; t++) {
    blocks[t] = block_new(&k->data);
  }
  const struct prediction p = {k, points, blocks, sd};
  const struct tasks tasks = {
      predict_task, &p, (points.input.cols + size - 1) / size,
      BLOCKS_PER_TASK * n * (COVARIANCE_COST + SOLVE_COST * n)};
  threads_run(&tasks, threads);
}

#include "trend.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "dense.h"
#include "scratch.h"

/* As shares of a column's squares: below the first, the chosen terms explain a
 * term; below the second, normal equations cannot tell residuals apart. */
static const double COLLINEAR = 1e-9;
static const double LEAST_SQUARES = 1e-13;

/* The points beyond the terms that a fit keeps, and its steps for each term. */
enum { SPARE_POINTS = 3, STEPS_PER_TERM = 4 };

static double term_at(const int *factor, const double *input) {
  double product = 1;
  for (int f = 0; f < FACTORS; f++) {
    product *= input[factor[f]];
  }
  return product;
}

static void fill_design(struct terms terms, struct matrix input, int stride,
                        double *out) {
  for (int i = 0; i < input.cols; i++) {
    for (int j = 0; j < terms.count; j++) {
      out[at(j, i, stride)] = term_at(terms.factor + at(0, j, FACTORS),
                                      input.entry + at(0, i, input.rows));
    }
  }
}

void trend_design(struct terms terms, struct matrix input, double *out) {
  fill_design(terms, input, terms.count, out);
}

/* The terms and then the value, as differences and weighted. */
static double *weighted_design(struct terms terms,
                               const struct trend_data *data) {
  const int size = terms.count + 1;
  const int n = data->input.cols;
  double *const design = SCRATCH(double, at(0, n, size));
  fill_design(terms, data->input, size, design);
  for (int i = 0; i < n; i++) {
    design[at(terms.count, i, size)] = data->value[i];
  }
  for (int i = 0; i < n; i++) {
    if (data->base[i] != i) {
      data->simd->axpy(size, -1, design + at(0, data->base[i], size),
                       design + at(0, i, size));
    }
  }
  for (int i = 0; i < n; i++) {
    const double root = sqrt(data->weight[i]);
    for (int j = 0; j < size; j++) {
      design[at(j, i, size)] *= root;
    }
  }
  return design;
}

/* Products of the design's lines, at unit length. */
struct tableau {
  int size, points;
  double *entry, *per_length, *pivots;
  const struct simd *simd;
};

static struct tableau tableau_new(int size, const double *design,
                                  const struct trend_data *data) {
  const struct tableau t = {size,
                            data->input.cols,
                            SCRATCH(double, at(0, size, size)),
                            SCRATCH(double, size),
                            SCRATCH(double, size),
                            data->simd};
  const struct product p = {
      size, size, data->input.cols, 1, {design, 1, size}, {design, size, 1}};
  dense_add_shared(&p, 1, data->threads, t.entry, t.simd);
  for (int j = 0; j < size; j++) {
    const double squares = t.entry[at(j, j, size)];
    t.per_length[j] = squares > 0 && isfinite(squares) ? 1 / sqrt(squares) : 0;
  }
  for (int j = 0; j < size; j++) {
    for (int i = j; i < size; i++) {
      const double scale = t.per_length[i] * t.per_length[j];
      t.entry[at(i, j, size)] = scale > 0 ? scale * t.entry[at(i, j, size)] : 0;
    }
  }
  return t;
}

/* Goodnight's (1979) sweep on the lower triangle. With `sign` 1 it takes a term
 * in, and with -1 out. */
static void sweep(const struct tableau *t, int k, double sign) {
  const int size = t->size;
  double *const a = t->entry;
  for (int i = 0; i < size; i++) {
    t->pivots[i] = i < k ? a[at(k, i, size)] : a[at(i, k, size)];
  }
  const double per_pivot = 1 / t->pivots[k];
  for (int j = 0; j < size; j++) {
    t->simd->axpy(size - j, -t->pivots[j] * per_pivot, t->pivots + j,
                  a + at(j, j, size));
  }
  for (int i = 0; i < size; i++) {
    a[i < k ? at(k, i, size) : at(i, k, size)] =
        sign * t->pivots[i] * per_pivot;
  }
  a[at(k, k, size)] = -per_pivot;
  if (k % PANEL == 0) {
    R_CheckUserInterrupt();
  }
}

/* What taking a term in or out would add to twice the log likelihood, with
 * Hurvich and Tsai's (1989) correction for terms that use up the points. */
static double step_gain(const struct tableau *t, int j, double spare) {
  const int y = t->size - 1;
  const double left = fmax(t->entry[at(y, y, t->size)], 0);
  const double cross = t->entry[at(y, j, t->size)];
  const double then =
      fmax(left - cross * cross / t->entry[at(j, j, t->size)], 0);
  return spare * spare / t->points *
         log((left + LEAST_SQUARES) / (then + LEAST_SQUARES));
}

/* The term to take out or, failing that, in; or -1 if none pays. */
static int next_step(const struct tableau *t, const double *price,
                     const int *chosen, int spare) {
  int best[2] = {-1, -1};
  double profit[2] = {0, 0};
  for (int j = 0; j < t->size - 1; j++) {
    const double pivot = t->entry[at(j, j, t->size)];
    if (!chosen[j] && (pivot < COLLINEAR || spare <= SPARE_POINTS)) {
      continue;
    }
    const double net = step_gain(t, j, spare - !chosen[j]) +
                       (chosen[j] ? price[j] : -price[j]);
    if (net > profit[chosen[j]]) {
      profit[chosen[j]] = net;
      best[chosen[j]] = j;
    }
  }
  return best[best[1] >= 0];
}

void trend_select(struct terms terms, const double *price,
                  const struct trend_data *data, const struct trend_fit *fit) {
  const int y = terms.count;
  const double *const design = weighted_design(terms, data);
  const struct tableau t = tableau_new(y + 1, design, data);
  int spare = data->input.cols;
  for (int j = 0; j < y; j++) {
    fit->chosen[j] = fit->chosen[j] && (spare > SPARE_POINTS || j == 0) &&
                     t.entry[at(j, j, t.size)] >= COLLINEAR;
    if (fit->chosen[j]) {
      sweep(&t, j, 1);
      spare--;
    }
  }
  for (int step = 0; step < STEPS_PER_TERM * y; step++) {
    const int j = next_step(&t, price, fit->chosen, spare);
    if (j < 0) {
      break;
    }
    sweep(&t, j, fit->chosen[j] ? -1 : 1);
    spare += fit->chosen[j] ? 1 : -1;
    fit->chosen[j] = !fit->chosen[j];
  }
  for (int j = 0; j < y; j++) {
    if (fit->chosen[j] || t.entry[at(j, j, t.size)] >= COLLINEAR) {
      fit->worth[j] = fabs(step_gain(&t, j, spare));
    }
    if (fit->chosen[j] && t.per_length[y] > 0) {
      fit->coefficient[j] =
          t.entry[at(y, j, t.size)] * t.per_length[j] / t.per_length[y];
    }
  }
  for (int i = 0; i < data->input.cols; i++) {
    double left = design[at(y, i, t.size)];
    for (int j = 0; j < y; j++) {
      left -=
          fit->chosen[j] ? fit->coefficient[j] * design[at(j, i, t.size)] : 0;
    }
    fit->residual[i] = left / sqrt(data->weight[i]);
  }
}

void trend_screen(struct terms parents, const struct trend_data *data,
                  double *gain) {
  const struct matrix input = data->input;
  const int count = parents.count;
  const size_t cells = at(0, input.cols, count);
  double *const pull = SCRATCH(double, input.cols);
  double *const pulled = SCRATCH(double, cells);
  double *const weighed = SCRATCH(double, cells);
  double *const squares = SCRATCH(double, at(0, input.cols, input.rows));
  double *const length = SCRATCH(double, at(0, count, input.rows));
  for (int i = 0; i < input.cols; i++) {
    const double own = data->weight[i] * data->value[i];
    pull[i] += own;
    pull[data->base[i]] -= data->base[i] == i ? 0 : own;
  }
  trend_design(parents, input, pulled);
  for (int i = 0; i < input.cols; i++) {
    /* A slope's terms are taken to be as large as its base's. */
    const double weight = data->weight[data->base[i]];
    for (size_t c = at(0, i, count); c < at(0, i + 1, count); c++) {
      weighed[c] = weight * pulled[c] * pulled[c];
      pulled[c] *= pull[i];
    }
    for (size_t c = at(0, i, input.rows); c < at(0, i + 1, input.rows); c++) {
      squares[c] = input.entry[c] * input.entry[c];
    }
  }
  struct product p = {
      input.rows,        count, input.cols, 1, {input.entry, 1, input.rows},
      {pulled, count, 1}};
  dense_add_shared(&p, 0, data->threads, gain, data->simd);
  p.x.entry = squares;
  p.y.entry = weighed;
  dense_add_shared(&p, 0, data->threads, length, data->simd);
  for (size_t c = 0; c < at(0, count, input.rows); c++) {
    gain[c] = length[c] > 0 ? gain[c] * gain[c] / length[c] : 0;
  }
}

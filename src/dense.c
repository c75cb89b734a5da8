#include "dense.h"

#include "threads.h"

/* A thread takes so many columns, and sums over so much depth at a time. */
enum { TASK_COLUMNS = 8 * TILE, TASK_DEPTH = 2 * PANEL };

static const double PRODUCT_COST = 0.1; /* nanoseconds, roughly */

/* Adds the columns from j on that fit a tile, from line i down. */
static void add_tile(const struct product *p, int i, int j, double *out,
                     size_t stride, const struct simd *simd) {
  const int width = p->cols - j < TILE ? p->cols - j : TILE;
  double *const corner = out + j * stride + i;
  struct panel panel;
  panel.depth = 0;
  for (int k = 0; k < p->depth; k++) {
    const double *const y = p->y.entry + k * p->y.down + j * p->y.across;
    const double *const x = p->x.entry + k * p->x.across + i;
    double *const weight = panel.weight[panel.depth];
    int used = 0;
    for (int r = 0; r < width; r++) {
      weight[r] = p->factor * y[r * p->y.across];
      used += weight[r] != 0;
    }
    if (width == TILE && used > 1) {
      panel.column[panel.depth++] = x;
    } else {
      for (int r = 0; r < width; r++) {
        if (weight[r] != 0) {
          simd->axpy(p->rows - i, weight[r], x, corner + r * stride);
        }
      }
    }
    if (panel.depth == PANEL || (panel.depth > 0 && k == p->depth - 1)) {
      simd->update(p->rows - i, &panel, corner, stride);
      panel.depth = 0;
    }
  }
}

void dense_add(const struct product *p, double *out, size_t stride,
               const struct simd *simd) {
  for (int j = 0; j < p->cols; j += TILE) {
    add_tile(p, 0, j, out, stride, simd);
  }
}

void dense_add_lower(const struct product *p, double *out, size_t stride,
                     const struct simd *simd) {
  for (int j = 0; j < p->cols && j < p->rows; j += TILE) {
    add_tile(p, j, j, out, stride, simd);
  }
}

struct shared {
  const struct product *whole;
  int lower;
  double *out;
  const struct simd *simd;
};

static void shared_task(const void *context, int task, int thread) {
  const struct shared *const s = context;
  const int first = task * TASK_COLUMNS;
  struct product p = *s->whole;
  (void)thread;
  for (int k = 0; k < s->whole->depth; k += TASK_DEPTH) {
    p.depth =
        s->whole->depth - k < TASK_DEPTH ? s->whole->depth - k : TASK_DEPTH;
    p.x.entry = s->whole->x.entry + k * p.x.across;
    p.y.entry = s->whole->y.entry + k * p.y.down;
    for (int j = first; j < first + TASK_COLUMNS && j < p.cols; j += TILE) {
      add_tile(&p, s->lower ? j : 0, j, s->out, p.rows, s->simd);
    }
  }
}

void dense_add_shared(const struct product *p, int lower, int threads,
                      double *out, const struct simd *simd) {
  const struct shared s = {p, lower, out, simd};
  const struct tasks tasks = {
      shared_task, &s, (p->cols + TASK_COLUMNS - 1) / TASK_COLUMNS,
      1 + PRODUCT_COST * TASK_COLUMNS * p->rows * p->depth};
  threads_run(&tasks, threads);
}

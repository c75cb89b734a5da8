#include "mixture.h"

#include <R_ext/Utils.h>
#include <float.h>

#include "normal.h"
#include "scratch.h"

enum { DRAWS_PER_CHECK = 4096 };

/* A term this far below the largest, as a log, is lost in rounding. */
static const double NEGLIGIBLE_LOG = -37;

/* No responsibility is smaller, so that a component far from every draw still
 * has a mean. Its square does not underflow. */
static const double LEAST_RESPONSIBILITY = 1e-77;

static double inner(const double *a, const double *b, int n) {
  double sum = 0;
  for (int i = 0; i < n; i++) {
    sum += a[i] * b[i];
  }
  return sum;
}

/* Householder's reflection takes the first axis to the direction or to its
 * opposite, whichever is farther: the nearer could be lost in rounding. */
static void turn(const double *direction, int dims, double *z) {
  const double side = direction[0] > 0 ? -1 : 1;
  z[0] *= side;
  const double push =
      (z[0] - side * inner(direction, z, dims)) / (1 + fabs(direction[0]));
  z[0] -= push;
  for (int i = 0; i < dims; i++) {
    z[i] += push * side * direction[i];
  }
}

void mixture_place(const struct mixture *m, int draws, double *scores) {
  const int dims = m->direction.rows;
  for (int j = 0; j < draws; j++) {
    double *const z = scores + at(0, j, dims);
    double place = normal_tail(-z[0]);
    int c = 0;
    while (c < m->direction.cols - 1 && place >= m->share[c]) {
      place -= m->share[c++];
    }
    const double within =
        fmin(fmax(place / m->share[c], DBL_EPSILON), 1 - DBL_EPSILON);
    for (int i = 1; i < dims; i++) {
      z[i] *= m->across[c];
    }
    z[0] = m->distance[c] + m->along[c] * qnorm(within, 0, 1, 1, 0);
    turn(m->direction.entry + at(0, c, dims), dims, z);
    if (j % DRAWS_PER_CHECK == 0) {
      R_CheckUserInterrupt();
    }
  }
}

/* What one draw is to each component. */
struct reading {
  double *constant, *tight, *wide; /* the same for every draw */
  double *along, *part;
  double squared, total;
};

static struct reading new_reading(const struct mixture *m) {
  const int count = m->direction.cols;
  const struct reading r = {.constant = SCRATCH(double, count),
                            .tight = SCRATCH(double, count),
                            .wide = SCRATCH(double, count),
                            .along = SCRATCH(double, count),
                            .part = SCRATCH(double, count)};
  for (int c = 0; c < count; c++) {
    r.constant[c] = log(m->share[c] / m->along[c]) -
                    (m->direction.rows - 1) * log(m->across[c]);
    r.tight[c] = 0.5 / (m->along[c] * m->along[c]);
    r.wide[c] = 0.5 / (m->across[c] * m->across[c]);
  }
  return r;
}

/* Leaves each `part` of the density, over the largest, and their `total`.
 * Returns the log of the density over the standard normal's. */
static double read_draw(const struct mixture *m, struct matrix scores, int j,
                        struct reading *r) {
  const int dims = scores.rows;
  const double *const z = scores.entry + at(0, j, dims);
  double top = -INFINITY;
  r->squared = inner(z, z, dims);
  for (int c = 0; c < m->direction.cols; c++) {
    const double along = inner(z, m->direction.entry + at(0, c, dims), dims);
    const double off = along - m->distance[c];
    r->along[c] = along;
    r->part[c] = r->constant[c] - r->tight[c] * off * off -
                 r->wide[c] * (r->squared - along * along);
    top = r->part[c] > top ? r->part[c] : top;
  }
  r->total = 0;
  for (int c = 0; c < m->direction.cols; c++) {
    const double below = r->part[c] - top;
    r->part[c] = below > NEGLIGIBLE_LOG ? exp(below) : 0;
    r->total += r->part[c];
  }
  if (j % DRAWS_PER_CHECK == 0) {
    R_CheckUserInterrupt();
  }
  return top + log(r->total) + r->squared / 2;
}

void mixture_logs(const struct mixture *m, struct matrix scores, double *logs) {
  struct reading r = new_reading(m);
  for (int j = 0; j < scores.cols; j++) {
    logs[j] = read_draw(m, scores, j, &r);
  }
}

void mixture_expect(const struct mixture *m, struct matrix scores,
                    const double *weight, const struct mixture_sums *sums) {
  const int dims = scores.rows;
  struct reading r = new_reading(m);
  for (int j = 0; j < scores.cols; j++) {
    read_draw(m, scores, j, &r);
    for (int c = 0; c < m->direction.cols; c++) {
      const double own = weight[j] * r.part[c] / r.total + LEAST_RESPONSIBILITY;
      sums->mass[c] += own;
      sums->mass_squared[c] += own * own;
      sums->along[c] += own * r.along[c];
      sums->along_squared[c] += own * r.along[c] * r.along[c];
      sums->squared[c] += own * r.squared;
      for (int i = 0; i < dims; i++) {
        sums->centre[at(i, c, dims)] += own * scores.entry[at(i, j, dims)];
      }
    }
  }
}

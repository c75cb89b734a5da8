/* The subproblem of one step: a quadratic objective over a box, under
 * second-order cones and joint levels. It needs no call of g.
 *
 * The unknowns v are first the margins that are free, and then the step. */
#ifndef CHANCEOPT_PROGRAM_H
#define CHANCEOPT_PROGRAM_H

#include "joint.h"
#include "simd.h"

/* Sparse affine functions of v. Number k is base[k] plus the sum of
 * value v[unknown] over the entries first[k] to first[k + 1] - 1. */
struct affine {
  int count;
  const int *first, *unknown;
  const double *base, *value;
};

/* Row i asks that gap >= margin spread, where the gap is affine in the step.
 * The spread is the length of terms first[i] to first[i + 1] - 1 if the row is
 * a cone, and otherwise its one term, sign and all. */
struct rows {
  int count;
  const int *first, *cone;
  struct affine gap, margin, terms;
};

/* Asks that a joint's index, plus its drift, reach its level. A
 * member's margin is that of its row. If that is fixed, the row's spread cannot
 * vanish, and the member takes the row's gap over its spread. */
struct level {
  struct joint joint;
  const int *row;
  struct affine drift; /* one function */
  double level, scale;
};

struct program {
  int size, margins; /* all the unknowns, and the free margins among them */
  const double *linear;
  const double *quadratic; /* in the step alone */
  const double *lower, *upper;
  struct rows rows;
  int levels;
  const struct level *level;
  const struct simd *simd;
};

/* Where each kind of constraint starts in a vector of them all. The rows come
 * first; a cone has one more entry for each of its terms. */
struct layout {
  int levels, lower, upper, terms, count;
};

static inline struct layout program_layout(const struct program *p) {
  const int lower = p->rows.count + p->levels;
  const int terms = lower + 2 * p->size;
  return (struct layout){p->rows.count, lower, lower + p->size, terms,
                         terms + p->rows.terms.count};
}

static inline int margin_is_free(const struct rows *rows, int i) {
  return rows->margin.first[i] < rows->margin.first[i + 1];
}

/* The program at one v. */
struct reading {
  double objective;
  double *gradient;              /* of the objective */
  double *gap, *margin, *spread; /* by row */
  double *term;
  /* At most 0, or for a cone, at most minus the length of its terms' entries */
  double *constraint;
  double *members; /* work space */
  struct joint_reading *joint;
};

struct reading reading_new(const struct program *p);

void program_read(const struct program *p, const double *v, struct reading *r);

/* Adds `weight` times the gradient of affine function k to `out`. */
void affine_add(const struct affine *a, int k, double weight, double *out);

/* The same for row i's spread, for its margin times term k, and for the margin
 * of the member that stands on it. */
void spread_add(const struct program *p, const struct reading *r, int i,
                double weight, double *out);
void load_add(const struct program *p, const struct reading *r, int i, int k,
              double weight, double *out);
void member_add(const struct program *p, const struct reading *r, int i,
                double weight, double *out);

/* The gradient of the objective plus `force` times the constraints, and minus
 * the derivative of that sum in each row's gap. */
void program_gradient(const struct program *p, const struct reading *r,
                      const double *force, double *on_gap, double *out);

#endif

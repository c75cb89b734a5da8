#include "hessian.h"

#include <R_ext/Utils.h>
#include <math.h>

#include "dense.h"
#include "linearise.h"
#include "scratch.h"

/* A member that adds less than this to the curvature, per unit of rho, is left
 * out of it. That can slow Newton's method, but not move its end. */
static const double NEGLIGIBLE = 1e-16;

enum { ROWS_PER_INTERRUPT = 64 };

/* A vector is sparse if it has this many entries for each that is not 0, and
 * for one more. A panel's vector loops are faster for any other. */
enum { SPARSITY = 32 };

/* Outer products wait until they fill a panel. Their `left` factors are 0 from
 * line `reach` on. */
struct waiting {
  int count, reach;
  double *left, *right;
};

/* The sum so far, and work space: two vectors, and places in one. */
struct sum {
  const struct program *p;
  double *hessian, *x, *y;
  int *places;
  struct waiting *waiting;
  int bilinear;
};

static double *cleared(const struct sum *s, double *x) {
  return memset(x, 0, (size_t)s->p->size * sizeof *x);
}

static void add_waiting(const struct sum *s) {
  struct waiting *const w = s->waiting;
  const int size = s->p->size;
  const struct product p = {
      w->reach, size, w->count, 1, {w->left, 1, size}, {w->right, size, 1}};
  dense_add_lower(&p, s->hessian, size, s->p->simd);
  w->count = w->reach = 0;
}

/* Adds the lower triangle of weight y x' if x is sparse, or else returns 0. */
static int add_sparse(const struct sum *s, double weight, const double *x,
                      const double *y) {
  const int size = s->p->size;
  const int too_many = size / SPARSITY;
  int count = 0;
  for (int i = 0; i < size && count < too_many; i++) {
    if (x[i] != 0) {
      s->places[count++] = i;
    }
  }
  if (count == too_many) {
    return 0;
  }
  for (int e = 0; e < count; e++) {
    const int j = s->places[e];
    s->p->simd->axpy(size - j, weight * x[j], y + j,
                     s->hessian + at(j, j, size));
  }
  return 1;
}

/* Adds the lower triangle of weight y x'. Zeros in x cost little. */
static void add_outer(const struct sum *s, double weight, const double *x,
                      const double *y) {
  struct waiting *const w = s->waiting;
  const int size = s->p->size;
  if (weight == 0 || add_sparse(s, weight, x, y)) {
    return;
  }
  memcpy(w->left + at(0, w->count, size), y, (size_t)size * sizeof *y);
  s->p->simd->axpy(size, weight, x,
                   cleared(s, w->right + at(0, w->count, size)));
  int reach = size;
  while (reach > w->reach && y[reach - 1] == 0) {
    reach--;
  }
  w->reach = reach;
  if (++w->count == PANEL) {
    add_waiting(s);
  }
}

/* A free margin times a term that moves is bilinear. */
static void add_bilinear(const struct sum *s, int i, int k, double force) {
  const struct affine *const margin = &s->p->rows.margin;
  for (int e = margin->first[i]; s->bilinear && e < margin->first[i + 1]; e++) {
    affine_add(&s->p->rows.terms, k, force * margin->value[e],
               s->hessian + at(0, margin->unknown[e], s->p->size));
  }
}

static struct pressure pressure_on(const struct penalty *f, int i,
                                   double more) {
  return penalty_pressure(f, f->reading.constraint[i] + f->shift[i] + more);
}

static void add_scalar(const struct sum *s, const struct penalty *f, int i) {
  const struct rows *const rows = &s->p->rows;
  affine_add(&rows->gap, i, -1, cleared(s, s->x));
  for (int k = rows->first[i]; k < rows->first[i + 1]; k++) {
    load_add(s->p, &f->reading, i, k, 1, s->x);
    add_bilinear(s, i, k, f->force[i]);
  }
  add_outer(s, pressure_on(f, i, 0).stiffness, s->x, s->x);
}

static void add_cone(const struct sum *s, const struct penalty *f, int i) {
  const struct rows *const rows = &s->p->rows;
  const int terms = program_layout(s->p).terms;
  const double radius = penalty_radius(f, i);
  const struct pressure high = pressure_on(f, i, radius);
  const struct pressure low = pressure_on(f, i, -radius);
  /* The secant of the force between the eigenvalues, without cancellation. */
  const double sideways = low.force > 0 ? (high.stiffness + low.stiffness) / 2
                                        : high.force / (2 * radius);
  double *const outward = cleared(s, s->y);
  for (int k = rows->first[i]; k < rows->first[i + 1]; k++) {
    const double entry = f->reading.constraint[terms + k] + f->shift[terms + k];
    load_add(s->p, &f->reading, i, k, radius > 0 ? entry / radius : 0, outward);
    load_add(s->p, &f->reading, i, k, 1, cleared(s, s->x));
    add_outer(s, sideways, s->x, s->x);
    add_bilinear(s, i, k, f->force[terms + k]);
  }
  add_outer(s, -sideways, outward, outward);
  for (int side = -1; side < 2; side += 2) {
    memcpy(s->x, outward, (size_t)s->p->size * sizeof *s->x);
    affine_add(&rows->gap, i, -side, s->x);
    add_outer(s, (side > 0 ? high : low).stiffness / 2, s->x, s->x);
  }
}

/* The curvature of minus a margin that is a gap over a moving spread. `normal`
 * is that margin's gradient. */
static void add_ratio(const struct sum *s, const struct reading *r, int i,
                      const double *normal, double weight) {
  const struct rows *const rows = &s->p->rows;
  const double on_spread = weight / r->spread[i];
  const double bend = on_spread * r->gap[i] / (r->spread[i] * r->spread[i]);
  spread_add(s->p, r, i, 1, cleared(s, s->y));
  for (int k = rows->first[i] + 1; k < rows->first[i + 1]; k++) {
    affine_add(&rows->terms, k, 1, cleared(s, s->x));
    add_outer(s, bend, s->x, s->x);
  }
  add_outer(s, -bend, s->y, s->y);
  add_outer(s, s->bilinear * on_spread, s->y, normal);
  add_outer(s, s->bilinear * on_spread, normal, s->y);
}

/* The stretch of a vector outside which it is 0. */
struct span {
  int first, count;
};

static struct span span_of(int size, const double *x) {
  int first = 0;
  while (first < size && x[first] == 0) {
    first++;
  }
  while (size > first && x[size - 1] == 0) {
    size--;
  }
  return (struct span){first, size - first};
}

/* Adds to each member's `own` curvature that of its pairs. Returns, by member,
 * what they add through the normals of its partners, or NULL if there are none.
 */
static double *pair_images(const struct sum *s, const struct joint *j,
                           const struct joint_reading *r, const double *normals,
                           double *own) {
  const int size = s->p->size;
  if (j->pairs == 0) {
    return NULL;
  }
  double *const image = SCRATCH(double, at(0, j->count, size));
  struct span *const spans = SCRATCH(struct span, j->count);
  for (int member = 0; member < j->count; member++) {
    spans[member] = span_of(size, normals + at(0, member, size));
  }
  for (int p = 0; p < j->pairs; p++) {
    const int ends[] = {j->one[p], j->other[p]};
    for (int e = 0; e < 2; e++) {
      const struct span span = spans[ends[1 - e]];
      own[ends[e]] += r->across[p];
      s->p->simd->axpy(span.count, -r->across[p],
                       normals + at(span.first, ends[1 - e], size),
                       image + at(span.first, ends[e], size));
    }
  }
  return image;
}

/* The diagonal and the pairs of a joint's Hessian, taken to the unknowns by the
 * `normals`, which are the gradients of its members' margins. */
static void add_members(const struct sum *s, const struct joint *j,
                        const struct joint_reading *r, const double *normals,
                        double force) {
  const int size = s->p->size;
  double *const own = SCRATCH(double, j->count);
  memcpy(own, r->own, (size_t)j->count * sizeof *own);
  double *const image = pair_images(s, j, r, normals, own);
  for (int member = 0; member < j->count; member++) {
    if (fabs(own[member]) > NEGLIGIBLE) {
      const double *const x = normals + at(0, member, size);
      double *const y = image ? image + at(0, member, size) : cleared(s, s->y);
      s->p->simd->axpy(size, own[member], x, y);
      add_outer(s, force, x, y);
    }
    if (member % ROWS_PER_INTERRUPT == ROWS_PER_INTERRUPT - 1) {
      R_CheckUserInterrupt();
    }
  }
}

static void add_level(const struct sum *s, const struct penalty *f, int k) {
  const struct program *const p = s->p;
  const struct level *const level = p->level + k;
  const struct joint_reading *const r = f->reading.joint + k;
  const struct pressure press = pressure_on(f, p->rows.count + k, 0);
  const double force = press.force * level->scale;
  const int count = level->joint.count;
  const void *const mark = vmaxget();
  double *const normals = SCRATCH(double, at(0, count, p->size));
  for (int member = 0; member < count; member++) {
    const int i = level->row[member];
    double *const normal = normals + at(0, member, p->size);
    member_add(p, &f->reading, i, 1, normal);
    if (p->rows.cone[i] && !margin_is_free(&p->rows, i) &&
        r->slope[member] > NEGLIGIBLE) {
      add_ratio(s, &f->reading, i, normal, force * r->slope[member]);
    }
  }
  add_members(s, &level->joint, r, normals, force);
  const struct matrix all = {p->size, count, normals};
  linearise_product(all, (struct matrix){count, 1, r->share}, p->simd, s->x);
  add_outer(s, force * r->on_share, s->x, s->x);
  linearise_product(all, (struct matrix){count, 1, r->slope}, p->simd, s->x);
  add_outer(s, force * r->on_slope, s->x, s->x);
  affine_add(&level->drift, 0, 1, s->x);
  add_outer(s, press.stiffness * level->scale * level->scale, s->x, s->x);
  vmaxset(mark);
}

void hessian_fill(const struct penalty *f, int bilinear, double *hessian) {
  const struct program *const p = f->program;
  const struct layout place = program_layout(p);
  const int n = p->size - p->margins;
  const void *const mark = vmaxget();
  struct waiting waiting = {0, 0, SCRATCH(double, at(0, PANEL, p->size)),
                            SCRATCH(double, at(0, PANEL, p->size))};
  const struct sum s = {.p = p,
                        .hessian = hessian,
                        .x = SCRATCH(double, p->size),
                        .y = SCRATCH(double, p->size),
                        .places = SCRATCH(int, p->size),
                        .waiting = &waiting,
                        .bilinear = bilinear};
  memset(hessian, 0, at(0, p->size, p->size) * sizeof *hessian);
  for (int j = 0; j < n; j++) {
    memcpy(hessian + at(p->margins + j, p->margins + j, p->size),
           p->quadratic + at(j, j, n), (size_t)(n - j) * sizeof *hessian);
  }
  for (int j = 0; j < p->size; j++) {
    hessian[at(j, j, p->size)] += pressure_on(f, place.lower + j, 0).stiffness +
                                  pressure_on(f, place.upper + j, 0).stiffness;
  }
  for (int i = 0; i < place.lower; i++) {
    if (f->force[i] > 0 && i >= place.levels) {
      add_level(&s, f, i - place.levels);
    } else if (f->force[i] > 0) {
      (p->rows.cone[i] ? add_cone : add_scalar)(&s, f, i);
    }
    if (i % ROWS_PER_INTERRUPT == ROWS_PER_INTERRUPT - 1) {
      R_CheckUserInterrupt();
    }
  }
  add_waiting(&s);
  vmaxset(mark);
}

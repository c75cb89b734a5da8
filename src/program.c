#include "program.h"

#include <math.h>

#include "scratch.h"

struct reading reading_new(const struct program *p) {
  const int m = p->rows.count;
  const struct reading r = {.gradient = SCRATCH(double, p->size),
                            .gap = SCRATCH(double, m),
                            .margin = SCRATCH(double, m),
                            .spread = SCRATCH(double, m),
                            .term = SCRATCH(double, p->rows.terms.count),
                            .constraint =
                                SCRATCH(double, program_layout(p).count),
                            .members = SCRATCH(double, m),
                            .joint = SCRATCH(struct joint_reading, p->levels)};
  for (int k = 0; k < p->levels; k++) {
    r.joint[k] = joint_reading_new(&p->level[k].joint);
  }
  return r;
}

/* Adds function k's entries to `sum`, but for the first `done`. */
static double affine_sum(const struct affine *a, int k, int done,
                         const double *v, double sum) {
  for (int e = a->first[k] + done; e < a->first[k + 1]; e++) {
    sum += a->value[e] * v[a->unknown[e]];
  }
  return sum;
}

/* Each addition waits for the last, so two functions go side by side. */
static void affine_read(const struct affine *a, const double *v, double *out) {
  int k = 0;
  for (; k + 1 < a->count; k += 2) {
    const int *const first = a->first + k;
    double one = a->base[k], other = a->base[k + 1];
    int e = first[0];
    for (int f = first[1]; e < first[1] && f < first[2]; e++, f++) {
      one += a->value[e] * v[a->unknown[e]];
      other += a->value[f] * v[a->unknown[f]];
    }
    out[k] = affine_sum(a, k, e - first[0], v, one);
    out[k + 1] = affine_sum(a, k + 1, e - first[0], v, other);
  }
  if (k < a->count) {
    out[k] = affine_sum(a, k, 0, v, a->base[k]);
  }
}

static void read_objective(const struct program *p, const double *v,
                           struct reading *r) {
  const int n = p->size - p->margins;
  memset(r->gradient, 0, (size_t)p->size * sizeof *r->gradient);
  p->simd->gather(n, n, v + p->margins, p->quadratic, n,
                  r->gradient + p->margins);
  r->objective = 0;
  for (int j = 0; j < p->size; j++) {
    r->objective += v[j] * (p->linear[j] + 0.5 * r->gradient[j]);
    r->gradient[j] += p->linear[j];
  }
}

static void read_rows(const struct program *p, const double *v,
                      struct reading *r) {
  const struct rows *const rows = &p->rows;
  const int m = rows->count;
  double *const entries = r->constraint + program_layout(p).terms;
  affine_read(&rows->gap, v, r->gap);
  affine_read(&rows->margin, v, r->margin);
  affine_read(&rows->terms, v, r->term);
  for (int i = 0; i < m; i++) {
    double squares = 0;
    r->constraint[i] = -r->gap[i];
    for (int k = rows->first[i]; k < rows->first[i + 1]; k++) {
      squares += r->term[k] * r->term[k];
      if (rows->cone[i]) {
        entries[k] = r->margin[i] * r->term[k];
      } else {
        r->constraint[i] += r->margin[i] * r->term[k];
      }
    }
    r->spread[i] = sqrt(squares);
  }
}

void program_read(const struct program *p, const double *v, struct reading *r) {
  const struct layout place = program_layout(p);
  read_objective(p, v, r);
  read_rows(p, v, r);
  for (int k = 0; k < p->levels; k++) {
    const struct level *const level = p->level + k;
    for (int member = 0; member < level->joint.count; member++) {
      const int i = level->row[member];
      r->members[member] =
          margin_is_free(&p->rows, i) ? r->margin[i] : r->gap[i] / r->spread[i];
    }
    joint_read(&level->joint, r->members, r->joint + k);
    const double index = affine_sum(&level->drift, 0, 0, v, r->joint[k].index);
    r->constraint[place.levels + k] = level->scale * (level->level - index);
  }
  for (int j = 0; j < p->size; j++) {
    r->constraint[place.lower + j] = p->lower[j] - v[j];
    r->constraint[place.upper + j] = v[j] - p->upper[j];
  }
}

void affine_add(const struct affine *a, int k, double weight, double *out) {
  for (int e = a->first[k]; weight != 0 && e < a->first[k + 1]; e++) {
    out[a->unknown[e]] += weight * a->value[e];
  }
}

void spread_add(const struct program *p, const struct reading *r, int i,
                double weight, double *out) {
  const struct rows *const rows = &p->rows;
  for (int k = rows->first[i]; rows->cone[i] && k < rows->first[i + 1]; k++) {
    affine_add(&rows->terms, k, weight * r->term[k] / r->spread[i], out);
  }
}

void load_add(const struct program *p, const struct reading *r, int i, int k,
              double weight, double *out) {
  affine_add(&p->rows.terms, k, weight * r->margin[i], out);
  affine_add(&p->rows.margin, i, weight * r->term[k], out);
}

void member_add(const struct program *p, const struct reading *r, int i,
                double weight, double *out) {
  if (margin_is_free(&p->rows, i)) {
    affine_add(&p->rows.margin, i, weight, out);
  } else {
    const double on_gap = weight / r->spread[i];
    affine_add(&p->rows.gap, i, on_gap, out);
    spread_add(p, r, i, -on_gap * r->gap[i] / r->spread[i], out);
  }
}

void program_gradient(const struct program *p, const struct reading *r,
                      const double *force, double *on_gap, double *out) {
  const struct layout place = program_layout(p);
  const struct rows *const rows = &p->rows;
  for (int j = 0; j < p->size; j++) {
    out[j] = r->gradient[j] + force[place.upper + j] - force[place.lower + j];
  }
  for (int i = 0; i < rows->count; i++) {
    on_gap[i] = force[i];
    for (int k = rows->first[i]; force[i] > 0 && k < rows->first[i + 1]; k++) {
      load_add(p, r, i, k, rows->cone[i] ? force[place.terms + k] : force[i],
               out);
    }
  }
  for (int k = 0; k < p->levels; k++) {
    const struct level *const level = p->level + k;
    const double weight = force[place.levels + k] * level->scale;
    for (int member = 0; weight > 0 && member < level->joint.count; member++) {
      const int i = level->row[member];
      const double on_margin = weight * r->joint[k].slope[member];
      if (margin_is_free(rows, i)) {
        affine_add(&rows->margin, i, -on_margin, out);
      } else {
        const double more = on_margin / r->spread[i];
        on_gap[i] += more;
        spread_add(p, r, i, more * r->gap[i] / r->spread[i], out);
      }
    }
    affine_add(&level->drift, 0, -weight, out);
  }
  for (int i = 0; i < rows->count; i++) {
    affine_add(&rows->gap, i, -on_gap[i], out);
  }
}

#include "surrogate.h"

#include <math.h>

#include "index.h"
#include "scratch.h"

/* The range of log hazards over which a joint's bend fades. */
static const double BEND_RANGE = 2;

struct reading reading_new(const struct surrogate *s) {
  const size_t m = (size_t)s->faces;
  size_t pulls = 0;
  for (int k = 0; k < s->joints; k++) {
    pulls += 3 * (size_t)s->joint[k].count;
  }
  double *const memory =
      SCRATCH(double, 5 * m + s->joints + s->terms.count + pulls);
  const struct reading r = {.gap = memory,
                            .sd = memory + m,
                            .on_gap = memory + 2 * m,
                            .on_sd = memory + 3 * m,
                            .value = memory + 4 * m,
                            .term = memory + 5 * m + s->joints,
                            .pull = SCRATCH(double *, s->joints)};
  double *next = r.term + s->terms.count;
  for (int k = 0; k < s->joints; k++) {
    r.pull[k] = next; /* read_joint() works in the other two thirds */
    next += 3 * (size_t)s->joint[k].count;
  }
  return r;
}

/* Correlated faces share their failures, so moving them apart adds risk: at
 * first as a square, and in proportion once one has taken over. */
static double add_pairs(const struct joint *j, const double *moved,
                        double *fall) {
  double sum = 0;
  for (int p = 0; p < j->pairs; p++) {
    const double apart = moved[j->one[p]] - moved[j->other[p]];
    const double root = sqrt(1 + apart * apart / (j->width[p] * j->width[p]));
    const double force = j->stiffness[p] * apart / root;
    sum += j->stiffness[p] * apart * apart / (1 + root);
    fall[j->one[p]] -= force;
    fall[j->other[p]] += force;
  }
  return sum;
}

static double read_joint(const struct joint *j, const struct reading *r,
                         double *pull) {
  double *const moved = pull + j->count;
  double *const log_part = moved + j->count;
  double top = -INFINITY;
  for (int i = 0; i < j->count; i++) {
    const double margin = r->gap[j->face[i]] / r->sd[j->face[i]];
    const struct hazard h = hazard_at(margin);
    moved[i] = margin - j->margin[i];
    log_part[i] = j->log_weight[i] + h.log;
    pull[i] = h.rate;
    top = log_part[i] > top ? log_part[i] : top;
  }
  double sum = 0;
  for (int i = 0; i < j->count; i++) {
    const double part = exp(log_part[i] - top);
    sum += part;
    pull[i] *= part;
  }
  const double log_sum = top + log(sum);
  const double fade = tanh((log_sum - j->log_sum) / BEND_RANGE);
  for (int i = 0; i < j->count; i++) {
    pull[i] *= (1 + j->bend * (1 - fade * fade)) / sum;
  }
  const double index =
      hazard_index(log_sum + j->shift + j->bend * BEND_RANGE * fade +
                   add_pairs(j, moved, pull));
  const double per_rate = 1 / hazard_at(index).rate;
  for (int i = 0; i < j->count; i++) {
    pull[i] *= per_rate;
  }
  return index;
}

void surrogate_read(const struct surrogate *s, const double *d,
                    const struct reading *r) {
  const int m = s->faces;
  memcpy(r->gap, s->gap, (size_t)m * sizeof *r->gap);
  memcpy(r->sd, s->variance, (size_t)m * sizeof *r->sd);
  for (int v = 0; v < s->variables; v++) {
    s->simd->axpy(m, d[v], s->slope + at(0, v, m), r->gap);
  }
  const struct terms *const t = &s->terms;
  for (int k = 0; k < t->count; k++) {
    double term = t->base[k];
    for (int e = t->first[k]; e < t->first[k + 1]; e++) {
      term += t->value[e] * d[t->variable[e]];
    }
    r->term[k] = term;
    r->sd[t->face[k]] += term * term;
  }
  for (int f = 0; f < m; f++) {
    r->sd[f] = sqrt(r->sd[f]);
    r->value[f] = s->level[f] * r->sd[f] - r->gap[f];
  }
  for (int k = 0; k < s->joints; k++) {
    double index = read_joint(s->joint + k, r, r->pull[k]);
    for (int v = 0; v < s->variables; v++) {
      index += s->joint[k].drift[v] * d[v];
    }
    r->value[m + k] = s->joint[k].level - index;
  }
}

void surrogate_gradient(const struct surrogate *s, const struct reading *r,
                        const double *weight, double *out) {
  const int m = s->faces;
  for (int f = 0; f < m; f++) {
    r->on_gap[f] = -weight[f];
    r->on_sd[f] = weight[f] * s->level[f];
  }
  for (int k = 0; k < s->joints; k++) {
    const struct joint *const j = s->joint + k;
    for (int i = 0; weight[m + k] != 0 && i < j->count; i++) {
      const int f = j->face[i];
      const double force = weight[m + k] * r->pull[k][i] / r->sd[f];
      r->on_gap[f] -= force;
      r->on_sd[f] += force * r->gap[f] / r->sd[f];
    }
    s->simd->axpy(s->variables, -weight[m + k], j->drift, out);
  }
  for (int f = 0; f < m; f++) {
    if (r->on_gap[f] != 0) {
      s->simd->axpy(s->variables, r->on_gap[f],
                    s->by_face + at(0, f, s->variables), out);
    }
  }
  const struct terms *const t = &s->terms;
  for (int k = 0; k < t->count; k++) {
    const double force = r->on_sd[t->face[k]] * r->term[k] / r->sd[t->face[k]];
    for (int e = t->first[k]; force != 0 && e < t->first[k + 1]; e++) {
      out[t->variable[e]] += force * t->value[e];
    }
  }
}

#include "blocks.h"

#include "normal.h"

static const double PARALLEL = 1 - 1e-10;
static const double INDEPENDENT = 1e-9;
static const double NEVER_FAILS = 38.4; /* the risk underflows beyond it */

/* The same faces, with parallel rows all named after the first of them. */
static struct faces merge_rows(const struct faces *f) {
  int *const leader = SCRATCH(int, f->rows);
  for (int r = 0; r < f->rows; r++) {
    const double *const corr = f->corr + at(0, r, f->rows);
    int q = 0;
    while (q < r && !(fabs(corr[q]) > PARALLEL && leader[q] == q)) {
      q++;
    }
    leader[r] = q;
  }
  int *const row = SCRATCH(int, f->count);
  double *const side = SCRATCH(double, f->count);
  for (int i = 0; i < f->count; i++) {
    row[i] = leader[f->row[i]];
    side[i] =
        f->corr[at(row[i], f->row[i], f->rows)] < 0 ? -f->side[i] : f->side[i];
  }
  return (struct faces){f->rows, f->corr, f->count, row, side, f->margin};
}

static int row_is_live(const struct interval *limits) {
  return limits->lower.face >= 0 || limits->upper.face >= 0;
}

/* Gathers the live rows that correlations link to `seed`, and marks them. */
static int gather(const struct faces *f, const struct interval *limits,
                  int seed, int *taken, int *members) {
  int size = 1;
  members[0] = seed;
  taken[seed] = 1;
  for (int k = 0; k < size; k++) {
    const double *const corr = f->corr + at(0, members[k], f->rows);
    for (int r = seed + 1; r < f->rows && size < f->rows; r++) {
      if (!taken[r] && fabs(corr[r]) > INDEPENDENT && row_is_live(limits + r)) {
        taken[r] = 1;
        members[size++] = r;
      }
    }
  }
  return size;
}

static void drop_beyond(double margin, struct limit *limit, double side) {
  if (limit->face >= 0 && side * limit->value > margin) {
    *limit = (struct limit){side * INFINITY, -1};
  }
}

/* Only blocks that must be sampled lose their idle faces. */
static void drop_idle(const struct faces *f, struct interval *limits,
                      double negligible, int *members, struct blocks *out) {
  double tightest = INFINITY;
  for (int i = 0; i < f->count; i++) {
    tightest = fmin(tightest, f->margin[i]);
  }
  double bound = 0;
  const double cut =
      qnorm(normal_log_cdf(-tightest) + log(negligible / f->count), 0, 1, 0, 1);
  int any = 0;
  for (int i = 0; i < f->count; i++) {
    bound += normal_tail(f->margin[i]);
    any |= f->margin[i] > cut;
  }
  /* Where P may be small, a wide margin can bind given the other rows. */
  if (!any || (bound > 0.9 && tightest < 1)) {
    return;
  }
  int *const taken = SCRATCH(int, f->rows);
  for (int r = 0; r < f->rows; r++) {
    const int size = !taken[r] && row_is_live(limits + r)
                         ? gather(f, limits, r, taken, members)
                         : 0;
    for (int k = 0; size > 2 && k < size; k++) {
      for (int side = -1; side < 2; side += 2) {
        struct interval *const row = limits + members[k];
        struct limit *const limit = side > 0 ? &row->upper : &row->lower;
        if (limit->face >= 0 && f->margin[limit->face] > cut) {
          out->idle[limit->face] = 1;
          out->idle_risk += normal_tail(f->margin[limit->face]);
          drop_beyond(cut, limit, side);
        }
      }
    }
  }
}

static void add_block(const struct faces *f, const struct interval *limits,
                      const int *members, int size, struct blocks *out) {
  double *const corr = SCRATCH(double, at(0, size, size + 4));
  double *const side = corr + at(0, size, size);
  double *const margin = side + at(0, 2, size);
  int *const row = SCRATCH(int, 2 * size);
  int count = 0;
  for (int k = 0; k < size; k++) {
    for (int j = 0; j < size; j++) {
      corr[at(j, k, size)] = f->corr[at(members[j], members[k], f->rows)];
    }
    const int ends[] = {limits[members[k]].upper.face,
                        limits[members[k]].lower.face};
    for (int e = 0; e < 2; e++) {
      if (ends[e] >= 0) {
        row[count] = k;
        side[count] = f->side[ends[e]];
        margin[count] = f->margin[ends[e]];
        out->place[ends[e]] = (struct place){out->count, count++, 1};
      }
    }
  }
  out->block[out->count++] =
      (struct faces){size, corr, count, row, side, margin};
}

static void share_ties(const struct faces *f, const struct interval *limits,
                       struct place *place) {
  int *const ties = SCRATCH(int, f->count);
  int *const tied_to = SCRATCH(int, f->count);
  for (int i = 0; i < f->count; i++) {
    const struct interval *const row = limits + f->row[i];
    const int tightest = f->side[i] > 0 ? row->upper.face : row->lower.face;
    tied_to[i] = -1;
    if (tightest >= 0 && f->margin[i] - f->margin[tightest] < 1e-9) {
      tied_to[i] = tightest;
      ties[tightest]++;
    }
  }
  for (int i = 0; i < f->count; i++) {
    if (tied_to[i] >= 0) {
      place[i] = place[tied_to[i]];
      place[i].share = 1.0 / ties[tied_to[i]];
    }
  }
}

struct blocks blocks_new(const struct faces *given, double negligible) {
  const struct faces f = merge_rows(given);
  struct interval *const limits = face_intervals(&f);
  struct blocks out = {.block = SCRATCH(struct faces, f.rows),
                       .place = SCRATCH(struct place, f.count),
                       .idle = SCRATCH(int, f.count)};
  for (int i = 0; i < f.count; i++) {
    out.place[i].block = NO_BLOCK;
  }
  double deepest = 0;
  for (int r = 0; r < f.rows; r++) {
    out.impossible |= !(limits[r].lower.value < limits[r].upper.value);
    deepest =
        fmax(deepest, fmax(limits[r].lower.value, -limits[r].upper.value));
  }
  if (out.impossible || deepest > 1e8) {
    out.impossible = 1;
    return out;
  }
  for (int r = 0; r < f.rows; r++) {
    drop_beyond(NEVER_FAILS + deepest, &limits[r].lower, -1);
    drop_beyond(NEVER_FAILS + deepest, &limits[r].upper, 1);
  }
  int *const members = SCRATCH(int, f.rows);
  int *const taken = SCRATCH(int, f.rows);
  drop_idle(&f, limits, negligible, members, &out);
  for (int r = 0; r < f.rows; r++) {
    if (!taken[r] && row_is_live(limits + r)) {
      add_block(&f, limits, members, gather(&f, limits, r, taken, members),
                &out);
    }
  }
  share_ties(&f, limits, out.place);
  return out;
}

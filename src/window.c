#include "window.h"

#include <Rmath.h>
#include <float.h>
#include <math.h>

#include "scratch.h"

/* A window reaches this share of its tail's mass to each side; for equal
 * weights, at most WINDOW_ROOTS times the root of the draws in that tail. It
 * has at least LEAST_WINDOW draws to each side. */
static const double WINDOW_SHARE = 0.3, WINDOW_ROOTS = 20, LEAST_WINDOW = 2;

/* How many of some rising numbers are at most a limit. */
static int count_up_to(const double *x, int count, double limit) {
  int low = 0, high = count;
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (x[middle] <= limit) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

static double normal_score(double mass) {
  return qnorm(fmin(fmax(mass, DBL_MIN), 1 - DBL_EPSILON), 0, 1, 1, 0);
}

static void add_draw(struct window *out, int place, double weight) {
  out->draws[out->count] = place;
  out->weight[out->count++] = weight;
}

void window_find(const struct ranked *sample, double mass, struct window *out) {
  const int count = sample->count, last = count - 1;
  const int *order = sample->order;
  const double *weight = sample->weight;
  /* Weights sum only to about 1, so mass is counted from the nearer end. */
  double above = mass > 0.5;
  for (int i = 0; mass > 0.5 && i < count; i++) {
    above -= weight[i];
  }
  const double reach = mass + sqrt(DBL_EPSILON) * fmin(mass, 1 - mass);
  double *middle = SCRATCH(double, count);
  int cut = 0;
  for (int i = 0; i < count; i++) {
    middle[i] = above + weight[order[i]] / 2;
    above += weight[order[i]];
    cut += above <= reach && i < last;
  }

  const double centre = fmin(fmax(mass, middle[0]), middle[last]);
  const double inner = fmax(fmin(centre, 1 - centre), 0);
  const double one = weight[order[cut]];
  const double half =
      fmax(fmin(WINDOW_SHARE * inner, WINDOW_ROOTS * sqrt(inner * one)),
           LEAST_WINDOW * one);
  const int from = imax2(count_up_to(middle, count, centre - half) - 1, 0);
  const int to = imin2(count_up_to(middle, count, centre + half), last);

  double total = 0;
  out->count = 0;
  for (int i = from; i <= to; i++) {
    const double share =
        weight[order[i]] * (1 - fabs(middle[i] - centre) / half);
    if (share > 0) {
      add_draw(out, order[i], share);
      total += share;
    }
  }
  if (out->count == 0) {
    total = 1;
    add_draw(out, order[imin2(imax2(cut, from), to)], total);
  }
  out->value = 0;
  for (int i = 0; i < out->count; i++) {
    out->weight[i] /= total;
    out->value += out->weight[i] * sample->value[out->draws[i]];
  }
  out->exact = sample->value[order[cut]];
  out->spread = (sample->value[order[from]] - sample->value[order[to]]) /
                (normal_score(middle[to]) - normal_score(middle[from]));
}

double window_floor(int count, const double *value, const double *weight,
                    double mass) {
  enum { BINS = 256 };
  double bin[BINS] = {0};
  double low = INFINITY, high = -INFINITY, heaviest = 0;
  int finite = 1;
  for (int i = 0; i < count; i++) {
    finite &= isfinite(value[i]) != 0;
    low = value[i] < low ? value[i] : low;
    high = value[i] > high ? value[i] : high;
    heaviest = weight[i] > heaviest ? weight[i] : heaviest;
  }
  const double width = (high - low) / (BINS - 1);
  if (!finite || mass > 0.5 || !isnormal(width)) {
    return -INFINITY;
  }
  for (int i = 0; i < count; i++) {
    bin[(int)((high - value[i]) / width)] += weight[i];
  }
  double left = (1 + WINDOW_SHARE) * mass + (LEAST_WINDOW + 2) * heaviest;
  for (int b = 0; b < BINS; b++) {
    left -= bin[b];
    if (left < 0) {
      return high - (b + 2) * width;
    }
  }
  return -INFINITY;
}

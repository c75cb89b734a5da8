/* One row in closed form, and two rows by quadrature. */
#include <R_ext/Applic.h>
#include <R_ext/Utils.h>

#include "estimator.h"
#include "normal.h"

/* The second row's interval, seen from a value of the first. */
struct slice {
  double lower, upper, rho, sd;
  double peak; /* the log of the integrand at its mode */
};

static struct slice slice_new(double lower, double upper, double rho) {
  return (struct slice){lower, upper, rho, sqrt((1 - rho) * (1 + rho)), 0};
}

static double slice_log(const struct slice *s, double t) {
  return normal_log_density(t) +
         normal_log_mass((s->lower - s->rho * t) / s->sd,
                         (s->upper - s->rho * t) / s->sd);
}

static void slice_values(double *t, int count, void *data) {
  const struct slice *const s = data;
  for (int i = 0; i < count; i++) {
    t[i] = exp(fmin(slice_log(s, t[i]) - s->peak, 1));
  }
}

/* The integrand is log-concave, so a golden section finds its mode. */
static double slice_mode(const struct slice *s, double from, double to) {
  const double golden = 0.381966011250105;
  double best = from + golden * (to - from);
  double top = slice_log(s, best);
  for (int step = 0; step < 48; step++) {
    const double far = to - best > best - from ? to : from;
    const double trial = best + golden * (far - best);
    const double value = slice_log(s, trial);
    if (value > top) {
      *(trial > best ? &from : &to) = best;
      best = trial;
      top = value;
    } else {
      *(trial > best ? &to : &from) = trial;
    }
  }
  return best;
}

/* How far towards `end` the integrand counts. */
static double slice_reach(const struct slice *s, double mode, double end) {
  double reach = fmax(fmin(end - mode, 9), -9);
  while (fabs(reach) > 1e-9 && slice_log(s, mode + reach / 2) < s->peak - 36) {
    reach /= 2;
  }
  return mode + reach;
}

static double slice_integral(struct slice *s, double from, double to) {
  enum { PIECES = 40 };
  int pieces = PIECES, size = 4 * PIECES, calls = 0, failure = 0, used = 0;
  int order[PIECES];
  double work[4 * PIECES];
  double absolute = 1e-15 * (to - from), relative = 1e-11, value = 0, error = 0;
  Rdqags(slice_values, s, &from, &to, &absolute, &relative, &value, &error,
         &calls, &failure, &pieces, &size, &used, order, work);
  return value;
}

/* log Prob(from < Z1 < to and Z2 in the slice), to relative accuracy. */
static double log_rectangle(double from, double to, struct slice s) {
  const double centre = fmin(fmax(0, from), to);
  from = fmax(from, centre - 40);
  to = fmin(to, centre + 40);
  const double mode = slice_mode(&s, from, to);
  s.peak = slice_log(&s, mode);
  if (s.peak < -1e8) {
    return s.peak;
  }
  from = slice_reach(&s, mode, from);
  to = slice_reach(&s, mode, to);
  /* Near rho = 1 the second row switches within a few sd: cut there. */
  const double edge = 7 * s.sd;
  double cut[] = {from,
                  to,
                  mode,
                  (s.lower - edge) / s.rho,
                  (s.lower + edge) / s.rho,
                  (s.upper - edge) / s.rho,
                  (s.upper + edge) / s.rho};
  const int cuts = s.sd < 0.3 ? 7 : 3;
  R_rsort(cut, cuts);
  double sum = 0;
  for (int c = 1; c < cuts; c++) {
    if (cut[c - 1] >= from && cut[c] <= to && cut[c] > cut[c - 1]) {
      sum += slice_integral(&s, cut[c - 1], cut[c]);
    }
  }
  return s.peak + log(sum);
}

/* Inclusion and exclusion: no term cancels more than half of the sum. */
static double pair_risk(const struct faces *f) {
  double risk = 0;
  for (int i = 0; i < f->count; i++) {
    risk += normal_tail(f->margin[i]);
    for (int j = 0; j < i; j++) {
      if (f->row[i] != f->row[j] && fmax(f->margin[i], f->margin[j]) < 39) {
        risk -= exp(log_rectangle(
            f->margin[i], INFINITY,
            slice_new(f->margin[j], INFINITY, face_corr(f, i, j))));
      }
    }
  }
  return risk;
}

enum status exact_estimate(const struct faces *f, const struct request *request,
                           struct estimate *out) {
  const struct interval *const row = face_intervals(f);
  const double from = row->lower.value;
  const double to = row->upper.value;
  double log_prob = normal_log_mass(from, to);
  if (f->rows == 2) {
    const double risk = log_prob > -M_LN2 ? pair_risk(f) : 1;
    log_prob = risk < 0.5
                   ? log1p(-risk)
                   : log_rectangle(from, to,
                                   slice_new(row[1].lower.value,
                                             row[1].upper.value, f->corr[1]));
  }
  estimate_set_log_prob(out, log_prob);
  for (int i = 0; request->deriv > 0 && i < f->count; i++) {
    double log_slope = normal_log_density(f->margin[i]);
    if (f->rows == 2) {
      const struct interval other = row[1 - f->row[i]];
      const struct slice s =
          slice_new(other.lower.value, other.upper.value, f->corr[1]);
      log_slope = slice_log(&s, f->side[i] * f->margin[i]);
    }
    out->slope[i] = exp(log_slope - log_prob);
    for (int j = 0; request->deriv > 1 && j < f->count; j++) {
      out->hessian[at(i, j, f->count)] =
          exp(face_log_density(f, i, j) - log_prob);
    }
  }
  return ESTIMATED;
}

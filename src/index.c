#include "index.h"

#include "normal.h"

struct hazard hazard_at(double index) {
  if (index > 30) { /* Mills' ratio by its series */
    const double rate = index + 1 / index - 2 / (index * index * index);
    return (struct hazard){normal_log_density(index) - log(rate), rate};
  }
  if (index < -30) {
    const double mills = -index - 1 / index + 2 / (index * index * index);
    const double hazard = log(mills) - normal_log_density(index);
    return (struct hazard){log(hazard), mills / hazard};
  }
  const double tail = normal_tail(fabs(index));
  const double hazard = index > 0 ? -log1p(-tail) : -log(tail);
  const double prob = index > 0 ? 1 - tail : tail;
  return (struct hazard){log(hazard), normal_density(index) / prob / hazard};
}

double hazard_index(double log_hazard) {
  double index = log_hazard < -40 ? qnorm(log_hazard, 0, 1, 0, 1)
                                  : qnorm(-exp(log_hazard), 0, 1, 1, 1);
  /* Before R 4.3, qnorm() keeps only five digits this far out. */
  for (int step = 0; step < 2 && fabs(index) > 25; step++) {
    const struct hazard h = hazard_at(index);
    index += (h.log - log_hazard) / h.rate;
  }
  return index;
}

/* How many draws to take, and what their replicates say. */
#ifndef CHANCEOPT_SAMPLING_H
#define CHANCEOPT_SAMPLING_H

#include "estimator.h"

struct sampling {
  const void *context;
  /* Adds blocks `from` to `to` - 1 to one replicate's sums. It runs in a
   * thread. */
  void (*draw)(const void *context, int replicate, int thread, int from,
               int to);
  /* Fills `out` from the sums so far. */
  enum status (*read)(const void *context, int blocks, struct estimate *out);
  int faces;
  double cost; /* of one block, in nanoseconds, roughly */
};

/* Draws until `request` is met, or the work limit, or `read` declines. */
enum status sampling_run(const struct sampling *s,
                         const struct request *request, struct estimate *out);

/* The largest ratio of an error to what `tol` allows it. */
double sampling_shortfall(const struct estimate *e, int faces,
                          const struct request *request);

/* Nanoseconds, by the `cost` figures, after which an estimate gives up on tol.
 * It is a count of work and no clock, so results are repeatable. */
#define WORK_LIMIT 4e10

/* The variance of the mean of REPLICATES values, widened so that two standard
 * errors cover 95%; `mean` receives that mean. */
double replicate_variance(const double *value, double *mean);

#endif

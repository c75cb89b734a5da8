/* The index z = qnorm(P) and the log hazard log(-log P). Hazards of independent
 * rows add, and both scales stay finite where P or the risk underflows. */
#ifndef CHANCEOPT_INDEX_H
#define CHANCEOPT_INDEX_H

struct hazard {
  double log;  /* log(-log Phi(z)) */
  double rate; /* minus its derivative in z */
};

struct hazard hazard_at(double index);

double hazard_index(double log_hazard);

#endif

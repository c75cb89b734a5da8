/* Between R's objects and the core's arrays. Only glue*.c and init.c know SEXP.
 * R code checks what users give; the checks here keep a slip of ours from
 * becoming a crash. */
#ifndef CHANCEOPT_GLUE_H
#define CHANCEOPT_GLUE_H

#define R_NO_REMAP
#include <Rinternals.h>

#include "estimator.h"
#include "linearise.h"

SEXP glue_field(SEXP list, const char *name);
const double *glue_reals(SEXP x, R_xlen_t length);
double glue_number(SEXP list, const char *name);
struct matrix glue_matrix(SEXP x);

/* Integers that must lie in 0 to `limit` - 1. */
const int *glue_places(SEXP x, R_xlen_t length, int limit);

/* Puts a new numeric vector, or a matrix if `cols` is not negative, in a list.
 */
double *glue_put(SEXP list, int place, int rows, int cols);

/* From two uniform draws of R's generator and a stream number. */
uint64_t glue_key(SEXP key);

/* Honours options(chanceopt.vector_bits). */
const struct simd *glue_simd(void);

/* A request for the value alone. */
struct request glue_request(SEXP control, SEXP key);

SEXP call_covariance(SEXP cov);
SEXP call_differences(SEXP centre, SEXP at_a, SEXP at_b, SEXP a, SEXP b);
SEXP call_loads(SEXP load);
SEXP call_product(SEXP x, SEXP y);
SEXP call_root(SEXP corr);
SEXP call_estimate(SEXP faces, SEXP control, SEXP wanted, SEXP key);
SEXP call_mvn(SEXP given, SEXP control, SEXP key);
SEXP call_lines(SEXP bytes);
SEXP call_parse(SEXP text, SEXP width);
SEXP call_digest(SEXP numbers);
SEXP call_keys(SEXP numbers);
SEXP call_forked(void);
SEXP call_normals(SEXP key, SEXP size, SEXP even);
SEXP call_hazard(SEXP index);
SEXP call_index(SEXP log_hazard);
SEXP call_power(SEXP c, SEXP q);
SEXP call_kriging(SEXP sites, SEXP value, SEXP nugget, SEXP slopes);
SEXP call_deviation(SEXP fit, SEXP sites, SEXP threads);
SEXP call_design(SEXP terms, SEXP input);
SEXP call_select(SEXP terms, SEXP price, SEXP start, SEXP data);
SEXP call_screen(SEXP parents, SEXP data);
SEXP call_surfaces(SEXP list, SEXP points, SEXP slopes, SEXP threads);
SEXP call_place(SEXP mixture, SEXP normals);
SEXP call_density(SEXP mixture, SEXP scores);
SEXP call_expect(SEXP mixture, SEXP scores, SEXP weight);
SEXP call_window(SEXP x, SEXP weight, SEXP order, SEXP mass);
SEXP call_floor(SEXP x, SEXP weight, SEXP mass);
SEXP call_largest(SEXP x, SEXP by_line);
SEXP call_sparse(SEXP map, SEXP draws);
SEXP call_worst(SEXP x, SEXP shift, SEXP scale);
SEXP call_depths(SEXP x, SEXP sets, SEXP owners, SEXP count);
SEXP call_multipliers(SEXP program, SEXP state, SEXP tolerance);
SEXP call_penalty(SEXP program, SEXP state, SEXP u);

#endif

# A fixed number of draws keeps the functions smooth in `x`, as other solvers need.
fixed_draws <- 32768

# The most results that are kept.
remembered_points <- 1e4

#' A chance constraint as functions for another solver
#'
#' `fn(x)` is `qnorm(1 - alpha) - qnorm(P(x))`, so the constraint holds where it
#' is at most 0. It is in standard deviations, is close to linear, and keeps
#' growing where `P` underflows. Its random numbers are fixed when
#' `chance_functions()` is called, so the same `x` always gives the same result.
#'
#' `fn` and `gr` at one point share their calls of `g`. A linear model is
#' audited at each point. A learned one has its wide batch at the first, is kept, and
#' learns more only as `x` leaves what it knows; its results then depend a little on the
#' points that came before. On a learned or sampled model `fn` is accurate near 0, and
#' farther off only its sign is. The first doubt is a warning.
#'
#' @param constraint A `chance_constraint`.
#' @param control List of options: see [chance_control()]. For the linear
#'   models, `samples` is 32768 unless it is given.
#' @param lower,upper Numeric vectors: bounds that differences in `x` must not
#'   pass.
#' @return A list of two functions of `x`. `fn` returns one number, or one for
#'   each row if `joint = FALSE`. `gr` returns its Jacobian, a matrix with a
#'   row for each of those. With a `measure`, `fn` has a number for each finite limit: the
#'   spreads by which the mean is past it.
#' @examples
#' g <- function(x, noise) c(x[1] + x[2], x[1] - x[2]) + noise
#' safe <- chance_functions(chance_constraint(g, noise_normal(sd = 1:2), 5))
#' safe$fn(c(1, 0))
#' safe$gr(c(1, 0))
#' if (requireNamespace("nloptr", quietly = TRUE)) {
#'   nloptr::nloptr(
#'     c(0, 0), function(x) -x[1], function(x) c(-1, 0),
#'     eval_g_ineq = safe$fn, eval_jac_g_ineq = safe$gr,
#'     opts = list(algorithm = "NLOPT_LD_SLSQP", xtol_rel = 1e-8)
#'   )$solution
#' }
#' @export
chance_functions <- function(constraint, control = chance_control(), lower = -Inf,
                             upper = Inf) {
  check_given(constraint = missing(constraint))
  constraint <- as_constraint(constraint)
  if (is_fitted(constraint$noise)) {
    abort_argument(
      "constraint", "has a noise_fitted(), whose allowance depends on how `x` is ",
      "chosen. Use chance_optim(), or noise_normal() to take the fitted law as known."
    )
  }
  control <- as_control(control)
  force(lower)
  force(upper)
  key <- stats::runif(2)
  log <- open_log(control$log)
  known <- utils::hashtab()
  kept <- NULL # a model on draws, with its run
  warned <- FALSE
  work_out <- function(x, shape) {
    run <- if (is.null(kept)) {
      new_run(control, key, log = log, shape = shape)
    } else {
      resume_run(kept$run)
    }
    on.exit(end_run(run))
    set_samples(run, fixed_draws)
    found <- if (is.null(kept)) {
      settle_point(
        constraint, x, run, TRUE, as_bounds(lower, upper, x, shape), at_level = TRUE
      )
    } else {
      model_settle(kept$model, unname(x))
    }
    if (model_terms(found$model)$rough) kept <<- list(model = found$model, run = run)
    out <- model_shortfall(found$model, found$point, c(key, 0))
    names(out$value) <- shortfall_names(found$model)
    if (!is.null(c(names(out$value), names(x)))) {
      dimnames(out$gradient) <- list(names(out$value), names(x))
    }
    doubt <- doubt_message(replace(found$review, "weighed", NULL), list(), control)
    if (!warned && !is.null(doubt)) {
      warned <<- TRUE
      warn("model", doubt)
    }
    out
  }
  at <- function(x) {
    shape <- point_shape(x, "x")
    x <- as_point(x, "x") + 0 # a copy: some solvers write into their x
    if (utils::numhash(known) > remembered_points) utils::clrhash(known)
    utils::gethash(known, x) %||% utils::sethash(known, x, work_out(x, shape))
  }
  list(fn = function(x) at(x)$value, gr = function(x) at(x)$gradient)
}

# Several starts, and the best outcome of them all.

# A random start lies about this many scales from the best point.
start_distance <- 2

#' What a solve keeps across its starts, so that nothing is lost if it is cut short
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @noRd
new_solve <- function(problem, run) {
  new_record(
    problem = problem, run = run,
    start = clamp(unname(problem$par), problem$bounds),
    search = NULL, # the present one
    best = NULL, leader = NULL, # the best outcome, and the search that found it
    opening = NULL, # the first search of all, and its first iterate `here`
    first = NULL, # the iterate at the user's start, with its `models`
    refuted = NULL, # the last outcome at which a wide batch surprised
    engine = NULL, # from `new_engine()`, where it is a linear plan
    tree = NULL, # from `whole_tree()`, where variables are whole
    first_scale = NULL, key = NULL # for the random starts
  )
}

#' The best outcome of all starts
#'
#' Unless the problem is known to be convex, a few more starts come before the
#' verdict that it is infeasible.
#' @param solve environment from `new_solve()`.
#' @noRd
solve_starts <- function(solve) {
  problem <- solve$problem
  solve$search <- solve$leader <- new_search(problem, solve$run)
  solve$best <- solve_from(solve$search, solve$start)
  solve$first_scale <- solve$search$first_scale
  solve$first <- c(solve$search$first, list(models = solve$search$models))
  control <- solve$run$control
  unsure <- solve$best$stuck && !is_convex(solve$search, solve$best)
  start <- 1
  while (start < max(control$starts, infeasible_starts * (unsure && solve$best$stuck))) {
    start <- start + 1
    x <- other_start(solve, start)
    solve_other(solve, x)
  }
  solve$best
}

#' Solve from a start that the user did not choose, and keep the outcome if it is the best
#' @param solve environment from `new_solve()`.
#' @param x numeric.
#' @param spared list or `NULL`, as for `new_search()`.
#' @return That outcome; `NULL` if the problem is undefined at the start.
#' @noRd
solve_other <- function(solve, x, spared = NULL) {
  search <- solve$search <- new_search(solve$problem, solve$run, spared)
  outcome <- tryCatch(solve_from(search, x), chanceopt_error_result = function(e) {
    if (length(search$trace) > 0) stop(e)
  })
  if (!is.null(outcome) && is_better_outcome(outcome, solve$best)) {
    list2env(list(best = outcome, leader = search), solve)
  }
  outcome
}

#' Have all the constraints proved linear in `x` and in the noise?
#' @param search environment from `new_search()`.
#' @param outcome list from `new_outcome()`.
#' @noRd
is_convex <- function(search, outcome) {
  here <- outcome$here
  flat <- function(name) {
    to <- nearby(here$x, search$scale, search$bounds, next_key(search$run))
    values <- tolerant_values(search$smooth[[name]], here$x + outer(to - here$x, 0:2 / 2))
    isTRUE(
      all(abs(values %*% c(1, -2, 1)) <= feasibility_tolerance * rowSums(abs(values)))
    )
  }
  all(gather(outcome$results, "affine")) &&
    all(vapply(names(search$smooth)[-1], flat, TRUE))
}

#' A random start: anywhere between finite bounds, else near the best point
#' @param solve environment from `new_solve()`.
#' @param start integer(1), its number.
#' @noRd
other_start <- function(solve, start) {
  bounds <- solve$problem$bounds
  best <- solve$best
  solve$key <- solve$key %||% next_key(solve$run)
  # Starts come in opposite pairs, which covers the directions sooner.
  pair <- start %/% 2
  z <- normals(solve$key, length(bounds$lower), pair, TRUE)[, pair] * (-1)^start
  x <- if (best$code == 3) {
    clamp(unname(solve$problem$par), bounds) + start_distance * z * solve$first_scale
  } else {
    best$here$x + start_distance * z * pmax(best$scale, abs(best$here$x))
  }
  x <- 2 * clamp(x, bounds) - x # reflected
  range <- bounds$upper - bounds$lower
  clamp(ifelse(is.finite(range), bounds$lower + range * stats::pnorm(z), x), bounds)
}

#' Is one outcome a better answer than another?
#'
#' One that is solved gives way only to a feasible point that is clearly cheaper.
#' @param one,other outcomes.
#' @noRd
is_better_outcome <- function(one, other) {
  standing <- function(x) {
    if (x$code == 3) 0 else if (x$here$feasible) 1 + (x$code == 4) else 3
  }
  if (standing(one) != standing(other)) {
    return(standing(one) < standing(other))
  }
  tied <- abs(one$here$cost - other$here$cost) <= cost_jitter * abs(other$here$cost)
  by_code <- tied && (one$code == 0) != (other$code == 0)
  if (by_code) one$code == 0 else is_better(one$here, other$here)
}

#' The best point so far, of a solve that was cut short
#' @param solve environment from `new_solve()`.
#' @param message character(1).
#' @param starved logical(1): was it `max_calls` that did so?
#' @noRd
stopped_outcome <- function(solve, message, starved = FALSE) {
  stop_run(solve$run)
  if (!is.null(solve$engine)) {
    return(stopped_plan(solve$engine, message))
  }
  whole <- solve$problem$integer
  # A surprise has spoilt the evidence for all but the start.
  lost <- is.null(c(whole, solve$best)) &&
    !is_nearly_safe(solve$search, best_evidenced(solve$search))
  if (lost && is_nearly_safe(solve$opening$search, solve$opening$here)) {
    outcome <- new_outcome(solve$opening$search, solve$opening$here)
    return(with_verdict(outcome, 4L, solve$refuted$message, " ", message))
  }
  found <- if (is.null(whole)) solve$best %||% solve$search$best else solve$tree$best
  if (is.null(found) && !is.null(solve$refuted)) {
    return(with_verdict(solve$refuted, 4L, solve$refuted$message, " ", message))
  }
  if (!is.null(whole)) {
    return(stopped_whole(solve, message))
  }
  outcome <- solve$best
  here <- best_evidenced(solve$search)
  if (!is.null(here) && (is.null(outcome) || !is_better(outcome$here, here))) {
    outcome <- new_outcome(solve$search, here, starved = starved)
  }
  outcome$sensitivity <- NULL
  doubt <- if (starved) outcome$doubt
  with_verdict(as.list(outcome), if (is.null(doubt)) 1L else 4L, doubt %||% message)
}

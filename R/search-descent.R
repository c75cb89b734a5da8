# Trust-region sequential programming on an exact penalty, after Burke (1992), "A robust
# trust region method for constrained nonlinear programming problems", SIAM Journal on
# Optimization 2, 325-347. It needs no feasible start and no compatible subproblem.

#' Step until there is nothing more to gain
#' @param search environment from `new_search()`.
#' @param here iterate from `arrive()`.
#' @return The last iterate `here`, and a `status`: "optimal", "infeasible",
#'   "unbounded", "stalled" or "maxit".
#' @noRd
descend <- function(search, here) {
  if (all(search$bounds$lower == search$bounds$upper)) {
    return(stay(search, here))
  }
  free_steps <- 0
  smoothed <- any_term(search, "smoothed")
  last <- search$iterations + if (smoothed) most_smoothed_steps else Inf
  while (search$iterations < search$control$maxit) {
    # Steps on a learned surface call no `g`, so a whole descent there counts as one.
    free_steps <- free_steps + is_boxed(search)
    if (free_steps > most_free_steps) {
      return(list(here = search$best, status = "stalled"))
    }
    if (search$iterations >= last) {
      return(list(here = here, status = "stalled"))
    }
    if (free_steps <= 1 || !is_boxed(search)) search$iterations <- search$iterations + 1
    check_time(search$run)
    step <- propose_step(search, here)
    keep_multipliers(search, here, step)
    test <- stationarity(search, here, step)
    if (test$stationary || stands_still(search, here, step$phase, test)) {
      end <- stop_or_leap(search, here, step, test)
      if (!is.null(end$status)) {
        return(end)
      }
      here <- end$here
    } else {
      here <- take_step(search, here, step)
    }
    end <- far_end(search, here, step$phase)
    if (!is.null(end)) {
      return(end)
    }
  }
  list(here = search$best, status = "maxit")
}

#' The end of a descent that has passed its floor or run away, or `NULL`
#' @param search,here as for `descend()`.
#' @param phase character(1), that of its last step.
#' @noRd
far_end <- function(search, here, phase) {
  if (search$best$feasible && search$best$cost < search$floor) {
    list(here = search$best, status = "optimal")
  } else if (has_run_away(search, here)) {
    list(here = here, status = if (phase == "cost") "unbounded" else "infeasible")
  }
}

#' End a descent that needs no step
#' @param search,here as for `descend()`.
#' @noRd
stay <- function(search, here) {
  check_time(search$run)
  search$iterations <- search$iterations + 1 # so that the audits have a limit too
  status <- if (here$feasible) "optimal" else "infeasible"
  if (search$iterations > search$control$maxit) status <- "maxit"
  list(here = here, status = status)
}

#' Try a step, and resize the trust region
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @return The iterate to go on from.
#' @noRd
take_step <- function(search, here, step) {
  trial <- if (step$compatible) try_step(search, here, step)
  there <- NULL
  if (isTRUE(trial$ratio >= move_ratios[["accepted"]])) {
    renew_scale(search, trial$there, here)
    there <- differentiate(search, trial$there, here)
  }
  wiser <- if (is.null(there)) null_step(search, here, step, trial)
  if (!is.null(wiser)) {
    search$radius <- min(search$radius, step$length) * null_factor
    return(wiser)
  }
  ratio <- if (is.null(there)) -Inf else trial$ratio
  search$radius <- min(
    resized(search$radius, step$length, step$cut, ratio, step_pace), most_radius
  )
  if (is.null(there)) {
    if (is_boxed(search) && !is.null(trial$there)) { # where its slopes are free
      rejected <- differentiate(search, trial$there, here)
      if (!is.null(rejected)) learn_curvature(search, here, rejected)
    }
    # Where restoring fails, a feasible point is the better place to go on from.
    back <- if (step$phase != "cost" && !here$feasible) go_back(search, here, Inf)
    return(back %||% here)
  }
  if (step$phase != "cost") favour(search, trial$there, here, trial$weights)
  learn_curvature(search, here, there)
  arrive(search, there, here)
}

#' End a descent, unless a better point is known or can be reached by a leap
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @param test list from `stationarity()`.
#' @return As for `descend()`; with no `status`, to go on from `here`.
#' @noRd
stop_or_leap <- function(search, here, step, test) {
  still <- search$standstill
  tolerance <- max(still$cost$tolerance, (step$phase == "cost") * test$tolerance)
  slack <- stagnant_promise * tolerance
  nearly <- function(phase) still[[phase]]$nearly || test$nearly && step$phase == phase
  converged <- nearly("cost") && search$best$feasible &&
    abs(search$best$cost - here$cost) <= slack
  below <- if (converged || here$feasible) here$cost - slack else Inf
  back <- go_back(search, here, below)
  if (!is.null(back)) {
    return(list(here = back))
  }
  if (!converged) {
    short <- !search$best$feasible
    stuck <- all(short, step$phase != "cost", nearly(step$phase))
    # A box must move to where the violation is least, however low P is there.
    last <- if (short && is_boxed(search)) here else search$best
    return(list(here = last, status = if (stuck) "infeasible" else "stalled"))
  }
  there <- take_leap(search, here, slack) %||% look_further(search, here, tolerance)
  if (!is.null(there)) {
    return(list(here = there))
  }
  answer <- if (test$stationary) last_point(search, here, step) else search$best
  list(here = answer, status = "optimal")
}

#' Move to other shares of a joint's risk or to other spreads, if that gains enough
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param slack numeric(1).
#' @return The new iterate, or `NULL`.
#' @noRd
take_leap <- function(search, here, slack) {
  # A search that has come back from a leap would only make it again.
  if (identical(here$x, search$leapt_from)) {
    return(NULL)
  }
  for (propose in list(reallocated_step, respread_step)) {
    leap <- propose(search, here)
    if (isTRUE(leap$gain > slack) && try_step(search, here, leap)$actual > slack) {
      search$radius <- first_radius
      there <- take_step(search, here, leap)
      if (!identical(there$x, here$x)) {
        search$leapt_from <- here$x
        return(there)
      }
    }
  }
}

#' Go back to the best feasible iterate, if it is another that costs less than some amount
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param cost numeric(1).
#' @return That iterate, or `NULL`.
#' @noRd
go_back <- function(search, here, cost) {
  best <- feasible_below(search, here, cost)
  distance <- min(max(abs(here$x - best$x) / search$scale, 0), search$return_radius)
  if (distance > least_radius) {
    favour(search, best, here, c(1, 1, 0))
    best <- return_to(search, best, here)
    search$radius <- search$return_radius <- distance * width_factors[["rejected"]]
    best
  }
}

#' Go on from an earlier iterate, which spares a sample of `g` from being called again
#' @param search environment from `new_search()`.
#' @param best,here iterates: that one, and the present one.
#' @noRd
return_to <- function(search, best, here) {
  sloped <- if (any_term(search, "called")) differentiate(search, best, here)
  if (is.null(sloped)) resume_search(search, best$x) else arrive(search, sloped, NULL)
}

#' The answer at a stationary iterate: its step's end, if that is as good
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @noRd
last_point <- function(search, here, step) {
  snaps <- step$x != here$x & step$x %in% c(0, unlist(search$bounds))
  moves <- step$length > negligible_step || any(snaps)
  there <- if (moves) new_iterate(search, step$x, here)
  as_good <- isTRUE(there$feasible) &&
    there$cost <= search$best$cost + step$resolution + step$unsure + abs(step$gain)
  if (as_good) note_iterate(search, there) else search$best
}

#' On a learned surface, where steps are free, go on from farther downhill
#'
#' Draws resolve small gains poorly. Where a limit bends away as fast as the cost does,
#' as around an obstacle, a long step gains much more than a short one promises.
#' @param search environment from `new_search()`.
#' @param here iterate that is stationary.
#' @param tolerance numeric(1): it looks again only after gaining this much.
#' @return The new iterate, or `NULL`.
#' @noRd
look_further <- function(search, here, tolerance) {
  if (is_boxed(search) && search$best$cost < search$looked_from - tolerance) {
    search$looked_from <- search$best$cost
    region <- new_region(search, here$x, here$cones, resumed_radius)
    task <- new_task(search, here, region, "cost")
    task$quadratic <- task$quadratic * bold_curvature
    step <- solve_task(search, region, task)
    if (isTRUE(step$gain > tolerance)) {
      search$radius <- resumed_radius
      resume_search(search, step$x)
    }
  }
}

#' After a step that a kinked mean has let down, add the cut at its end: a null step
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @param trial list from `new_trial()`, or `NULL`.
#' @return `here` with that cut, or `NULL` if it would not change the step.
#' @noRd
null_step <- function(search, here, step, trial) {
  there <- trial$there
  if (is.null(there) || !any_term(search, "kinked")) {
    return(NULL)
  }
  foreseen <- function(x) kinked_merit(search, here, x, trial$weights)
  before <- foreseen(there$x)
  kinked <- gather(search$terms, "kinked")
  limits <- lapply(there$points[intersect(search$limits, which(kinked))], `[[`, "groups")
  found <- trial$weights[2] * max(gather(limits, "quantile"), 0) +
    trial$weights[3] * any(kinked[cost_places(search)]) * (there$cost - here$cost)
  # The cut must take away half of what was promised.
  half <- abs(trial$predicted) / 2
  there <- if (found - before > half) differentiate(search, there, here)
  if (is.null(there)) {
    return(NULL)
  }
  add_cut(search, there)
  learn_curvature(search, here, there)
  here$cones <- iterate_cones(search, here)
  if (foreseen(there$x) - before > half) here
}

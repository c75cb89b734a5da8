# When a descent has nothing more to gain.

#' How far a step shows an iterate to be from a stationary point of its phase
#'
#' A step that the trust region cuts short shows only a slope, which is then carried
#' over a whole scale.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @return The `tolerance` on the phase's objective, and the `promise` of the step;
#'   whether the point is `stationary`; and whether it is `nearly` so, which is all
#'   that can be told if steps then fail.
#' @noRd
stationarity <- function(search, here, step) {
  if (!step$compatible) {
    return(list(
      tolerance = search$standstill[[step$phase]]$tolerance, promise = Inf,
      stationary = FALSE, nearly = FALSE
    ))
  }
  cost <- step$phase == "cost"
  multipliers <- step$multipliers
  size <- if (cost) {
    cost_size(search, here) + sum(multipliers$level) + least_magnitude * step$pressure
  } else {
    step$left
  }
  noise <- step$resolution + cost * noise_multiple * cost_error(search, here)
  share <- if (cost && !step$cut) reduction_tolerance else slope_tolerance
  tolerance <- noise + size * share
  kept <- seq_len(match(step$phase, phases) - 1)
  promise <- abs(step$gain) + sum((multipliers$violation * here$violation)[kept])
  reduction <- if (step$cut) promise / min(step$length, 1) else promise
  hidden_slope <- noise +
    sqrt(curvature_bound * size * (noise + reduction_tolerance * size))
  # On a surface, `look_further()` tries what less curvature would gain.
  doubtful <- !is_boxed(search) && doubtful_slope(search, here, step) > hidden_slope
  if (doubtful && promise <= tolerance) search$curvature <- 0 # and learn it afresh
  settled <- step$solved && !doubtful && (cost || step$left > step$negligible)
  list(
    tolerance = tolerance, promise = promise,
    stationary = settled && reduction <= tolerance && step$unsure <= tolerance &&
      (here$feasible || !cost),
    nearly = settled && reduction <= max(hidden_slope, stagnant_promise * tolerance)
  )
}

#' Count a step, and tell whether its phase has come to a standstill
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param phase character(1).
#' @param test list from `stationarity()`.
#' @noRd
stands_still <- function(search, here, phase, test) {
  still <- search$standstill[[phase]]
  slack <- stagnant_promise * test$tolerance
  objective <- merit_terms(here)[[phase]]
  # Noise keeps a search wandering about its best point.
  if (phase == "cost" && search$best$feasible &&
        abs(objective - search$best$cost) <= slack) {
    objective <- search$best$cost
  }
  if (abs(objective - still$mark) > test$tolerance) still <- new_standstill(objective)
  search$standstill[[phase]] <- still <- new_standstill(
    still$mark, still$steps + (test$promise <= slack), still$nearly || test$nearly,
    test$tolerance
  )
  search$radius < least_radius ||
    still$steps >= patience + min(length(here$x), patience_variables)
}

#' Has a search run off to infinity?
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
has_run_away <- function(search, here) {
  open <- ifelse(here$x > 0, search$bounds$upper == Inf, search$bounds$lower == -Inf)
  grown <- open & abs(here$x) > runaway_growth * pmax(search$first_scale, 1)
  any(grown) || here$cost < runaway_cost
}

#' The slope, over a scale, that a step is kept from by curvature that may not last
#'
#' What was learnt may be stale. The cost's own may be that of a singularity at a
#' bound, as for `sqrt(x)`, if the step is long beside its distance from there.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @noRd
doubtful_slope <- function(search, here, step) {
  move <- step$move
  behind <- ifelse(move > 0, here$x - search$bounds$lower, search$bounds$upper - here$x)
  singular <- step$phase == "cost" & abs(move) > singular_share * behind
  own <- singular * diag(here$smooth$fn$hessian) * move
  sum((abs(learnt_curvature(search, step$phase) %*% move) + abs(own)) * search$scale)
}

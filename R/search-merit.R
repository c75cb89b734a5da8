# The merit of an iterate is its cost plus a penalty parameter times each of its two
# violations. With parameters above the multipliers, that penalty is exact.

#' An iterate's violations and cost, which a merit weighs
#' @param here iterate.
#' @noRd
merit_terms <- function(here) c(here$violation, cost = here$cost)

#' Choose the weights by which a step is judged
#'
#' A restoring step is judged by its own violation and those that come before it.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @return Weights for `merit_terms()`.
#' @noRd
merit_weights <- function(search, here, step) {
  needed <- pmax(
    penalty_safety * step$multipliers$violation,
    least_penalty * step$size * reciprocal(step$ranges)
  )
  if (step$phase != "cost") {
    return(if (step$phase == "rules") c(1, 0, 0) else c(needed[["rules"]], 1, 0))
  }
  # Even where the program is not convex, half of a mended violation stays a gain.
  mended <- sum(needed * pmax(here$violation - step$relaxed, 0))
  loss <- -step$gain - step$resolution - step$unsure
  if (mended > 0 && 2 * loss > mended) needed <- needed * 2 * loss / mended
  choose_penalty(search, needed)
  c(search$penalty, 1)
}

#' Raise the penalty parameters to what is needed, and lower those far above it
#' @param search environment from `new_search()`.
#' @param needed numeric(2).
#' @noRd
choose_penalty <- function(search, needed) {
  if (any(needed > search$lowered_from / 2)) {
    search$hysteresis <- search$hysteresis * penalty_hysteresis
    search$lowered_from <- Inf
  }
  lower <- search$penalty > search$hysteresis * needed
  if (any(lower)) search$lowered_from <- ifelse(lower, search$penalty, Inf)
  search$penalty[] <- ifelse(lower, needed, pmax(search$penalty, needed))
}

#' Raise the penalty parameters until one iterate has a lower merit than another
#'
#' So the merit falls over restoring steps too, and a search cannot cycle.
#' @param search environment from `new_search()`.
#' @param better,worse iterates.
#' @param weights numeric(3), by which the first is better, with 0 on the cost.
#' @noRd
favour <- function(search, better, worse, weights) {
  fall <- merit_terms(worse) - merit_terms(better)
  deficit <- -sum(c(search$penalty, 1) * fall)
  if (deficit > 0 && sum(weights * fall) > 0) {
    rise <- 2 * deficit / sum(weights * fall) * weights[1:2]
    choose_penalty(search, search$penalty + rise)
  }
}

#' Evaluate the end of a step, and compare its reduction with that predicted
#'
#' The merit's error is added to both, so that noise cannot close the trust region.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @param weights numeric(3), from `merit_weights()`.
#' @param x numeric, the end.
#' @return The iterate `there` (or `NULL`), the `weights`, the `actual` and `predicted`
#'   reductions and their `ratio`.
#' @noRd
new_trial <- function(search, here, step, weights, x = step$x) {
  there <- if (!identical(x, here$x)) new_iterate(search, x, here)
  if (is.null(there)) {
    return(list(there = NULL, actual = -Inf, ratio = -Inf))
  }
  keep_best(search, there)
  kept <- seq_len(match(step$phase, phases) - 1)
  predicted <- step$gain + sum((weights[1:2] * (here$violation - step$relaxed))[kept])
  actual <- sum(weights * (merit_terms(here) - merit_terms(there)))
  noise <- step$unsure + step$resolution + noise_multiple *
    sum(weights * c(pmax(here$error, there$error), cost_error(search, here)))
  ratio <- if (predicted + noise > 0) (actual + noise) / (abs(predicted) + noise)
  list(
    there = there, actual = actual, predicted = predicted, weights = weights,
    ratio = ratio %||% -Inf
  )
}

#' Try a step, and correct it once if only the constraints' curvature spoils it
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @noRd
try_step <- function(search, here, step) {
  weights <- merit_weights(search, here, step)
  trial <- new_trial(search, here, step, weights)
  there <- trial$there
  if (trial$ratio >= move_ratios[["good"]] || is.null(there) || step$phase != "cost") {
    return(trial)
  }
  on_violations <- sum(weights[1:2] * there$violation)
  on_cost <- step$gain - (here$cost - there$cost)
  correction <- if (on_violations > on_cost) correct_step(search, here, there, step)
  if (isTRUE(correction$compatible)) {
    corrected <- new_trial(search, here, step, weights, correction$x)
    if (corrected$ratio > trial$ratio) trial <- corrected
  }
  trial
}

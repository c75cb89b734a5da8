# The paper's own method (section 7): `optim()` on J + rho Q, at a fixed rho and
# with `g` evaluated at every trial point.

# The paper's weight, for a `rho` of `NULL`.
plain_rho <- 1000

# `optim()` is started again, in renewed scales, until a round moves less than this,
# or gains less than `reduction_tolerance`.
most_plain_rounds <- 10
least_plain_move <- 1e-6

# The weight of the guard, and the rise where something is not finite, in multiples of
# the cost's change over a scale.
guard_weight <- 10

# The result is on the constraints if its risk is within these of `alpha`, and `ineq`
# and `eq` within this share of their units.
plain_excess <- c(errors = 2, share = 1e-3)
plain_violation <- 1e-6

#' Minimise the plain penalty
#' @param search environment from `new_search()`.
#' @param here the first iterate.
#' @return An outcome: see `new_outcome()`.
#' @noRd
solve_plain <- function(search, here) {
  rounds <- 0
  while (rounds < most_plain_rounds) {
    found <- plain_round(search, here)
    moved <- max(abs(found$here$x - here$x) / search$scale)
    here <- found$here
    reviews <- model_audit(search$models, here$points)
    settled <- moved < least_plain_move ||
      found$gain < reduction_tolerance * cost_size(search, here)
    rounds <- rounds + !has_learnt(reviews)
    if (has_learnt(reviews)) {
      here <- refit_search(search, within_boxes(search, here$x))
    } else if (settled || found$limited) {
      break
    }
    renew_scale(search, here, here)
  }
  plain_outcome(search, here, reviews, found$limited || !settled)
}

#' One run of `optim()`, in the scales of its start
#'
#' Beyond a bound the penalty stays at its value there. The next round starts on it.
#' @param search environment from `new_search()`.
#' @param start iterate.
#' @noRd
plain_round <- function(search, start) {
  bounds <- search_bounds(search)
  scale <- search$scale
  size <- objective_size(start$smooth$fn$slope * scale, 0)
  last <- list(u = NULL)
  best <- list(here = start, value = Inf)
  at <- function(u) {
    if (identical(u, last$u)) {
      return(last)
    }
    wanted <- start$x + u * scale
    x <- clamp(wanted, bounds)
    moved <- !identical(x, start$x)
    here <- if (moved) new_iterate(search, x, best$here) else start
    if (moved && !is.null(here)) here <- differentiate(search, here, best$here)
    found <- if (is.null(here)) {
      list(value = best$value + guard_weight * size, gradient = 0 * u)
    } else {
      plain_penalty(search, here, size)
    }
    outward <- x == bounds$lower & found$gradient > 0 |
      x == bounds$upper & found$gradient < 0
    found$gradient[x != wanted | outward] <- 0
    if (found$value < best$value) {
      if (moved) here <- note_iterate(search, here)
      best <<- list(here = here, value = found$value)
    }
    last <<- c(found, list(u = u + 0))
  }
  first <- at(0 * scale)$value
  found <- run_optim(
    0 * scale, function(u) 1 + (at(u)$value - first) / size,
    function(u) at(u)$gradient * scale / size, search$control$optim, search$control$maxit,
    foreign = TRUE
  )
  list(here = best$here, gain = first - best$value, limited = found$convergence == 1)
}

#' J + rho Q and its gradient
#'
#' The paper's Q is bounded, so a cost that is not runs away. A guard therefore
#' penalises the index where P is below a half, or one below a lower level.
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @param size numeric(1), how much the cost changes over a scale.
#' @noRd
plain_penalty <- function(search, here, size) {
  parts <- Map(model_shortfall, search$models, here$points, list(search$key))
  level <- gather(search$terms, "levels")
  index <- level - gather(parts, "value")
  falling <- stack_lines(parts, "gradient")
  excess <- c(stats::pnorm(-index) - stats::pnorm(-level), rule_rows(here, "value"))
  penalty <- .Call(C_power, excess, search$control$q)
  slopes <- rbind(stats::dnorm(index) * falling, rule_rows(here, "slope"))
  guard <- .Call(C_power, pmin(level - 1, 0) - index, 2)
  rho <- search$control$rho %||% plain_rho
  list(
    value = here$cost + rho * penalty$value + guard_weight * size * guard$value,
    gradient = here$smooth$fn$slope[1, ] +
      drop(rho * penalty$force %*% slopes + guard_weight * size * guard$force %*% falling)
  )
}

#' The verdict on the plain penalty's minimum
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param reviews list from `review_models()`.
#' @param limited logical(1): did `optim()` run out of iterations?
#' @noRd
plain_outcome <- function(search, here, reviews, limited) {
  outcome <- new_outcome(search, here, reviews)
  rho <- search$control$rho %||% plain_rho
  over <- pmax(outcome$risk - outcome$alpha, 0)
  outcome$sensitivity <- -rho * over^(search$control$q - 1)
  doubt <- outcome$doubt
  worst <- which.max(over / outcome$alpha)
  allowed <- plain_excess[["errors"]] * outcome$se +
    plain_excess[["share"]] * outcome$alpha
  verdict <- function(code, ...) with_verdict(outcome, code, ...)
  if (!is.null(doubt)) {
    return(verdict(4L, doubt))
  }
  if (has_run_away(search, here)) {
    return(verdict(3L, unbounded_message(search, here)))
  }
  search$balance <- drop(here$smooth$fn$slope)
  flaw <- cost_flaw(search, list(here = here, status = "optimal"))
  if (!is.null(flaw)) {
    verdict(1L, "Optimality is not confirmed. ", flaw)
  } else if (limited) {
    verdict(
      1L, "Stopped before the penalty's minimum. Go on by update(), or raise ",
      "`maxit`."
    )
  } else if (any(over > allowed) || here$broken > plain_violation) {
    verdict(
      2L, "The plain penalty at `rho` = ", rho,
      " stops outside the constraints: the probability is ",
      format_level(outcome$risk[worst]), ", for a level of ",
      format_level(outcome$alpha[worst]),
      ". Raise `rho`, or use `penalty = \"augmented\"`."
    )
  } else {
    verdict(0L, "Solved.")
  }
}

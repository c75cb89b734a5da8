# The Hessian of the Lagrangian, beyond what the cones have. That of the deterministic
# functions is measured. That of `g` would cost too many calls, so it is learnt from
# how the slopes change along the steps. The constraints' part is kept for multipliers
# that sum to 1, so that it follows their size at once.

# A change of a slope counts if it is above this share of the slopes, and this many
# times the error that rounding gives them.
least_slope_change <- 1e-7
slope_error_multiple <- 10

# Ratios of change to move count as repeated if there are this many, and the spread of
# their logs is below this.
least_ratios <- 5
ratio_spread <- 0.3

#' The Hessian for a phase
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param phase character(1).
#' @noRd
lagrangian_hessian <- function(search, here, phase) {
  out <- learnt_curvature(search, phase) + (phase == "cost") * here$smooth$fn$hessian
  for (part in here$smooth[-1]) out <- out + search$mass[[phase]] * part$hessian
  out
}

#' The part of it that was learnt
#' @param search environment from `new_search()`.
#' @param phase character(1).
#' @noRd
learnt_curvature <- function(search, phase) {
  n <- length(search$scale)
  matrix(search$curvature * search$mass[[phase]], n, n)
}

#' Keep a step's multipliers, if it has any
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param step list from `new_step()`.
#' @noRd
keep_multipliers <- function(search, here, step) {
  if (step$compatible) {
    search$multipliers <- step$multipliers
    if (step$phase == "cost") {
      search$level_multipliers <- step$multipliers$level
      search$prices <- step_prices(here, step)
      cost <- here$smooth$fn
      search$balance <- drop(cost$slope) + drop(cost$hessian %*% step$move) +
        step$multipliers$bound
    }
    search$mass[[step$phase]] <- step$multipliers$mass
  }
}

#' The cost's slopes in the right-hand sides of `ineq` and `eq`, and in the `bound` that
#' each variable is on
#' @param here iterate.
#' @param step list from `new_step()`, of the phase "cost".
#' @noRd
step_prices <- function(here, step) {
  multipliers <- step$multipliers
  c(
    by_rule(here, -multipliers$on_gap[multipliers$source == 0]),
    list(bound = (step$cut_slope %||% 0) - multipliers$bound)
  )
}

#' Some weights on `rule_rows()`, as those on `ineq` and on `eq`
#' @param here iterate.
#' @param weight numeric.
#' @noRd
by_rule <- function(here, weight) {
  ineq <- seq_along(here$smooth$ineq$value)
  eq <- length(ineq) + seq_along(here$smooth$eq$value)
  list(ineq = weight[ineq], eq = weight[eq] - weight[eq + length(eq)])
}

#' The last multipliers of one source of cones, for a mass of 1
#' @param search environment from `new_search()`.
#' @param source integer(1), as in `iterate_cones()`.
#' @param count integer(1), its rows or faces.
#' @noRd
unit_multipliers <- function(search, source, count) {
  last <- search$multipliers
  mine <- which(last$source == source)
  place <- if (source == 0) seq_along(mine) else last$face[mine]
  sum_by(last$on_gap[mine], place, count)[, 1] * reciprocal(sum(last$mass))
}

#' Add the deterministic functions' Hessians to an iterate
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @param from iterate or `NULL`.
#' @noRd
add_hessians <- function(search, here, from) {
  weight <- unit_multipliers(search, 0, length(here$rule_unit))
  weights <- c(list(fn = 1), by_rule(here, weight))
  for (name in names(here$smooth)) {
    here$smooth[[name]] <- add_hessian(
      search$smooth[[name]], here$smooth[[name]], from$smooth[[name]], weights[[name]],
      search$scale
    )
  }
  here
}

#' Learn from a step how the slopes of `g` change
#' @param search environment from `new_search()`.
#' @param here,there iterates with slopes.
#' @noRd
learn_curvature <- function(search, here, there) {
  move <- there$x - here$x
  change <- error <- resolution <- 0
  for (i in which(!gather(search$terms, "faceted"))) {
    point <- there$points[[i]]
    weight <- unit_multipliers(search, i, length(point$gap))
    share <- slope_error_multiple * search$terms[[i]]$precision^(2 / 3)
    slope <- drop(weight %*% abs(point$gap_slope))
    error <- error + max(share, least_slope_change) * slope +
      noise_multiple * sampling_error(weight, here$points[[i]], point)
    resolution <- resolution + sum(weight * point$resolution)
    change <- change - drop(weight %*% model_slope_change(here$points[[i]], point))
  }
  change[abs(change) < error] <- 0
  # What is too slight to show in the values may be noise in the slopes.
  foreseen <- matrix(search$curvature, length(move), length(move)) %*% move
  if (sum(abs((change - foreseen) * move)) <= resolution) {
    return(invisible())
  }
  search$curvature <- secant_update(
    starting_curvature(search, move, change), move, change, search$scale
  )
}

#' The standard error of a change in the weighted slopes, where those come from few draws
#' @param weight numeric, by face.
#' @param before,point lists with slopes.
#' @noRd
sampling_error <- function(weight, before, point) {
  squares <- (before$gap_slope_se %||% 0)^2 + (point$gap_slope_se %||% 0)^2
  sqrt(colSums(weight^2 * (squares + 0 * point$gap_slope)))
}

#' A diagonal to start from, where a step shows that one will do
#'
#' Ratios of change to move that repeat, up to a factor, from one step to the
#' next point to a sum of one-variable terms, whose Hessian they then are.
#' @param search environment from `new_search()`, which keeps the last ratios.
#' @param move,change numeric.
#' @noRd
starting_curvature <- function(search, move, change) {
  ratios <- ifelse(change == 0, 0, change / move)
  repeats <- (ratios / search$secant_ratios)[change != 0]
  search$secant_ratios <- ratios
  if (length(repeats) >= least_ratios && all(is.finite(repeats) & repeats > 0) &&
    stats::sd(log(repeats)) < ratio_spread) {
    return(diag(ratios))
  }
  along <- sum(move * change)
  if (all(search$curvature == 0) && along > 0) {
    usual <- along / sum((move / search$scale)[change != 0]^2)
    return(diag((change != 0) * usual / search$scale^2, length(move)))
  }
  matrix(search$curvature, length(move), length(move))
}

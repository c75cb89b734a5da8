# Tails of weighted draws.

# Above this mass, the other tail is the smaller and is measured instead.
larger_tail <- 0.5

#' The draws near a quantile, with triangular weights
#' @param x numeric, by draw.
#' @param weight numeric, by draw.
#' @param mass numeric(1), the probability above the quantile.
#' @return The `draws`, their `weight`, the smoothed `value`, the `exact` one, and
#'   the `spread`: the standard deviation of a normal whose tail falls as fast here.
#' @noRd
tail_window <- function(x, weight, mass) {
  x <- as.double(x)
  kept <- which(x >= .Call(C_floor, x, weight, mass) | is.na(x))
  x <- x[kept]
  sorted <- order(x, decreasing = TRUE, method = "radix") - 1L
  window <- .Call(C_window, x, weight[kept], sorted, mass)
  window$draws <- kept[window$draws]
  window
}

#' The probability of some weighted draws
#' @param chosen logical, by draw.
#' @param draws list with each one's `weight` and, unless they are independent and
#'   equally likely, its `replicate`; or with `whole` set, if they are all that there are.
#' @return The `mass`, the `rest` and their standard error `se`.
#' @noRd
weighted_mass <- function(chosen, draws) {
  weight <- draws$weight
  flipped <- sum(weight[chosen]) > larger_tail
  if (flipped) chosen <- !chosen
  mass <- min(sum(weight[chosen]), 1)
  if (is.null(draws$replicate)) {
    if (is.null(draws$whole)) mass <- mean(chosen)
    variance <- is.null(draws$whole) *
      (mass * (1 - mass) / length(chosen) + 1 / length(chosen)^2)
  } else {
    parts <- sum_by(weight[chosen], draws$replicate[chosen], replicates)[, 1]
    # Replicates may agree by chance, so one draw's weight is added.
    one <- if (any(chosen)) mean(weight[chosen]) else min(weight)
    variance <- replicates * stats::var(parts) + one^2
  }
  list(
    mass = if (flipped) 1 - mass else mass, rest = if (flipped) mass else 1 - mass,
    se = sqrt(variance)
  )
}

#' The draws of a tail's mean, in the form of a window
#' @param window list from `tail_window()`.
#' @param x,weight numeric, by draw.
#' @param mass numeric(1), the tail's; 1 for the mean of all.
#' @return Also that mean as the `measure`.
#' @noRd
tail_mean <- function(window, x, weight, mass) {
  share <- weight / sum(weight)
  if (mass < 1) {
    share <- weight * (x > window$exact) / mass
    tied <- x == window$exact
    share[tied] <- (1 - sum(share)) * weight[tied] / sum(weight[tied])
  }
  draws <- which(share > 0)
  measure <- sum(share * x)
  # That of a normal with this mean deviation, which rare huge values do not inflate.
  spread <- sqrt(pi / 2) * sum(share[draws] * abs(x[draws] - measure))
  list(
    draws = draws, weight = share[draws], value = measure, measure = measure,
    exact = window$exact,
    spread = max(spread, if (mass < 1) window$spread, 0, na.rm = TRUE)
  )
}

#' The standard error of a weighted sum over some draws
#' @param x numeric, by draw.
#' @param draws list, as for `weighted_mass()`.
#' @noRd
weighted_error <- function(x, draws) {
  if (!is.null(draws$replicate)) {
    sqrt(
      replicates * stats::var(sum_by(draws$weight * x, draws$replicate, replicates)[, 1])
    )
  } else if (is.null(draws$whole) && length(x) > 1) {
    stats::sd(x) / sqrt(length(x))
  } else {
    0
  }
}

# The edge of a sample is the mass of this many of its largest draws, but at least the
# second number times the mass that it leaves out. Quantiles are read there, and at masses
# that are larger by whole powers of that.
edge_draws <- 8
edge_factor <- 30

#' What a mean may owe to a tail beyond the edge of some draws
#'
#' The tail is continued as a Pareto's, whose index is read from the quantiles. A jump
#' would show in one ratio of those, and a power law shows in both.
#' @param x numeric or `NULL`: the draws' distances from some point inside the tail.
#' @param draws list: their `weight`, and the mass of the scores that were `dropped`.
#' @return `Inf` if such a tail has no mean.
#' @noRd
unseen_tail <- function(x, draws) {
  weight <- draws$weight
  top <- order(as.double(x), decreasing = TRUE)
  mass <- cumsum(weight[top])
  outer <- seq_len(max(edge_draws, sum(mass < edge_factor * draws$dropped)))
  edge <- mass[length(outer)]
  quantile <- x[top[findInterval(edge * edge_factor^(0:2), mass, left.open = TRUE) + 1]]
  if (length(quantile) == 0 || !isTRUE(all(quantile > 0))) {
    return(0)
  }
  power <- min(-diff(log(quantile))) / log(edge_factor)
  seen <- sum((weight * x)[top[outer]])
  if (power >= 1) Inf else max(edge * quantile[1] / (1 - power) - seen, 0)
}

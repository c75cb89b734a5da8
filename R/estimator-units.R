# A trend's *units* are the few directions that matter to it. They are fitted as in
# projection pursuit (Friedman and Stuetzle, 1981): straight, a hinge for a kink, or a
# ramp for a jump.

most_units <- 8

# A new hinge or ramp starts at one of these quantiles of its direction, and a ramp with
# this share of a standard deviation as its width.
unit_knots <- c(0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
first_ramp <- 0.5

# Gauss-Newton steps for a new unit, and those of the power method for its direction.
unit_steps <- c(newton = 12, power = 12)

#' One Gauss-Newton step for a unit's direction, if it lowers a trend's misfit
#'
#' The step is a regression for the whole direction, so idle inputs drop out of it.
#' @param trend list from `choose_terms()`.
#' @param unit integer(1).
#' @param data list from `trend_data()`.
#' @noRd
turn_unit <- function(trend, unit, data) {
  place <- nrow(data$z) + unit
  old <- trend$units[, unit]
  slope <- trend_slopes(trend, data)[place, ]
  own <- colSums(trend$terms == place) > 0
  input <- rbind(trend_inputs(trend, data$z), slope)
  held <- .Call(C_design, trend$terms[, own, drop = FALSE], input)
  value <- data$value - drop(trend$coefficients[own] %*% held) +
    slope * drop(old %*% data$z)
  free <- c(1L, which(data$inputs$directed))
  kept <- trend$terms[, !own, drop = FALSE]
  found <- .Call(
    C_select, cbind(kept, as_terms(free, nrow(input))),
    c(numeric(ncol(kept)), unit_prices[["input"]] * (free > 1)),
    c(rep(1, ncol(kept)), old[free] != 0),
    replace(data, c("input", "value"), list(input, value))
  )
  new <- replace(0 * old, free, found$coefficients[-seq_len(ncol(kept))])
  for (direction in list(new, (new + old * (new != 0)) / 2)) {
    turned <- trend
    turned$units[, unit] <- direction
    turned <- choose_terms(turned, data)
    if (turned$misfit < trend$misfit) {
      return(turned)
    }
  }
  trend
}

#' Directions in which a trend's residuals may have a shape
#'
#' They are its mean slope, Li's (1992) principal Hessian direction, that in which the
#' residuals grow, and the axis on which they do so most.
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
residual_directions <- function(trend, data) {
  z <- (data$z - drop(data$z %*% data$share)) * (data$inputs$axis & data$inputs$directed)
  per_sd <- reciprocal(sqrt(drop(z^2 %*% data$share)))
  z <- z * per_sd
  pull <- data$share * trend$residual
  growth <- drop(z %*% (pull * trend$residual))
  bend <- growth
  for (step in seq_len(unit_steps[["power"]])) {
    bend <- unit_columns(z %*% (pull * crossprod(z, bend)))
  }
  slope <- drop(trend_slopes(trend, data) %*% data$share)[seq_along(growth)]
  axis <- seq_along(growth) == which.max(abs(growth))
  standard_units(
    cbind(per_sd * cbind(bend, growth, axis), slope * data$inputs$directed), data
  )
}

#' A straight unit, a hinge and a ramp, each the best of its kind for the residuals
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @return A list of each one's `direction`, `floor` and `ceiling`.
#' @noRd
new_units <- function(trend, data) {
  directions <- residual_directions(trend, data)
  along <- crossprod(directions, data$z)
  knots <- apply(along[, data$share > 0], 1, stats::quantile, unit_knots, names = FALSE)
  each <- c(col(knots))
  side <- ifelse(unit_knots < 1 / 2, -1, 1)[row(knots)]
  past <- side * (along[each, , drop = FALSE] - c(knots))
  best_of <- function(width, offset, ceiling) {
    unit <- pmin(pmax(past / width + offset, 0), ceiling)
    unit <- unit - drop(unit %*% data$share)
    unit <- unit - drop((unit * past) %*% data$share) * side * along[each, , drop = FALSE]
    i <- which.max(
      drop(unit %*% (data$share * trend$residual))^2 *
        reciprocal(drop(unit^2 %*% data$share))
    )
    direction <- side[i] * directions[, each[i]] / width
    direction[1] <- direction[1] - side[i] * knots[i] / width + offset
    list(direction = direction, floor = 0, ceiling = ceiling)
  }
  list(
    list(direction = directions[, 1], floor = -Inf, ceiling = Inf),
    best_of(1, 0, Inf), best_of(first_ramp, 1 / 2, 1)
  )
}

#' A trend with one more unit, fitted
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
with_new_unit <- function(trend, data) {
  unit <- ncol(trend$units) + 1L
  place <- nrow(data$z) + unit
  tried <- lapply(new_units(trend, data), function(new) {
    trend$units <- cbind(trend$units, new$direction)
    trend$floor <- c(trend$floor, new$floor)
    trend$ceiling <- c(trend$ceiling, new$ceiling)
    turn_unit(choose_terms(trend, data, as_terms(place, c(place, 1L))), unit, data)
  })
  # A hinge's first step shows least of what it will gain.
  finalists <- tried[unique(c(which.min(gather(tried, "misfit")), 2))]
  finalists <- lapply(finalists, settle_unit, unit, data)
  finalists[[which.min(gather(finalists, "misfit"))]]
}

#' Turn a unit, and choose the terms again, while that pays
#' @param trend,unit,data as for `turn_unit()`.
#' @noRd
settle_unit <- function(trend, unit, data) {
  for (step in seq_len(unit_steps[["newton"]])) {
    before <- trend$misfit
    trend <- turn_unit(trend, unit, data)
    trend <- choose_terms(trend, data, screen_terms(trend, data))
    if (trend$error < data$enough || trend$misfit > before - unit_prices[["unit"]]) break
  }
  trend
}

#' A trend without the fitted units that none of its terms has
#' @param trend list from `choose_terms()`.
#' @noRd
used_units <- function(trend) {
  size <- nrow(trend$units)
  units <- seq_len(ncol(trend$units))
  kept <- units <= leading_units | (size + units) %in% trend$terms
  trend$terms[] <- c(seq_len(size), size + cumsum(kept))[trend$terms]
  trend$units <- trend$units[, kept, drop = FALSE]
  replace(trend, c("floor", "ceiling"), list(trend$floor[kept], trend$ceiling[kept]))
}

#' Turn a trend's fitted units, and add more while they pay
#' @param trend list from `grow_trend()`.
#' @param data list, as for `grow_trend()`.
#' @param adding logical(1): may it add any?
#' @noRd
fit_units <- function(trend, data, adding) {
  for (unit in seq_len(ncol(trend$units))[-seq_len(leading_units)]) {
    if (trend$error > data$enough) trend <- turn_unit(trend, unit, data)
  }
  trend <- used_units(trend)
  while (adding && trend$error > data$enough && ncol(trend$units) < most_units &&
           length(data$value) > 2 * (ncol(trend$terms) + unit_prices[["unit"]])) {
    wider <- with_new_unit(trend, data)
    if (ncol(trend$units) == leading_units) { # its curves may only mimic a first unit
      straight <- trend
      straight$terms <- trend$terms[, trend$terms[2, ] == 1, drop = FALSE]
      other <- grow_trend(with_new_unit(choose_terms(straight, data), data), data)
      if (other$misfit < wider$misfit) wider <- other
    }
    wider <- used_units(wider)
    adding <- ncol(wider$units) > ncol(trend$units) &&
      wider$error < (1 - worthwhile_cut[1]) * trend$error && wider$misfit < trend$misfit
    if (adding) trend <- wider
  }
  trend
}

#' By unit, how far from where it stands a ramp could as well be; 0 for any other
#'
#' A jump is known only to lie between some data, however well it fits them.
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @return In units of the ramp's width.
#' @noRd
ramp_gaps <- function(trend, data) {
  vapply(seq_along(trend$ceiling), function(unit) {
    if (!is.finite(trend$ceiling[unit])) {
      return(0)
    }
    direction <- trend$units[, unit]
    apart <- sort(abs(direction %*% data$z - 1 / 2)[data$share > 0])
    max(apart[min(2 * sum(direction != 0), length(apart))] - 1 / 2, 0)
  }, 0)
}

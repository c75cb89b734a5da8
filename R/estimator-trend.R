# A *trend* is a sparse polynomial: see src/trend.h and src/surface.h. Its inputs are the
# lines of `z`, of which the first is 1, and then its *units* (R/estimator-units.R). A
# term is a column of its factors' places, the highest first.

term_factors <- 4

# A term must add to twice the log likelihood: the first for each factor, which is
# Akaike's price; and for each input after its first, the second times the log of their
# number, since it is the best of that many.
term_prices <- c(factor = 2, input = 3)

# A trend's first units are its mean slopes in the noise and in `x`.
leading_units <- 2

# The price of a fitted unit, and of each input in it: see `term_prices`.
unit_prices <- c(unit = 16, input = 3)

#' What a trend is fitted to
#' @param sites list from `fitting_sites()`.
#' @param value,weight numeric, by point.
#' @param threads numeric(1).
#' @return The values are less their `level`.
#' @noRd
trend_data <- function(sites, value, weight, threads) {
  real <- sites$base == seq_along(value)
  weight <- weight[sites$base] * sites$weight
  level <- stats::weighted.mean(value[real], weight[real])
  list(
    z = sites$z, inputs = sites$inputs, base = sites$base, value = value - level,
    weight = weight, level = level, threads = threads,
    share = real * weight / sum(weight[real]) # of each call, in a mean
  )
}

#' A trend with some terms and no units
#' @param size integer(1), its inputs.
#' @param terms integer matrix.
#' @param coefficients numeric.
#' @noRd
new_trend <- function(size, terms = as_terms(1L), coefficients = numeric(ncol(terms))) {
  list(
    terms = terms, coefficients = coefficients, units = matrix(0, size, 0),
    floor = numeric(), ceiling = numeric()
  )
}

#' The products of some inputs, as terms
#' @param ... integer vectors, or matrices with a column for each term.
#' @noRd
as_terms <- function(...) {
  factors <- rbind(...)
  factors <- rbind(factors, matrix(1L, term_factors, ncol(factors)))
  sorted <- matrix(factors[order(col(factors), -factors)], nrow(factors))
  sorted[seq_len(term_factors), , drop = FALSE]
}

#' A number that tells each term from the others
#' @param terms integer matrix.
#' @noRd
term_keys <- function(terms) colSums(terms * (2^13)^(seq_len(term_factors) - 1))

#' Each term's price
#' @param terms integer matrix.
#' @param data list from `trend_data()`.
#' @param strong numeric(1), the inputs that are known to matter. The fewer they are, the
#'   likelier another is idle.
#' @noRd
price_terms <- function(terms, data, strong) {
  size <- nrow(data$z)
  factors <- colSums(terms > 1)
  plain <- colSums(terms > 1 & terms <= size & rbind(TRUE, diff(terms) != 0))
  price <- term_prices[["factor"]] * factors +
    term_prices[["input"]] * log(size) * pmax(plain - 1, 0) +
    term_prices[["factor"]] * log(size / max(strong, 1)) * (plain > 0)
  # Few data bear out many a wrong curve by chance.
  price * (1 + (factors > 1) * size / length(data$value))
}

#' The price of a trend's fitted units
#' @param trend list from `new_trend()`.
#' @noRd
price_units <- function(trend) {
  fitted <- trend$units[, -seq_len(leading_units), drop = FALSE]
  sum(unit_prices * c(ncol(fitted), sum(fitted != 0)))
}

#' A trend's inputs at some points
#' @param trend list from `new_trend()`.
#' @param z numeric matrix with a column for each point.
#' @noRd
trend_inputs <- function(trend, z) {
  if (ncol(trend$units) == 0) {
    return(z)
  }
  rbind(z, pmin(pmax(crossprod(trend$units, z), trend$floor), trend$ceiling))
}

#' Some trends, each with any process, at some points
#' @param surfaces list of those.
#' @param points list, as `struct places` in src/surface.h.
#' @param threads numeric(1).
#' @param slopes logical(1): is the first one's `slope` wanted, beside each one's `value`?
#' @noRd
surfaces_at <- function(surfaces, points, threads, slopes = FALSE) {
  .Call(C_surfaces, surfaces, points, slopes, threads)
}

#' Such points, from all their inputs
#' @param z numeric matrix with a column for each.
#' @param places integer or `NULL`, if only some are wanted.
#' @noRd
whole_points <- function(z, places = NULL) {
  list(
    shift = numeric(nrow(z)), last = if (is.null(places)) z else z[, places, drop = FALSE]
  )
}

#' A trend's slopes at its data: in each input, and in each unit's linear function
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
trend_slopes <- function(trend, data) {
  surfaces_at(list(trend), whole_points(data$z), data$threads, TRUE)$slope
}

# The share of idle inputs that pass the test by which those that matter are counted.
chance_share <- 0.1

#' Choose a trend's terms among those that it has, and some more
#' @param trend list from `new_trend()`.
#' @param data list from `trend_data()`.
#' @param more integer matrix of terms, or `NULL`.
#' @return The trend, with its `residual`s; its `misfit`, which is minus its log
#'   likelihood and half of its prices; and its `error` at a new point, which is
#'   `optimism` times that at its data.
#' @noRd
choose_terms <- function(trend, data, more = NULL) {
  size <- nrow(data$z)
  terms <- cbind(trend$terms, more)
  terms <- terms[, !duplicated(term_keys(terms)), drop = FALSE]
  price <- price_terms(terms, data, trend$strong %||% size)
  data$input <- trend_inputs(trend, data$z)
  start <- as.double(seq_along(price) <= ncol(trend$terms))
  found <- .Call(C_select, terms, price, start, data)
  chosen <- found$chosen > 0
  trend$terms <- terms[, chosen, drop = FALSE]
  trend$coefficients <- found$coefficients[chosen]
  trend$residual <- found$residual
  linear <- terms[2, ] == 1 & terms[1, ] <= size
  if (sum(linear) == size) { # Storey's (2002) count of those that are not there by chance
    passed <- sum(found$worth[linear] > stats::qchisq(1 - chance_share, 1))
    clear <- chosen & found$worth > term_prices[["factor"]] * log(size)
    trend$strong <- max(
      sum(unique(c(terms[, clear])) <= size), passed - chance_share * size
    )
  }
  price <- sum(price[chosen]) + price_units(trend)
  count <- length(data$value)
  variance <- sum(data$weight * found$residual^2) / count + tiny_divisor
  trend$misfit <- (count * log(variance) + price) / 2
  # As in generalised cross-validation, where a term that was picked counts for more.
  freedom <- min(sqrt(price / 2 * sum(chosen)), count - 1)
  trend$optimism <- 1 / (1 - freedom / count)
  trend$error <- sqrt(variance) * trend$optimism
  trend
}

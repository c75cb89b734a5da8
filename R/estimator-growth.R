# How a trend finds its terms among far more than it could try at once.

# A round tries so many new terms, each a product of an input with one of so many parents.
screened <- c(terms = 48, parents = 64)

#' Directions whose linear functions have a mean of 0 and a deviation of 1, or are 0
#' @param directions numeric matrix with a column for each.
#' @param data list from `trend_data()`.
#' @noRd
standard_units <- function(directions, data) {
  along <- crossprod(directions, data$z)
  mean <- drop(along %*% data$share)
  directions[1, ] <- directions[1, ] - mean
  sd <- sqrt(drop((along - mean)^2 %*% data$share))
  directions * repeat_each(reciprocal(sd), nrow(directions))
}

#' Turn a trend's leading units to its mean slopes. Its coefficients are then outdated.
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
lead_units <- function(trend, data) {
  inputs <- data$inputs
  slope <- drop(trend_slopes(trend, data) %*% data$share)[seq_len(nrow(inputs))]
  parts <- inputs$directed * cbind(!inputs$of_x, inputs$of_x)
  leads <- standard_units(slope * parts, data)
  fitted <- seq_len(ncol(trend$units)) > leading_units
  trend$units <- cbind(leads, trend$units[, fitted, drop = FALSE])
  trend$floor <- c(rep(-Inf, leading_units), trend$floor[fitted])
  trend$ceiling <- c(rep(Inf, leading_units), trend$ceiling[fitted])
  trend
}

#' How much each term of a trend moves it
#' @param trend list from `choose_terms()`.
#' @param design numeric matrix, those terms at its data.
#' @param data list from `trend_data()`.
#' @noRd
term_effects <- function(trend, design, data) {
  variance <- drop(design^2 %*% data$share) - drop(design %*% data$share)^2
  abs(trend$coefficients) * sqrt(pmax(variance, 0))
}

#' The new terms that could best explain a trend's residuals
#'
#' As in Friedman's MARS, each is the product of an input with a term that matters.
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`.
#' @noRd
screen_terms <- function(trend, data) {
  size <- nrow(data$z)
  data$input <- trend_inputs(trend, data$z)
  data$value <- trend$residual
  effect <- term_effects(trend, .Call(C_design, trend$terms, data$input), data)
  units <- size + seq_len(ncol(trend$units))
  parents <- cbind(
    as_terms(c(1L, units)), trend$terms[, order(-effect), drop = FALSE],
    as_terms(seq_len(size))
  )
  open <- parents[term_factors, ] == 1 & !duplicated(term_keys(parents))
  parents <- parents[, utils::head(which(open), screened[["parents"]]), drop = FALSE]
  gain <- .Call(C_screen, parents, data)
  best <- utils::head(order(-gain), 2 * screened[["terms"]])
  products <- as_terms(row(gain)[best], parents[, col(gain)[best], drop = FALSE])
  # A leading unit would only stand in for the inputs that it is made of.
  known <- cbind(trend$terms, as_terms(size + seq_len(leading_units)))
  fresh <- !duplicated(term_keys(cbind(known, products)))[-seq_len(ncol(known))]
  gain_alone <- gain[seq_len(size), 1]
  # Squares need no parent, and a unit's powers hide behind its inputs.
  pull <- data$weight * trend$residual * (data$share > 0)
  squares <- data$z^2
  gain <- drop(squares %*% pull)^2 * reciprocal(drop(squares^2 %*% data$share))
  squared <- utils::head(order(-gain), screened[["terms"]] / 2)
  cbind(
    products[, utils::head(which(fresh), screened[["terms"]]), drop = FALSE],
    as_terms(squared, squared), as_terms(units, units), as_terms(units, units, units),
    as_terms(utils::head(order(-gain_alone), screened[["terms"]] / 2))
  )
}

# The most rounds in which a trend grows. It goes on while one cuts its error by the first
# share; or by the second, once that is small enough, as it does on the way to 0.
growth_rounds <- 8
worthwhile_cut <- c(0.05, 0.5)

#' Add terms to a trend while that pays
#' @param trend list from `choose_terms()`.
#' @param data list from `trend_data()`, with the error that is small `enough`.
#' @noRd
grow_trend <- function(trend, data) {
  for (round in seq_len(growth_rounds)) {
    before <- trend$error
    trend <- lead_units(trend, data)
    trend <- choose_terms(trend, data, screen_terms(trend, data))
    cut <- worthwhile_cut[1 + (trend$error < data$enough)]
    if (trend$error > (1 - cut) * before) break
  }
  trend
}

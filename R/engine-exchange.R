# A local search over which scenarios are spared, with whole variables as fractions. Its
# starts come from a quantile that is smoothed ever less: the worst scenarios are spared,
# and the mean of the next must hold. A move lets a few more fail that hold the point
# back, and then spares the worst of all there.

# The shares of `alpha` that are spared in turn. The mean reaches as far to its other
# side.
smoothing_shares <- c(0, 0.3, 0.3, 0.55, 0.55, 0.75, 0.75, 0.9)

# Where no point meets the first mean, it is taken over this many times more weight.
wider_mean <- 3

# The search ends after so many moves in a row that gain nothing, or so many in all.
exchange_moves <- c(idle = 20, most = 100)

#' The start, and the optima of the smoothed quantiles
#' @param engine environment from `new_engine()`.
#' @param states list, from `sparing_part()`.
#' @noRd
smoothed_starts <- function(engine, states) {
  guess <- c(engine$plan$space$at, 0)[seq_along(engine$plan$unit)]
  starts <- list(guess)
  for (share in smoothing_shares) {
    for (times in c(1, if (share == 0) wider_mean)) {
      for (state in states) {
        mass <- min(2 * times * (1 - share) * state$alpha, 1 - share * state$alpha)
        limit_mean(state, mass, guess, worst_choice(state, guess, share))
      }
      found <- cut_master(engine)
      if (found$status == "optimal") break
    }
    if (found$status == "optimal") starts <- unique(c(starts, list(guess <- found$x)))
  }
  starts
}

#' Search, and keep the best point
#' @param engine environment from `new_engine()`.
#' @param states list, from `sparing_part()`.
#' @return The best point, or a guess if none has been found.
#' @noRd
search_sparings <- function(engine, states) {
  starts <- smoothed_starts(engine, states)
  best <- NULL
  improve <- function(x) {
    found <- spare_worst(engine, states, x)
    gains <- !is.null(found) &&
      found$value < (best$value %||% Inf) - plan_misfit * abs(found$value)
    if (gains) best <<- found
    if (gains && !any(engine$master$whole)) keep_point(engine, settle(engine)$last)
    gains
  }
  for (x in starts) improve(x)
  idle <- 0
  for (move in seq_len(exchange_moves[["most"]] * (engine$costed && !is.null(best)))) {
    for (i in seq_along(states)) spare(states[[i]], loosened(states[[i]], best, i))
    found <- cut_master(engine)
    idle <- if (found$status == "optimal" && improve(found$x)) 0 else idle + 1
    if (idle == exchange_moves[["idle"]]) break
  }
  best$x %||% starts[[length(starts)]]
}

#' Spare the worst scenarios at a point, and again at the optimum, until they stay
#' @param engine environment from `new_engine()`.
#' @param states list, from `sparing_part()`.
#' @param x numeric.
#' @return As from `cut_master()`, with the scenarios that are `spared`; or `NULL`.
#' @noRd
spare_worst <- function(engine, states, x) {
  last <- NULL
  repeat {
    spared <- lapply(states, worst_choice, x)
    if (identical(spared, last$spared)) break
    Map(spare, states, spared)
    found <- cut_master(engine)
    if (found$status != "optimal" || isTRUE(found$value >= last$value)) break
    last <- c(found, list(spared = spared))
    x <- found$x
  }
  if (!is.null(last)) Map(spare, states, last$spared)
  last
}

#' A choice that also spares some scenarios that hold its optimum back, by their prices
#' @param state environment from `sparing_part()`.
#' @param best list from `spare_worst()`.
#' @param i integer(1), the state's place.
#' @noRd
loosened <- function(state, best, i) {
  price <- abs(best$dual[state$rows]) *
    repeat_each(state$limit$unit[state$faces], nrow(state$rows))
  price <- rowSums(matrix(price, nrow(state$rows)), na.rm = TRUE)
  shares <- random_shares(state$limit$run, length(price) + 1)[, 1]
  count <- ceiling(sum(price > 0)^shares[1] - 1 / 2)
  ranked <- order(price / -log(shares[-1]), decreasing = TRUE)
  replace(best$spared[[i]], ranked[seq_len(count)], TRUE)
}

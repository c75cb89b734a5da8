# The inverse of `noise_at()`.

# A marginal's inverse is bracketed on this grid, and then halved so many times. Noise
# whose score is off the grid counts as impossible.
score_grid <- seq(-8, 8, by = 1 / 64)
score_halvings <- 42

# A marginal is on a step if it keeps its value over this much of its score.
least_step <- 1e-6

# A number that was saved may be off by this share of its size (five digits), or of the
# spread of its kind.
saved_errors <- c(size = 1e-4, spread = 5e-3)

#' The standard normal scores at which a noise has some values
#' @param noise `chance_noise` that is not a set of scenarios.
#' @param values finite numeric matrix with a column for each point.
#' @return A matrix with a column for each point; NaN where it cannot have them.
#' @noRd
noise_scores <- function(noise, values) {
  shape <- noise_shape(noise)
  varies <- shape$spread > 0
  scores <- (values - shape$centre) * reciprocal(shape$spread)
  for (j in which(varies & noise$kind == "marginals")) {
    scores[j, ] <- marginal_scores(noise$quantiles[[j]], j, values[j, ])
  }
  far <- colSums(!(abs(scores) <= max(score_grid))) > 0
  scores[, far] <- 0
  if (!is.null(noise$root)) {
    # Where not all scores can be met, those on a step give way.
    weight <- varies * ifelse(shape$discrete & sum(varies) > noise$rank, least_step, 1)
    scores <- least_squares(weight * noise$root, weight * scores)
  }
  allowed <- pmin(
    saved_errors[["size"]] * (abs(values) + shape$spread),
    ifelse(varies, saved_errors[["spread"]] * shape$spread, Inf)
  )
  scores[, far | colSums(abs(noise_at(noise, scores) - values) > allowed) > 0] <- NaN
  scores
}

#' The shortest solutions of a x = b in least squares
#' @param a,b numeric matrices.
#' @noRd
least_squares <- function(a, b) {
  parts <- svd(a)
  kept <- parts$d > max(dim(a)) * .Machine$double.eps * parts$d[1]
  parts$v %*% (reciprocal(parts$d * kept) * crossprod(parts$u, b))
}

#' The scores at which a marginal is nearest to some values
#'
#' That of a step halves its probability.
#' @param quantile function.
#' @param j integer(1), its place in the list.
#' @param values numeric.
#' @noRd
marginal_scores <- function(quantile, j, values) {
  at <- function(z) marginal_values(quantile, j, z)
  wanted <- unique(values)
  ends <- score_bracket(at, wanted, TRUE)
  lower <- abs(at(ends$below) - wanted) < abs(at(ends$above) - wanted)
  z <- ifelse(lower, ends$below, ends$above)
  found <- at(z)
  flat <- at(z - least_step) == found | at(z + least_step) == found
  if (any(flat)) {
    from <- score_bracket(at, found[flat], TRUE)$above
    to <- score_bracket(at, found[flat], FALSE)$below
    side <- ifelse(from + to > 0, -1, 1) # probabilities near 0 keep their digits
    middle <- (stats::pnorm(side * from) + stats::pnorm(side * to)) / 2
    z[flat] <- pmin(pmax(side * stats::qnorm(middle), from), to)
  }
  z[match(values, wanted)]
}

#' The scores just `below` and `above` where a function passes some values, by bisection
#' @param at vectorised function of scores that does not decrease.
#' @param values numeric.
#' @param reach logical(1): is it enough to reach a value?
#' @noRd
score_bracket <- function(at, values, reach) {
  cell <- findInterval(values, cummax(at(score_grid)), left.open = reach)
  below <- score_grid[pmax(cell, 1)]
  above <- score_grid[pmin(cell + 1, length(score_grid))]
  for (i in seq_len(score_halvings)) {
    middle <- (below + above) / 2
    past <- if (reach) at(middle) >= values else at(middle) > values
    above[past] <- middle[past]
    below[!past] <- middle[!past]
  }
  list(below = below, above = above)
}

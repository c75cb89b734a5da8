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
  blocks <- noise_blocks(noise)
  scores <- do.call(rbind, Map(function(block, lines) {
    search <- switch(block$kind, t = t_scores, transform = sought_scores, copula_scores)
    search(block, values[lines, , drop = FALSE])
  }, blocks, block_places(blocks, "size")))
  far <- is.na(colSums(scores))
  scores[, far] <- 0
  spread <- noise_shape(noise)$spread
  allowed <- pmin(
    saved_errors[["size"]] * (abs(values) + spread),
    ifelse(spread > 0, saved_errors[["spread"]] * spread, Inf)
  )
  scores[, far | colSums(abs(noise_at(noise, scores) - values) > allowed) > 0] <- NaN
  scores
}

#' The scores at which a Gaussian copula is nearest to some values
#' @param noise,values as for `noise_scores()`.
#' @param most numeric(1): values with a larger score get NaN.
#' @noRd
copula_scores <- function(noise, values, most = max(score_grid)) {
  shape <- noise_shape(noise)
  varies <- shape$spread > 0
  scores <- (values - shape$centre) * reciprocal(shape$spread)
  for (j in which(varies & noise$kind == "marginals")) {
    scores[j, ] <- marginal_scores(noise$quantiles[[j]], j, values[j, ])
  }
  far <- colSums(!(abs(scores) <= most)) > 0
  scores[, far] <- 0
  if (!is.null(noise$root)) {
    # Where not all scores can be met, those on a step give way.
    weight <- varies * ifelse(shape$discrete & sum(varies) > noise$rank, least_step, 1)
    scores <- least_squares(weight * noise$root, weight * scores)
  }
  scores[, far] <- NaN
  scores
}

#' The same for a t noise, with the stretch that is typical of each point
#' @param noise,values as for `noise_scores()`.
#' @noRd
t_scores <- function(noise, values) {
  straight <- copula_scores(gaussian_core(noise), values, Inf)
  last <- typical_stretch_scores(noise$df, straight)
  rbind(straight / repeat_each(stretches(noise$df, last), nrow(straight)), last)
}

# A search for a transform's scores takes at most `steps` from each of its nearest
# `starts`. It ends within `misfit` spreads.
score_search <- c(starts = 3, steps = 40, misfit = 1e-12)

#' The same for a transform, by Gauss and Newton's method from its nearest landmarks
#' @param noise,values as for `noise_scores()`.
#' @noRd
sought_scores <- function(noise, values) {
  scale <- reciprocal(noise$profile$spread)
  starts <- noise$atoms %||% landmark_scores(noise$rank)
  known <- scale * noise_at(noise, starts)
  scores <- apply(values, 2, function(value) {
    distance <- colSums((known - scale * value)^2)
    best <- list(misfit = Inf)
    for (start in utils::head(order(distance), score_search[["starts"]])) {
      found <- descend_scores(noise, value, starts[, start], scale)
      if (found$misfit < best$misfit) best <- found
      if (best$misfit <= saved_errors[["size"]] || !is.null(noise$atoms)) break
    }
    best$score
  })
  matrix(scores, noise$rank)
}

# The shares of a step that are tried. A whole one is at most 1 long.
score_step_shares <- 4^-(0:3)

#' One such search
#' @param noise `chance_noise`.
#' @param value,score,scale numeric: the noise that is sought, the start, and the
#'   reciprocal of each spread.
#' @return The `score` at its end, and the `misfit` there in spreads.
#' @noRd
descend_scores <- function(noise, value, score, scale) {
  miss <- scale * (value - noise_at(noise, cbind(score)))
  for (i in seq_len(score_search[["steps"]])) {
    if (max(abs(miss)) <= score_search[["misfit"]]) break
    step <- least_squares(scale * noise_slope(noise, score), miss)
    tried <- score + step %*% score_step_shares / max(sqrt(sum(step^2)), 1)
    misses <- scale * (value - noise_at(noise, tried))
    best <- which.min(colSums(misses^2))
    if (sum(misses[, best]^2) >= sum(miss^2)) break
    score <- tried[, best]
    miss <- misses[, best]
  }
  list(score = score, misfit = max(abs(miss)))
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

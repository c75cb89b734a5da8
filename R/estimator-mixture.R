# Importance sampling of standard normal scores from a mixture of normals. Each
# component has one standard deviation along its centre's direction, and one across:
# see src/mixture.h.

# Independent scrambles of a sample, whose spread gives its standard error.
replicates <- 16

# No standard deviation is smaller: below sqrt(1 / 2), weights have no variance.
least_deviation <- 0.75

# A fitted mixture leaves this share to the broad one, which finds new ways to fail.
defensive_share <- 0.15

# The broad mixture's widest component reaches this share of the radius asked for. It
# has a narrow one too above this many scores, where no draw comes near the centre.
broad_reach <- 0.9
many_scores <- 12

# The numbers of components that are tried, and the effective draws that each needs.
component_counts <- c(1, 2, 4, 8, 16, 32)
draws_per_component <- 6

# Steps of the EM algorithm, and the draws that its prior is worth.
em_steps <- 6
prior_draws <- 4

# A component's share is at least this part of an equal one.
least_share <- 0.2

#' Build a mixture
#' @param centre numeric matrix with a column for each component.
#' @param share numeric by component, in any unit.
#' @param along,across numeric, its standard deviations.
#' @noRd
new_mixture <- function(centre, share, along = 1, across = along) {
  distance <- sqrt(colSums(centre^2))
  direction <- centre * repeat_each(reciprocal(distance), nrow(centre))
  direction[1, distance == 0] <- 1
  list(
    direction = direction, distance = distance, share = share / sum(share),
    along = rep_len(along, length(share)), across = rep_len(across, length(share))
  )
}

#' Some mixtures as one
#' @param parts list of mixtures.
#' @param shares numeric, theirs.
#' @noRd
join_mixtures <- function(parts, shares) {
  centres <- lapply(
    parts, function(x) x$direction * repeat_each(x$distance, nrow(x$direction))
  )
  new_mixture(
    do.call(cbind, centres),
    unlist(Map(function(x, share) x$share * share, parts, shares)),
    gather(parts, "along"), gather(parts, "across")
  )
}

#' The radius beyond which scores have some probability
#' @param dims integer(1).
#' @param risk numeric(1).
#' @noRd
score_radius <- function(dims, risk) sqrt(stats::qchisq(risk, dims, lower.tail = FALSE))

#' A mixture about the centre that reaches events of some probability in any direction
#' @param dims integer(1).
#' @param risk numeric(1).
#' @noRd
broad_mixture <- function(dims, risk) {
  widest <- max(broad_reach * score_radius(dims, risk) / sqrt(dims), 1)
  narrow <- max(sqrt(stats::qchisq(risk, dims) / dims), least_deviation)
  deviations <- c(1, sqrt(widest), widest, if (dims > many_scores) min(narrow, 1))
  new_mixture(matrix(0, dims, length(deviations)), 1 + 0 * deviations, deviations)
}

#' The standard normal density over a mixture's, at some scores
#' @param mixture list.
#' @param scores numeric matrix with a column for each.
#' @noRd
mixture_weights <- function(mixture, scores) {
  exp(-.Call(C_density, mixture, scores))
}

#' Weighted draws from a mixture, on scrambled Sobol points
#' @param mixture list.
#' @param count numeric(1), rounded up to a multiple of `replicates`.
#' @param key function that gives a new key each time.
#' @return The `scores`, with a column for each draw; each one's `weight`, which sum
#'   to about 1; and its `replicate`.
#' @noRd
mixture_draws <- function(mixture, count, key) {
  dims <- nrow(mixture$direction)
  size <- ceiling(count / replicates)
  scores <- do.call(cbind, lapply(seq_len(replicates), function(i) {
    normals(key(), dims, size, TRUE)
  }))
  scores <- .Call(C_place, mixture, scores)
  list(
    scores = scores, replicate = repeat_each(seq_len(replicates), size),
    weight = mixture_weights(mixture, scores) / ncol(scores)
  )
}

#' The effective number of some weighted draws
#' @param weight numeric.
#' @noRd
effective_draws <- function(weight) sum(weight)^2 / sum(weight^2)

#' Draws in proportion to their weights, evenly spaced
#' @param weight numeric.
#' @param count numeric(1).
#' @param offset numeric(1), between 0 and 1.
#' @noRd
resample <- function(weight, count, offset = 0.5) {
  findInterval((seq_len(count) - offset) / count * sum(weight), cumsum(weight)) + 1L
}

#' James and Stein's factors for some centres
#'
#' Unless centres shrink by them, their errors in many dimensions swamp the weights.
#' @param centre numeric matrix with a column for each.
#' @param count numeric, one or by centre: the effective draws that it is the mean of.
#' @noRd
stein_factors <- function(centre, count) {
  pmax(1 - max(nrow(centre) - 2, 0) / count * reciprocal(colSums(centre^2)), 0)
}

#' Improve a mixture's fit to weighted draws, by the EM algorithm
#' @param mixture list.
#' @param scores numeric matrix with a column for each draw.
#' @param weight numeric.
#' @param steps numeric(1).
#' @noRd
improve_mixture <- function(mixture, scores, weight, steps) {
  dims <- nrow(scores)
  for (step in seq_len(steps)) {
    sums <- .Call(C_expect, mixture, scores, as.double(weight))
    mass <- sums$mass
    count <- mass^2 / sums$mass_squared
    centre <- sums$centre / repeat_each(mass, dims)
    kept <- stein_factors(centre, count)
    along <- sums$along_squared / mass
    deviation <- function(variance, count) {
      pmax(
        sqrt((count * variance + prior_draws) / (count + prior_draws)), least_deviation
      )
    }
    mixture <- new_mixture(
      centre * repeat_each(kept, dims),
      pmax(mass / sum(mass), least_share / length(mass)),
      pmax(deviation(along - (kept * sums$along / mass)^2, count), 1),
      deviation((sums$squared / mass - along) / max(dims - 1, 1), count * (dims - 1))
    )
  }
  mixture
}

#' Centres far from each other among some draws: Gonzalez's farthest points
#' @param scores numeric matrix with a column for each draw.
#' @param weight numeric.
#' @param count numeric(1).
#' @noRd
spread_centres <- function(scores, weight, count) {
  chosen <- integer(count)
  distance <- rep(.Machine$double.xmax, ncol(scores))
  for (i in seq_len(count)) {
    chosen[i] <- which.max(distance * sqrt(weight / max(weight)))
    distance <- pmin(distance, colSums((scores - scores[, chosen[i]])^2))
  }
  scores[, chosen, drop = FALSE]
}

#' The mixture that fits weighted draws best, as judged on the half of them that it
#' was not fitted to
#' @param scores numeric matrix with a column for each draw.
#' @param weight numeric.
#' @param rivals list of mixtures that compete as they are.
#' @noRd
fit_mixture <- function(scores, weight, rivals = list()) {
  half <- seq_along(weight) %% 2 == 1
  fitted_on <- scores[, half, drop = FALSE]
  most <- max(effective_draws(weight[half]) / draws_per_component, 1)
  counts <- component_counts[component_counts <= most]
  centres <- spread_centres(fitted_on, weight[half], max(counts))
  score <- function(mixture) {
    logs <- .Call(C_density, mixture, scores[, !half, drop = FALSE])
    # As it will be used, a mixture is never far below the standard normal.
    top <- pmax(logs, 0)
    sum(weight[!half] * (top + log(exp(logs - top) + defensive_share * exp(-top))))
  }
  best <- list(score = -Inf)
  for (count in counts) {
    start <- new_mixture(centres[, seq_len(count), drop = FALSE], rep(1, count))
    mixture <- improve_mixture(
      start, fitted_on, weight[half], if (count == 1) 2 else em_steps
    )
    found <- score(mixture)
    if (found > best$score) best <- list(score = found, mixture = mixture)
    if (count >= 4 * length(best$mixture$share)) break
  }
  scores_of_rivals <- vapply(rivals, score, 0)
  if (any(scores_of_rivals > best$score)) {
    return(rivals[[which.max(scores_of_rivals)]])
  }
  improve_mixture(best$mixture, scores, weight, 2)
}

# Ways to fail that a fitted mixture misses get components of their own.

# A mixture misses a failure that would weigh this many times the median one or, on an
# axis, the risk. What is added for such failures gets at most this share.
covered_weight <- 10
added_share <- 0.4

# The most failures that become centres.
most_strays <- 8

#' Add to a mixture the failures among some draws that it misses
#'
#' A minor way to fail first shows as one or two heavy draws. A fit takes them for
#' chance, but they hold most of the variance.
#' @param draws list from `new_draws()`.
#' @param tails list from `group_tails()`, without `NULL`.
#' @param mixture list.
#' @noRd
cover_strays <- function(draws, tails, mixture) {
  strays <- lapply(tails, find_strays, draws, mixture)
  mass <- gather(strays, "mass") / length(tails)
  if (length(mass) == 0) {
    return(mixture)
  }
  scores <- draws$scores[, gather(strays, "places"), drop = FALSE]
  picks <- tabulate(resample(mass, most_strays), length(mass))
  centres <- scores[, picks > 0, drop = FALSE]
  centres <- centres * repeat_each(stein_factors(centres, 1), nrow(centres))
  added <- new_mixture(centres, picks[picks > 0])
  # Among many scores, one draw says little of where the others are.
  covered <- mixture_weights(added, scores) <= gather(strays, "limit")
  share <- min(sum(mass[covered]), added_share)
  if (share == 0) mixture else join_mixtures(list(mixture, added), c(1 - share, share))
}

#' The draws of a tail that a mixture misses
#' @param tail list, one of `group_tails()`.
#' @param draws list from `new_draws()`.
#' @param mixture list.
#' @return Their `places`, their shares of its `mass`, and the `limit` on their weights.
#' @noRd
find_strays <- function(tail, draws, mixture) {
  places <- which(tail$beyond & draws$weight > 0)
  if (length(places) == 0) {
    return(NULL)
  }
  mass <- draws$weight[places] / sum(draws$weight[places])
  weight <- mixture_weights(mixture, draws$scores[, places, drop = FALSE])
  sorted <- order(weight)
  limit <- covered_weight * weight[sorted[resample(mass[sorted], 1)]]
  missed <- weight > limit
  list(places = places[missed], mass = mass[missed], limit = rep(limit, sum(missed)))
}

# Each noise is tried alone at these distances short of the margin that holds this share
# of the risk.
axis_steps <- c(0, 0.7, 1.4, 2.1)
axis_risk <- 0.002

#' Add to a mixture the ways to fail that one noise causes alone, if it misses them
#'
#' Among many noises, no broad draw goes far enough along any one.
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @param tails list from `group_tails()`, without `NULL`.
#' @param mixture list.
#' @noRd
cover_axes <- function(model, point, tails, mixture) {
  if (length(tails) == 0 || model$noise$rank <= 2) {
    return(mixture)
  }
  risk <- max(min(gather(tails, "mass")), model$sample$depth)
  axes <- t(model$noise$root %||% diag(model$noise$rank))
  axes <- cbind(axes, -axes)
  nearest <- rep(Inf, ncol(axes))
  open <- seq_along(nearest)
  # From the outside in, so that only the axes that still fail cost more calls.
  for (distance in pmax(-stats::qnorm(axis_risk * risk) - axis_steps, 0)) {
    open <- open[is_beyond(model, point, tails, distance * axes[, open, drop = FALSE])]
    if (length(open) == 0) break
    nearest[open] <- distance
  }
  fails <- is.finite(nearest)
  if (!any(fails)) {
    return(mixture)
  }
  centres <- axes[, fails, drop = FALSE] * repeat_each(nearest[fails], nrow(axes))
  missed <- mixture_weights(mixture, centres) > covered_weight * risk
  if (!any(missed)) {
    return(mixture)
  }
  added <- new_mixture(centres[, missed, drop = FALSE], exp(-nearest[fails][missed]))
  share <- added_share * min(
    sum(stats::pnorm(-nearest[fails][missed])) / risk * covered_weight, 1
  )
  join_mixtures(list(mixture, added), c(1 - share, share))
}

#' Which of some scores lie in any of some tails?
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @param tails list from `group_tails()`, without `NULL`.
#' @param scores numeric matrix with a column for each.
#' @noRd
is_beyond <- function(model, point, tails, scores) {
  draws <- draws_at(model, scores, rep(1, ncol(scores)))
  excess <- excesses(model, model$sample$evaluate(model, point$x, draws))
  Reduce(`|`, lapply(tails, function(tail) {
    worst_scaled(excess, point, tail) > if (model$at_level) tail$exact else 0
  })) %in% TRUE
}

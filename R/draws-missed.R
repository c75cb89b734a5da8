# Ways to fail that a fitted mixture misses get components of their own.

# A mixture misses a failure that would weigh this many times the median one. What is
# added for such failures gets at most this share.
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

# The places at which `g` has surprised get the first of these shares of a mixture, until
# draws show what they hold. They then get the second, and up to the third of that.
place_shares <- c(first = 0.3, least = 0.1, held = 0.4)

#' Add those places to a mixture
#'
#' They are kept beside what is fitted, since among many scores a fit has large errors.
#' @param model environment from `new_model()`.
#' @param mixture list from `new_mixture()`.
#' @param scores,weight the draws that it was fitted to, if any.
#' @noRd
with_places <- function(model, mixture, scores = NULL, weight = NULL) {
  places <- model$findings$places
  if (is.null(places)) {
    return(mixture)
  }
  share <- rep(place_shares[["first"]] / ncol(places), ncol(places))
  if (!is.null(scores)) {
    rivals <- new_mixture(cbind(places, 0), rep(1, ncol(places) + 1))
    held <- .Call(C_expect, rivals, scores, as.double(weight))$mass[seq_along(share)]
    kept <- place_shares[["held"]] * min(nrow(places) / many_scores, 1)
    share <- kept * held / sum(weight) + place_shares[["least"]] / length(share)
  }
  join_mixtures(list(new_mixture(places, share), mixture), c(sum(share), 1 - sum(share)))
}

# Where a check of a learned model calls `g`: where failure is typical, where the
# surfaces are unsure, and where they may not know of it.

# Uncertainty is integrated over about this many draws.
uncertainty_draws <- 4096

# Points of a batch keep about this far apart, in scores.
batch_spacing <- 0.6

#' How likely the surfaces are to misjudge each of some draws
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list from `group_tails()`, without `NULL`, each with its `threshold`.
#' @return The `places` of those draws, and a matrix of their `mass` for each tail: the
#'   weight times that probability.
#' @noRd
unsure_mass <- function(model, point, tails) {
  used <- min(
    max(floor(replicates * uncertainty_draws / model$sample$size), 1), replicates
  )
  places <- which(point$draws$replicate <= used)
  found <- predict_response(
    model, point$x, draw_features(model, point$draws, places), TRUE
  )
  weight <- point$draws$weight[places] * replicates / used
  mass <- vapply(tails, function(tail) {
    doubt <- model$surface$calibration
    if (is_averaged(model)) {
      # Every error in the tail moves its mean, as much as this mass would a quantile.
      error <- found$sd[, 1] / warp_slopes(
        model$surface$fits[[1]]$warp, found$value[, 1]
      )
      inside <- places %in% tail$draws / averaged_mass(model)
      return(
        weight * inside * doubt * error / point$sd * stats::dnorm(stats::qnorm(tail$mass))
      )
    }
    holds <- holding_logs(model, point, tail, found, doubt)
    weight * pmin(exp(holds), -expm1(holds))
  }, weight)
  list(places = places, mass = matrix(mass, length(places)))
}

#' The log of the probability that a tail's faces hold at some points, as the processes
#' see it
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tail list, as for `unsure_mass()`.
#' @param found list from `predict_response()`, with `sd`.
#' @param doubt numeric(1), a factor on those.
#' @noRd
holding_logs <- function(model, point, tail, found, doubt) {
  faces <- model$faces
  holds <- 0
  for (f in tail$members) {
    row <- faces$row[f]
    limit <- faces$limit[f] + faces$side[f] * tail$threshold * point$unit[f]
    limit <- warp_values(model$surface$fits[[row]]$warp, limit)
    margin <- faces$side[f] * (limit - found$mean[, row]) / (doubt * found$sd[, row])
    holds <- holds + stats::pnorm(replace(margin, is.na(margin), Inf), log.p = TRUE)
  }
  holds
}

#' Draws picked at random by their mass, each lowering that of its neighbours
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each draw.
#' @param mass numeric.
#' @param count numeric(1).
#' @noRd
spaced_picks <- function(model, scores, mass, count) {
  offsets <- stats::pnorm(normals(next_key(model$run), count))
  picks <- integer()
  for (offset in offsets) {
    if (!any(mass > 0)) break
    pick <- resample(mass, 1, offset)
    picks <- c(picks, pick)
    mass <- mass * -expm1(-colSums((scores - scores[, pick])^2) / (2 * batch_spacing^2))
  }
  picks
}

#' Draws of a tail's window, by their weights and spread over its ways to fail
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tail list from `group_tails()`.
#' @param count numeric(1).
#' @noRd
typical_picks <- function(model, point, tail, count) {
  z <- normals(next_key(model$run), model$noise$rank + 1)
  sorted <- order(tail$face, z[-1] %*% point$draws$scores[, tail$draws, drop = FALSE])
  tail$draws[sorted][resample(tail$weight[sorted], count, stats::pnorm(z[1]))]
}

# Scouts are chosen among this many directions. They keep from the known failures, and
# from each other, by an angle of this cosine.
scout_directions <- 256
scout_cosine <- 0.6

#' Points away from the known failures, where another way to fail may lie
#'
#' The first is opposite a typical failure, since many constraints are symmetric. The
#' others are where the processes are least sure of holding, on the survey's sphere or
#' on that of the typical failures, so that from round to round they climb towards a
#' limit.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param tails list, as for `unsure_mass()`.
#' @return A matrix of scores, with a column for each point.
#' @noRd
scout_points <- function(model, point, tails) {
  k <- model$noise$rank
  scouts <- matrix(0, k, 0)
  for (tail in tails) {
    picks <- typical_picks(model, point, tail, scout_directions / 4)
    known <- point$draws$scores[, picks, drop = FALSE]
    shuffled <- known[, order(normals(next_key(model$run), ncol(known))), drop = FALSE]
    tried <- cbind(-shuffled, normals(next_key(model$run), k, scout_directions, TRUE))
    radius <- rep_len(sqrt(colSums(shuffled^2)), ncol(tried))
    tried <- unit_columns(tried)
    open <- line_max(crossprod(tried, unit_columns(known))) < scout_cosine
    spheres <- list(tried * repeat_each(radius, k), tried * survey_radius(model))
    holds <- lapply(spheres, function(scores) {
      found <- predict_response(model, point$x, noise_features(model, scores), TRUE)
      holding_logs(model, point, tail, found, calibration_range[2])
    })
    for (i in seq_len(ceiling((1 + k / 2) / length(tails)))) {
      if (!any(open)) break
      sphere <- 2 - i %% 2
      pick <- which(open)[if (i == 1) 1 else which.min(holds[[sphere]][open])]
      scouts <- cbind(scouts, spheres[[sphere]][, pick])
      open <- open & drop(tried[, pick] %*% tried) < scout_cosine
    }
  }
  scouts
}

# The range of the factor by which fresh errors correct the processes' deviations.
calibration_range <- c(1, 4)

# How the draws follow the ways in which `g` fails: their mixture is adapted by the
# cross-entropy method.

# Until enough draws fail, this share of the worst of them leads the way, and the risk
# that is sought falls by this factor.
elite_share <- 0.1
depth_factor <- 1e-3

# A group that does not count fully has this weight.
idle_importance <- 0.05

# A group has enough failures with this many effective ones, or as many for each score.
least_failures <- 25
failures_per_score <- 1.5

# A mixture is fitted to at most this many draws, or as many for each score.
fitted_draws <- 600
fitted_per_score <- 40

# The most faces that get a component of their own.
most_face_components <- 64

#' Weights raised to a power that leaves enough effective draws
#' @param weight numeric, of which 0 stays 0.
#' @param wanted numeric(1).
#' @return They sum to 1.
#' @noRd
tempered <- function(weight, wanted) {
  weight <- weight / max(weight)
  wanted <- min(wanted, sum(weight > 0) / 2)
  while (effective_draws(weight) < wanted) weight <- sqrt(weight)
  weight / sum(weight)
}

#' Fit a model's mixture to the tails at a point
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @param tails list from `group_tails()`.
#' @return Whether every group that counts had enough draws in its tail.
#' @noRd
adapt_mixture <- function(model, point, tails) {
  weigh_rows(model, point$excess)
  if (all(is_absent(model$noise), model$at_level)) {
    return(TRUE)
  }
  if (model$measure == "mean") {
    return(adapt_to_mean(model, point))
  }
  sample <- model$sample
  draws <- point$draws
  dims <- nrow(draws$scores)
  tails <- tails[lengths(tails) > 0]
  counts <- gather(tails, "counts")
  wanted <- max(least_failures, failures_per_score * dims)
  target <- 0 * draws$weight
  reached <- TRUE
  for (tail in tails) {
    importance <- if (tail$counts || !any(counts)) 1 else idle_importance * model$at_level
    own <- draws$weight * tail$beyond
    if (is_averaged(model)) { # to which a draw adds by how far beyond it is
      own <- own * (pmax(tail$worst - tail$exact, 0) + tail$sd)
    }
    enough <- any(own > 0) && effective_draws(own) >= wanted / max(sum(counts), 1)
    worst <- tail$sign * tail$worst
    cut <- stats::quantile(worst, 1 - elite_share / length(tails), names = FALSE)
    elite <- draws$weight * (!enough & sum(own > 0) < 2 * wanted & worst > cut)
    for (weight in list(own, elite)) {
      if (any(weight > 0)) target <- target + importance * tempered(weight, wanted)
    }
    reached <- reached && (enough || importance < 1)
  }
  if (!model$at_level && length(tails) > 0) {
    least <- min(gather(tails, "rare")[counts], 1)
    sample$depth <- max(
      if (least > 0) min(least, first_depth) else depth_factor * sample$depth, last_depth
    )
  }
  broad <- broad_mixture(dims, sample$depth)
  mixture <- with_places(model, broad)
  if (any(target > 0)) {
    chosen <- resample(target, max(fitted_draws, fitted_per_score * dims))
    weight <- tabulate(chosen, length(target))
    scores <- draws$scores[, weight > 0, drop = FALSE]
    weight <- weight[weight > 0]
    fitted <- fit_mixture(scores, weight, face_mixture(point, tails))
    mixture <- join_mixtures(
      list(with_places(model, fitted, scores, weight), broad),
      c(1 - defensive_share, defensive_share)
    )
  }
  sample$mixture <- cover_strays(draws, tails[counts], mixture)
  reached
}

# A mean's draws: the shares that are plain, broad, and fitted to what moves it.
mean_shares <- c(plain = 0.5, broad = 0.25, fitted = 0.25)

#' Fit a model's mixture to the draws that a mean owes most of its error to
#' @param model environment from `new_model()`.
#' @param point list from `empirical_point()`.
#' @noRd
adapt_to_mean <- function(model, point) {
  draws <- point$draws
  dims <- nrow(draws$scores)
  parts <- list(new_mixture(matrix(0, dims), 1), broad_mixture(dims, model$sample$depth))
  apart <- abs(t(point$excess) - gather(point$windows, "measure")) / point$unit
  target <- draws$weight * colSums(apart)
  if (any(target > 0)) {
    weight <- tabulate(resample(target, fitted_draws), length(target))
    parts[[3]] <- fit_mixture(
      draws$scores[, weight > 0, drop = FALSE], weight[weight > 0], list()
    )
  }
  mixture <- join_mixtures(parts, mean_shares[seq_along(parts)])
  model$sample$mixture <- with_places(model, mixture)
  TRUE
}

#' A mixture with a component at each face's design point, as regression finds it
#'
#' With many scores, a few failures cannot place many centres. All the draws can, if
#' the faces are nearly linear.
#' @param point list from `empirical_point()`.
#' @param tails list from `group_tails()`, without `NULL`.
#' @return A list of that mixture, or an empty one.
#' @noRd
face_mixture <- function(point, tails) {
  scores <- point$draws$scores
  if (nrow(scores) <= 2 || ncol(scores) < 3 * nrow(scores)) {
    return(list())
  }
  share <- sum_by(
    unlist(lapply(tails, function(x) x$weight * if (x$counts) 1 else idle_importance)),
    gather(tails, "face"), length(point$gap)
  )[, 1]
  faces <- utils::head(order(-share), min(sum(share > 0), most_face_components))
  used <- seq_len(min(ncol(scores), fitted_per_score * nrow(scores) + fitted_draws))
  load <- stats::.lm.fit(
    cbind(1, t(scores[, used, drop = FALSE])), point$excess[used, faces, drop = FALSE]
  )$coefficients
  load <- as.matrix(load)[-1, , drop = FALSE]
  direction <- unit_columns(load)
  draws <- gather(tails, "draws")
  place <- match(gather(tails, "face"), faces)
  own <- direction[, replace(place, is.na(place), 1), drop = FALSE]
  along <- colSums(scores[, draws, drop = FALSE] * own)
  weight <- gather(tails, "weight")[!is.na(place)]
  by_face <- function(x) sum_by(x, place[!is.na(place)], length(faces))[, 1]
  distance <- by_face(weight * along[!is.na(place)]) / by_face(weight)
  # Failures lie beyond the limit by about the reciprocal of its distance.
  distance <- distance + sign(distance) / (abs(distance) + 1)
  list(new_mixture(direction * repeat_each(distance, nrow(direction)), share[faces]))
}

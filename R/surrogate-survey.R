# A learned model's first calls of `g` in a box: a survey of all directions.

# A survey's outer sphere leaves out this share of the risk that is sought. But it is
# at most this far beyond the margin that does so in one direction.
unsurveyed_share <- 0.02
survey_margin <- 1.5

# Its inner sphere has this share of that radius.
inner_share <- 0.6

# It has this many random directions, and two more for each score.
survey_directions <- 8

# A survey with more terms than this for products of `x` and the noise leaves them out.
most_products <- 500

#' The radius of a survey
#' @param model environment from `new_model()`.
#' @noRd
survey_radius <- function(model) {
  risk <- unsurveyed_share * model$sample$depth
  min(score_radius(model$noise$rank, risk), survey_margin - stats::qnorm(risk))
}

#' The number of points in a survey, apart from those on the noises' axes
#' @param model environment from `new_model()`.
#' @noRd
survey_size <- function(model) {
  k <- model$noise$size
  n <- length(model$scale) * model$deriv * !model$caller$perturbed
  products <- if (is_high_dimensional(model) && n * k <= most_products) {
    n * k + spare_data
  } else {
    0
  }
  survey_directions + 2 * (model$noise$rank + n) + products
}

# Above this many variables and noises, or rows, a process is slower than sampling `g`
# is likely to be.
most_inputs <- 24
most_processes <- 60

#' Is a constraint too large for processes to pay?
#' @param model environment from `new_model()`.
#' @noRd
is_high_dimensional <- function(model) {
  n <- length(model$scale) * model$deriv * !model$caller$perturbed
  n + model$noise$size > most_inputs || sum(model$limited) > most_processes
}

#' Random points of the box
#' @param model environment from `new_model()`.
#' @param count numeric(1).
#' @param centre numeric, about which they lie.
#' @param corners logical(1): keep them away from the centre in each variable?
#' @noRd
box_points <- function(model, count, centre = model$surface$centre,
                       corners = FALSE) {
  share <- 2 * stats::pnorm(normals(next_key(model$run), length(centre), count, TRUE)) - 1
  if (corners) share <- sign(share) * (1 + abs(share)) / 2
  x <- centre + model$surface$box * share
  # Reflected at the bounds, so that a variable on one still moves.
  clamp(2 * clamp(x, model$bounds) - x, model$bounds)
}

#' The scores at which each noise that is flat at its centre is alone at an extreme
#'
#' Random points seldom have such a value, so a fit could be exact without knowing it.
#' @param model environment from `new_model()`.
#' @return A matrix with a column for each.
#' @noRd
rare_scores <- function(model) {
  shape <- model$surface$shape
  flat <- which(shape$flat)
  axes <- t(model$noise$root %||% diag(model$noise$rank))[, flat, drop = FALSE]
  scores <- survey_radius(model) * cbind(axes, -axes)
  if (length(flat) == 0) {
    return(scores)
  }
  own <- noise_at(model$noise, scores)[cbind(flat, seq_len(ncol(scores)))]
  scores[, own != shape$centre[flat], drop = FALSE]
}

#' Call `g` at the centre and on two spheres, the outer one beyond the level
#'
#' Each noise also goes to its own two extremes, where its rare values are; and for
#' those, `x` moves in every direction. The places of earlier surprises are added.
#' @param model environment from `new_model()`.
#' @noRd
survey <- function(model) {
  surface <- model$surface
  k <- model$noise$rank
  radius <- survey_radius(model)
  count <- survey_size(model)
  axes <- t(model$noise$root %||% diag(k))
  random <- normals(next_key(model$run), k, count, TRUE)
  inner <- seq_len(count) %% 2 == 1 | k == 1
  lengths <- radius * ifelse(inner, inner_share, 1)
  if (k == 1) lengths <- radius * (seq_len(count) - 1 / 2) / count
  lengths <- pmax(lengths, sqrt(k) * (k > many_scores))
  scores <- cbind(
    0, radius * axes, -radius * axes,
    random * repeat_each(lengths / sqrt(colSums(random^2)), k)
  )
  moved <- 1 + 2 * ncol(axes) + which(inner | is_high_dimensional(model))
  rare <- rare_scores(model)
  repeats <- sum(surface$box > 0) * !model$caller$perturbed
  if (repeats * ncol(rare) <= most_products) {
    moved <- c(moved, ncol(scores) + seq_len(repeats * ncol(rare)))
    scores <- cbind(scores, rare[, rep(seq_len(ncol(rare)), repeats), drop = FALSE])
  }
  scores <- unname(cbind(scores, model$findings$places))
  x <- matrix(surface$centre, length(surface$centre), ncol(scores))
  x[, moved] <- box_points(model, length(moved))
  values <- learn_points(model, x, scores)
  lost <- !is.finite(colSums(values))
  if (any(lost)) {
    nearer <- pmin(
      -stats::qnorm(harmless_share * model$sample$depth) / sqrt(colSums(scores^2)), 1
    )
    again <- learn_points(
      model, x[, lost, drop = FALSE] * 0 + surface$centre,
      (scores * repeat_each(nearer, k))[, lost, drop = FALSE]
    )
    surface$undefined <- !all(is.finite(again))
  }
  surface$surveyed <- list(x = surface$centre, radius = radius)
}

# A survey serves within this many boxes, and for a radius this much larger.
survey_reach <- 2
survey_slack <- 0.4

#' Does the last survey serve for a point?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
is_surveyed <- function(model, x) {
  last <- model$surface$surveyed
  is_within(x, last$x, survey_reach * model$surface$box) &&
    survey_radius(model) <= last$radius + survey_slack
}

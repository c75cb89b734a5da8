# A learned model's first calls of `g` in a box: a survey of all directions.

# A survey's outer sphere leaves out this share of the risk that is sought. But it is
# at most this far beyond the margin that does so in one direction.
unsurveyed_share <- 0.02
survey_margin <- 1.5

# Its inner sphere has this share of that radius.
inner_share <- 0.6

# It has a point for each input and the first number more, which a linear trend needs. At
# full effort it has the second number more, and another for each input.
survey_points <- c(least = 3, more = 8)

#' The radius of a survey
#' @param model environment from `new_model()`.
#' @noRd
survey_radius <- function(model) {
  risk <- unsurveyed_share * model$sample$depth
  min(score_radius(model$noise$rank, risk), survey_margin - stats::qnorm(risk))
}

#' The inputs that calls must be made for
#'
#' Those are the ones that the surfaces depend on. A Jacobian tells of all at each call.
#' @param model environment from `new_model()`.
#' @noRd
costly_inputs <- function(model) {
  inputs <- pmax(model$surface$active %||% all_inputs(model), c(0, 1))
  if (model$sloped) ceiling(sqrt(inputs)) else inputs
}

# The calls that a smooth `g` usually takes, and as many again for each input; a solve
# takes this many times that.
smooth_calls <- c(base = 30, input = 6, solve = 2)

#' Those calls
#' @param model environment from `new_model()`.
#' @noRd
usual_learning <- function(model) {
  sum(smooth_calls[c("base", "input")] * c(1, sum(costly_inputs(model)))) *
    smooth_calls[["solve"]]^model$solving
}

#' The share of the calls that only make a surface surer which a model is to make
#'
#' It is less than 1 where `max_calls` is tight, or `accuracy` coarse.
#' @param model environment from `new_model()`.
#' @noRd
learning_effort <- function(model) {
  control <- model$run$control
  min(
    (control$max_calls / usual_learning(model))^2,
    checked$defaults$accuracy / control$accuracy, 1
  )
}

#' The number of points in a survey, apart from those for rare values
#' @param model environment from `new_model()`.
#' @noRd
survey_size <- function(model) {
  inputs <- sum(costly_inputs(model))
  inputs + survey_points[["least"]] +
    ceiling(learning_effort(model) * (survey_points[["more"]] + inputs))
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
  x <- stepped(model, centre, model$surface$box * share)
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
  flat <- which(shape$flat & shape$scored)
  axes <- t(model$noise$root %||% diag(model$noise$rank))[, flat, drop = FALSE]
  scores <- survey_radius(model) * cbind(axes, -axes)
  if (length(flat) > 0) {
    own <- noise_at(model$noise, scores)[cbind(flat, seq_len(ncol(scores)))]
    scores <- scores[, own != shape$centre[flat], drop = FALSE]
  }
  cbind(scores, noise_rarities(model$noise))
}

# The most calls at rare values in which `x` moves too.
most_rare_calls <- 500

#' Call `g` on two spheres, the outer one beyond the level
#'
#' Each noise that has rare values also goes to those, with `x` moving in every direction.
#' The places of earlier surprises are added.
#' @param model environment from `new_model()`.
#' @param count numeric(1), the points on the spheres.
#' @noRd
survey <- function(model, count) {
  surface <- model$surface
  k <- model$noise$rank
  radius <- survey_radius(model)
  surface$surveyed <- list(x = surface$centre, box = surface$box, radius = radius)
  count <- max(count, 0)
  random <- normals(next_key(model$run), k, max(count, 1), TRUE)
  random <- random[, seq_len(count), drop = FALSE]
  lengths <- radius * ifelse(seq_len(count) %% 2 == 1, inner_share, 1)
  if (k == 1) lengths <- radius * (seq_len(count) - 1 / 2) / count
  # Among many scores, a failure is as far out as any draw in all but one direction.
  lengths <- sqrt(lengths^2 + max(k - many_scores, 0))
  rare <- if (count > 0) rare_scores(model) else matrix(0, k, 0)
  repeats <- sum(surface$box > 0) * !model$caller$perturbed
  repeats <- 1 + repeats * (repeats * ncol(rare) <= most_rare_calls)
  scores <- unname(cbind(
    model$findings$places, random * repeat_each(lengths / sqrt(colSums(random^2)), k),
    rare[, rep(seq_len(ncol(rare)), repeats), drop = FALSE]
  ))
  scores <- scores[, seq_len(min(ncol(scores), calls_left(model$run))), drop = FALSE]
  if (ncol(scores) == 0) {
    return(invisible())
  }
  x <- box_points(model, ncol(scores))
  lost <- !is.finite(colSums(learn_points(model, x, scores)))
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
}

# A survey serves for a radius this much larger.
survey_slack <- 0.4

#' Does the last survey serve for a point?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
is_surveyed <- function(model, x) {
  last <- model$surface$surveyed
  is_within(x, last$x, survey_reach * pmax(model$surface$box, last$box)) &&
    survey_radius(model) <= last$radius + survey_slack
}

# The model of a random cost. It has one face, whose limit is 0. The cost is by how much
# that limit would have to widen for the face to hold.

#' A cost's value at a point
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_cost <- function(model, point) model$level * point$sd - point$gap

#' A cost's cones, with their limit at its value
#' @param model environment from `new_model()`.
#' @param point,sloped lists, as for `model_cones()`.
#' @noRd
model_cost_cones <- function(model, point, sloped) {
  cones <- model_cones(model, point, sloped)
  cones$gap <- cones$gap + model_cost(model, point)
  cones$measure[] <- "cost"
  cones
}

# A surface may leave a cost the larger of these errors, as shares of its value and
# spread.
learned_cost_errors <- c(value = 0.002, spread = 0.004)

#' The standard error that a learned surface adds to a cost
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
surface_cost_error <- function(model, point) {
  (model$surface$error %||% 0) * point$sd /
    stats::dnorm(stats::qnorm(model$faces$alpha))
}

# The draws at which each variable's effect on a cost is checked.
effect_draws <- 12

#' A low estimate of what a learned cost hides by being wrong about some variable
#'
#' The surface's own check is of all variables at once, in which one with a small effect
#' is lost. So each is moved alone, on draws that are the same before and after. A slope
#' that is off by a share s of its size costs about s^2 of that over a scale.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
hidden_gain <- function(model, point) {
  surface <- model$surface
  tail <- worst_faces(1, model, point)
  free <- which(surface$box > 0)
  exact <- is.null(surface$fits[[1]]$process)
  if (exact || is.null(tail) || length(free) == 0 ||
        !can_afford(model$run, effect_draws * (length(free) + 1))) {
    return(0)
  }
  # A mean may owe its slope to a few draws that are far from it.
  chance <- abs(tail$worst[tail$draws] - tail$value) * is_averaged(model) + tail$sd
  chance <- chance / sum(tail$weight * chance)
  tail$weight <- tail$weight * chance
  to <- fit_steps(point$x, surface$box / 2, model$bounds, FALSE)$a
  x <- cbind(point$x, moved_points(point$x, free, to[free]))
  x <- x[, repeat_each(seq_len(ncol(x)), effect_draws), drop = FALSE]
  places <- typical_picks(model, point, tail, effect_draws)
  scores <- point$draws$scores[, rep(places, length(free) + 1), drop = FALSE]
  changes <- function(values) {
    values <- matrix(values, effect_draws)
    (values[, -1, drop = FALSE] - values[, 1]) / chance[match(places, tail$draws)]
  }
  true <- changes(g_at(model, x, scores))
  said <- changes(predict_response(model, x, noise_features(model, scores))$value)
  error <- true - said
  miss <- abs(colMeans(error)) - 2 * apply(error, 2, stats::sd) / sqrt(effect_draws)
  size <- sqrt(pmax(colMeans(true^2), colMeans(said^2)))
  steps <- (model$scale / abs(to - point$x))[free]
  sum(pmax(miss, 0)^2 / size * steps, na.rm = TRUE)
}

#' Check a cost's model, as that of a constraint whose limit is the cost's value
#' @param model environment from `new_model()`.
#' @param point list.
#' @param improve logical(1).
#' @noRd
model_cost_review <- function(model, point, improve) {
  value <- model_cost(model, point)
  model$faces$limit <- model$faces$side * value
  on.exit(model$faces$limit <- 0)
  moved <- point
  moved$gap <- point$gap + value
  moved$margin <- margins(moved$gap, point$sd, Inf)
  if (!is.null(point$excess)) moved$excess <- point$excess - value
  before <- model$revision
  review <- model_review(model, moved, improve)
  if (review$basis == "approximation" && is.null(review$wanted_calls)) {
    curved <- is_averaged(model) ||
      findInterval(review$ratio, c(least_ratio, most_ratio)) != 1
    review$doubt <- review$doubt %||%
      if (curved && improve) "`f` is not linear in the noise"
  }
  allowed <- max(learned_cost_errors * c(abs(value), point$sd))
  passed <- review$basis == "learned" && improve && model$revision == before
  rough <- passed &&
    (surface_cost_error(model, point) > allowed || hidden_gain(model, moved) > allowed)
  if (rough) climb(model)
  # A mean of two values has slopes, as their risk has not.
  blind <- if (!is_averaged(model) && all(point$gap_slope == 0)) review$blind
  replace(review, c("point", "ratio", "blind"), list(point, 1, blind))
}

#' A cost as it is to be reported
#' @param model environment from `new_model()`.
#' @param review list from `model_cost_review()` or `model_unreviewed()`.
#' @return Its `value`, that one's `se` and its `slope` in `alpha`; and the fields of a
#'   constraint's result that say how far to trust them.
#' @noRd
model_cost_result <- function(model, review) {
  point <- review$point
  alpha <- model$faces$alpha
  level <- -stats::qnorm(alpha)
  found <- list(value = model_cost(model, point), se = 0, spread = point$sd)
  found$quantile <- level * point$sd - point$gap
  if (point$kind$sampled) {
    sample <- checking_sample(model, point)
    values <- sample$excess[, 1]
    window <- measure_window(model, values, sample$draws$weight, alpha)
    found <- list(
      value = window$measure %||% window$exact, quantile = window$exact,
      spread = point$sd,
      se = sqrt(
        measure_error(model, window, values, sample$draws)^2 +
          surface_cost_error(model, point)^2
      )
    )
  }
  doubt <- model_doubt(review, list(risk = 0, alpha = 1), model$run$control)
  if (!is.finite(found$value)) {
    doubt <- "The value cannot be trusted here: `f` is NaN or infinite for some noise."
  }
  list(
    value = found$value, se = found$se,
    slope = switch(model$measure,
      mean = 0,
      quantile = -found$spread / stats::dnorm(level),
      cvar = (found$quantile - found$value) / alpha
    ),
    model = point$kind$name, basis = review$basis, affine = review$affine,
    blind = review$blind,
    doubt = if (!is.null(doubt)) gsub("`g`", "`f`", sub("probability", "value", doubt))
  )
}

#' Is a cost a mean over draws of `f` itself, whose kinks it then has?
#' @param model environment from `new_model()`.
#' @noRd
model_has_kinks <- function(model) is_averaged(model) && model$kind$basis == "g"

#' Are those kinks so few that its slopes show no curvature?
#' @param model environment from `new_model()`.
#' @noRd
model_is_faceted <- function(model) {
  model_has_kinks(model) &&
    (model$noise$kind == "sample" || all(noise_shape(model$noise)$discrete))
}

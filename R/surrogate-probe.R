# A few calls of `g` at the first and last points, which decide how few will do
# in between.

# The probe lies about this far from the noise's centre, near where levels are met.
probe_distance <- 2

# Until it is measured, a row's size is taken as this many times its spread.
assumed_cancellation <- 1e6

# A difference below this share of a spread, or of a linear change, counts as none.
exact_share <- 1e-9

#' What the linear models assume of `g`, until a probe shows otherwise
#' @param model environment from `new_model()`.
#' @noRd
new_tangent <- function(model) {
  control <- model$run$control
  centre <- numeric(model$noise$rank)
  # The paper's stencil has no call to spare for probes.
  probing <- model$solving || control$model != "mean" ||
    control$derivatives != "simplified"
  probe <- nearby(
    centre, probe_distance / sqrt(length(centre)), NULL, next_key(model$run)
  )
  # Where it is not stretched, a t noise is linear in its scores.
  df <- if (model$kind$name == "mean") model$noise$df
  if (!is.null(df)) probe[length(probe)] <- 0
  new_record(
    centre = centre, # the scores of the noise's centre
    probe = probe,
    df = df, # if the faces are t: see R/surrogate-student.R
    probing = probing,
    linear = probing && !model$caller$perturbed, # in the noise
    affine = FALSE, # linear in x
    other_x = NULL, # at which `g` was probed too
    kept_slope = NULL, # the last slopes in x
    moving = control$derivatives == "full", # does G change with x?
    cancellation = assumed_cancellation, # how many times its spread a row's size may be
    tol_factor = 1 # on `tol`, for a search's estimates
  )
}

#' Learn what the linear models need to know of `g`
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `judge_linearity()`.
#' @noRd
open_linear <- function(model, x) {
  noise <- model$noise
  model$tangent <- new_tangent(model)
  if (model$caller$perturbed) {
    spread <- line_lengths(noise_slope(noise, model$tangent$centre))
    model$x_spread <- spread[model$caller$to_x]
  }
  prefetch_first(model, x)
  adopt_faces(model)
  value <- g_at(model, x, model$tangent$centre)[, 1]
  middle <- noise_at(noise, matrix(model$tangent$centre))
  check_finite(model$caller, x, t(middle), t(value))
  if (model$caller$perturbed) probe_scale(model, x, value, 0)
  first <- first_scores(model)
  sd <- line_lengths(first_load(model, x))
  serves <- probe_noise(model, x, value) &&
    (length(model$ladder) == 0 || !shares_stretch(model, sd))
  leaves <- !serves && !is.null(successor(model))
  if (!leaves) sd <- line_lengths(first_load(model, x))
  if (model$deriv && !model$caller$perturbed) probe_scale(model, x, value, sd)
  if (!is.null(model$caller$jacobian)) {
    check_jacobian(model, x, model$tangent$centre, row_sizes(model, x, value, sd))
  }
  if (leaves) {
    teach(model$caller, matrix(x, length(x), ncol(first)), first)
  } else if (model$deriv && model$tangent$probing) {
    serves <- probe_variables(model, x, sd) && serves
  }
  serves
}

#' The scores of the first calls, which no result can change
#' @param model environment from `new_model()`.
#' @noRd
first_scores <- function(model) {
  tangent <- model$tangent
  probed <- tangent$probing && !model$caller$perturbed
  stepped <- tangent$linear && is.null(model$caller$jacobian)
  cbind(
    tangent$centre, if (probed) tangent$probe,
    if (stepped) diag(score_step(model), length(tangent$centre))
  )
}

#' Call `g` in one round at those, and at the first steps in `x`
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
prefetch_first <- function(model, x) {
  scores <- first_scores(model)
  points <- matrix(x, length(x), ncol(scores))
  if ((model$deriv || model$caller$perturbed) && is.null(model$caller$jacobian)) {
    bounds <- step_bounds(model)
    step <- first_steps(pmax(abs(x), model$x_spread %||% 0), bounds, model$precision)
    moved <- which(step > 0)
    points <- cbind(
      points, moved_points(x, moved, fit_steps(x, step, bounds, TRUE)$a[moved])
    )
    scores <- cbind(scores, matrix(0, nrow(scores), length(moved)))
  }
  some <- if (can_afford(model$run, ncol(scores))) TRUE else 1
  call_g(model$caller, points[, some, drop = FALSE], scores[, some])
}

#' G at the first point, where it must be finite
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
first_load <- function(model, x) {
  load <- score_slope(model, x, model$tangent$centre)
  if (!all(is.finite(load)) && model$tangent$linear) {
    model$tangent$linear <- FALSE
    load <- score_slope(model, x, model$tangent$centre)
  }
  if (!all(is.finite(load))) {
    abort_callback(
      if (is.null(model$caller$jacobian)) model$caller$name else "jacobian", "result",
      "gives no finite derivative in the noise, at its centre.",
      x, noise_at(model$noise, matrix(model$tangent$centre))[, 1]
    )
  }
  load
}

# A smooth `g` misses its tangent by at most this many roundings; and its second
# differences are below this share of its first.
smooth_roundings <- 50
smooth_curvature <- 0.02

#' Find whether `g` is linear in the noise, and whether it rounds
#' @param model environment from `new_model()`.
#' @param x,value numeric: the point, and `g` at the noise's centre.
#' @return As for `judge_linearity()`.
#' @noRd
probe_noise <- function(model, x, value) {
  load <- first_load(model, x)
  sd <- line_lengths(load)
  if (!is.null(model$noise$mean)) { # a large mean is rounded in, though it may cancel
    ratio <- ifelse(model$noise$sd > 0, abs(model$noise$mean) / model$noise$sd, 0)
    if (!is.null(model$noise$root)) ratio <- rep(stats::median(ratio), ncol(load))
    model$mean_per_sd <- ifelse(
      sd > 0, drop(abs(load) %*% ratio) / sd, stats::median(ratio)
    )
  }
  size <- row_sizes(model, x, value, sd)
  model$tangent$cancellation <- max(1, (size / sd)[sd > 0])
  allowed <- smooth_roundings * working_precision * size
  smooth <- if (model$tangent$probing) {
    probe <- model$tangent$probe
    abs(g_at(model, x, probe)[, 1] - value - load %*% probe) <= exact_share * sd + allowed
  } else if (!model$caller$perturbed && is.null(model$caller$jacobian)) {
    # The stencil's own second differences show a `g` that jitters.
    step <- score_step(model)
    at <- function(scores) g_at(model, x, scores)
    line_lengths(differences(at, model$tangent$centre, value, step)$curvature) * step^2 <=
      smooth_curvature * step * sd + allowed
  }
  if (model$caller$memory$short || !isTRUE(all(smooth))) {
    probe_precision(model, x, value, sd)
  }
  !model$tangent$probing || judge_linearity(model, x, value)
}

# As a share of a spread, the misfit up to which `g` is linear in the noise.
linear_misfit <- 1e-6

#' Compare `g` at the probe with its tangent
#' @param model environment from `new_model()`.
#' @param x,value numeric.
#' @return Whether the tangent is worth keeping.
#' @noRd
judge_linearity <- function(model, x, value) {
  load <- score_slope(model, x, model$tangent$centre)
  sd <- line_lengths(load)
  probe <- model$tangent$probe
  off <- abs(g_at(model, x, probe)[, 1] - value - drop(load %*% probe))
  rounding <- load_error(model) * row_sizes(model, x, value, sd)
  linear <- (off <= linear_misfit * sd + rounding) %in% TRUE
  model$tangent$linear <- model$tangent$linear && all(linear)
  model$linear_rows <- replace(linear, model$findings$rows, FALSE)
  length(model$ladder) == 0 || all(linear)
}

# Probes in `x` move by these shares of the scales: enough to show curvature.
variable_probes <- c(first = 0.03, last = 0.01)

# With more variables than this, `probe_curvature()` saves more calls than it costs.
unprobed_variables <- 4

#' Find whether G moves with `x`, and whether `g` is linear in `x`
#' @param model environment from `new_model()`.
#' @param x,sd numeric: the point, and each row's spread.
#' @return As for `judge_linearity()`.
#' @noRd
probe_variables <- function(model, x, sd) {
  slope <- x_slope(model, x, model$tangent$centre)
  model$abs_slope <- abs(replace(slope, !is.finite(slope), 0))
  distance <- variable_probes[["first"]] * model$scale
  there <- nearby(x, distance, model$bounds, next_key(model$run))
  model$tangent$other_x <- there
  pair <- cbind(model$tangent$centre, model$tangent$probe)
  values <- g_at(model, cbind(x, x, there, there), cbind(pair, pair))
  size <- row_sizes(model, pmax(abs(x), abs(there)), values[, 1], sd)
  turn <- abs(values %*% c(1, -1, -1, 1))
  model$tangent$moving <- model$tangent$moving ||
    !isTRUE(all(turn <= exact_share * sd + probe_rounding * model$precision * size))
  # Rounding can hide curvature that matters.
  model$tangent$affine <- model$precision == working_precision &&
    is_affine(model, values[, 3] - values[, 1], slope, there - x, size)
  many <- length(x) > unprobed_variables
  if (!model$tangent$affine && model$solving && many && !is.null(model$first)) {
    probe_curvature(model, x, values[, 1], sd)
  }
  !any(sd == 0 & model$limited) || !model$tangent$moving || probe_again(model, there)
}

#' Probe the noise at another `x`, since at the first some row had none
#'
#' That is so at 0 in a blend, and hides both curvature and rounding.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @return As for `judge_linearity()`.
#' @noRd
probe_again <- function(model, x) {
  values <- g_at(model, x, outer(model$tangent$probe, c(0, off_grid / 2, 1)))
  effect <- values[, 3] - values[, 1]
  bend <- abs(values[, 2] - values[, 1] - off_grid / 2 * effect)
  size <- row_sizes(model, x, values[, 1], abs(effect))
  allowed <- exact_share * abs(effect) + smooth_roundings * model$precision * size
  if (!all(is.finite(values)) || all(bend <= allowed)) {
    return(TRUE)
  }
  if (model$precision == working_precision) {
    probe_precision(model, x, values[, 1], abs(effect))
    if (model$precision > working_precision) model$tangent$affine <- FALSE
  }
  judge_linearity(model, x, values[, 1])
}

# The roundings in a change of `g`, and those that a differenced slope adds per scale.
affine_roundings <- c(value = 10, slope = 1e5)

#' Does a change of `g` agree with its slope, to rounding?
#' @param model environment from `new_model()`.
#' @param change,size numeric, by row.
#' @param slope numeric matrix.
#' @param move numeric, by variable.
#' @noRd
is_affine <- function(model, change, slope, move, size) {
  scales <- sum(abs(move) / model$scale)
  error <- working_precision *
    (affine_roundings[["value"]] + affine_roundings[["slope"]] * scales)
  allowed <- exact_share * abs(slope) %*% abs(move) + error * size
  isTRUE(all(abs(change - slope %*% move) <= allowed))
}

#' The calls that probe again that G stands still, and that slopes which were kept hold
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Matrices `x` and `scores`; or `NULL` if neither is assumed.
#' @noRd
recheck_points <- function(model, point) {
  tangent <- model$tangent
  if (model$solving && (!tangent$moving || tangent$affine)) {
    distance <- variable_probes[["last"]] * model$scale
    there <- nearby(point$x, distance, model$bounds, next_key(model$run))
    each <- seq_len(2 + !tangent$moving)
    list(
      x = cbind(there, there, point$x)[, each, drop = FALSE],
      scores = cbind(tangent$centre, tangent$probe, tangent$probe)[, each, drop = FALSE]
    )
  }
}

#' Drop whichever of the two those calls refute
#' @param model environment from `new_model()`.
#' @param point list.
#' @param calls list from `recheck_points()`.
#' @return Whether one was dropped.
#' @noRd
recheck_variables <- function(model, point, calls) {
  tangent <- model$tangent
  values <- g_at(model, calls$x, calls$scores)
  there <- calls$x[, 1]
  size <- point$size + row_sizes(model, there, values[, 1], point$spread)
  before <- c(tangent$moving, tangent$affine)
  tangent$affine <- tangent$affine && is_affine(
    model, values[, 1] - point$value, tangent$kept_slope, there - point$x, size
  )
  if (!tangent$moving) {
    turn <- values[, 2] - values[, 1] - (values[, 3] - point$value)
    allowed <- exact_share * point$spread + probe_rounding * model$precision * size
    tangent$moving <- !isTRUE(all(abs(turn) <= allowed))
  }
  any(before != c(tangent$moving, tangent$affine))
}

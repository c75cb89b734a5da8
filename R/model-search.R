# What a search may ask of a model. None of it changes the surrogate or its draws.

#' What holds for a whole descent on a model
#' @param model environment from `new_model()`.
#' @return The `levels` of its groups, as indices; the `box` within which it serves, or
#'   `NULL`; each variable's `scale` as probes have found it, or `NA`; and the relative
#'   `precision` of its values. And whether those are `rough`, as on draws; `called`, with
#'   a call of `g` for each; only a `smoothed` guide; `kinked`; or so `faceted` that their
#'   slopes show no curvature. And whether it is `averaged`, or its probability `sought`.
#'   For `steepness` see `level_steepness()`.
#' @noRd
model_terms <- function(model) {
  scenarios <- model$noise$kind == "sample"
  kinked <- is_averaged(model) && model$kind$basis == "g"
  list(
    levels = model$target, box = if (is.null(model$next_kind)) model$kind$box(model),
    scale = model$natural_scale, precision = model$precision,
    steepness = level_steepness(model),
    rough = model$kind$measure$drawn,
    smoothed = scenarios && !is_averaged(model) && is.null(model$sample$spared),
    called = model$kind$basis == "g", kinked = kinked,
    averaged = is_averaged(model), sought = is_sought(model),
    faceted = kinked && (scenarios || all(noise_shape(model$noise)$discrete))
  )
}

#' A search's point, with its quantiles
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @param key numeric(3), from `next_key()`.
#' @return `NULL` if `g` is not finite there; without `from`, that is an error.
#' @noRd
model_point <- function(model, x, from, key) {
  point <- if (is.null(from)) {
    first_point(model, x)
  } else {
    model$kind$point(model, x, from)
  }
  if (!is.null(point)) add_quantiles(model, point, key)
}

#' Add the slopes to such a point, and renew its units if they are outdated
#' @param model environment from `new_model()`.
#' @param point,from lists; the second may be `NULL`.
#' @param key numeric(3), from `next_key()`.
#' @return `NULL` if one is not finite; without `from`, that is an error.
#' @noRd
model_slopes <- function(model, point, from, key) {
  gap <- point$gap
  point <- if (is.null(from)) {
    first_slopes(model, point)
  } else {
    model$kind$slopes(model, point, from)
  }
  if (!all(is.finite(point$abs_slope))) {
    return(NULL)
  }
  model$abs_slope <- point$abs_slope
  needed <- pmax(model_scale(model, point) / model$scale, 1)
  model$magnification <- pmin(needed, model$magnification, na.rm = TRUE)
  units <- natural_units(model, point)
  outdated <- are_outdated(point$unit, units$unit)
  if (is_sought(model)) {
    # Its cost is in these units. A face with no spread must hold all but outright.
    model$seek$unit <- model$seek$unit %||% pmax(point$sd, size_unit * units$unit)
    units$unit <- model$seek$unit
    outdated <- !identical(point$unit, units$unit)
  }
  if (outdated || !identical(gap, point$gap) ||
    !identical(point$deterministic, units$deterministic)) {
    point[names(units)] <- units
    point <- add_quantiles(model, point, key)
  }
  point
}

#' How far each variable must move for some row to change by its own size
#' @param model environment from `new_model()`.
#' @param point,sloped lists: a point, and one with slopes.
#' @return `NA` for a variable on which nothing depends.
#' @noRd
model_scale <- function(model, point, sloped = point) {
  noisy <- seq_along(point$size) %in% model$faces$row[point$sd > 0]
  slope_scale(sloped$abs_slope, point$size, noisy)
}

#' Set the scales that the model's differences use
#' @param model environment from `new_model()`.
#' @param scale numeric, by variable.
#' @noRd
model_set_scale <- function(model, scale) model$scale <- scale

#' The worst group's risk at a point over the one that was asked for
#' @param model environment from `new_model()`.
#' @param point list.
#' @return That as it is `said`, and the `most` that the error of a surrogate makes it.
#' @noRd
model_risk_shares <- function(model, point) {
  if (is_averaged(model)) {
    index <- point$groups$attained
    most <- index - (point$audit$se %||% 0) * reciprocal(point$sd)
    shares <- stats::pnorm(-cbind(said = index, most = most)) /
      stats::pnorm(-model$target)
    return(apply(shares, 2, max))
  }
  risk <- if (is.null(point$excess)) {
    stats::pnorm(-point$groups$attained)
  } else {
    gather(failing_mass(model$members, point$excess, point$draws), "mass")
  }
  alpha <- stats::pnorm(-asked_levels(model))
  c(said = max(risk / alpha), most = max((risk + point$audit$se %||% 0) / alpha))
}

#' Do a point's slopes foresee `g` at other points, and at a noise off its centre?
#' @param model environment from `new_model()`, whose tangents have proved linear.
#' @param point list with slopes.
#' @param x numeric matrix with a column for each.
#' @noRd
model_is_linear <- function(model, point, x) {
  probe <- model$tangent$probe
  moves <- x - point$x
  slope <- -point$gap_slope
  if (!is.null(point$tensor)) {
    along <- contract(point$tensor, matrix(probe, nrow(point$load), length(probe), TRUE))
    slope <- slope + point$side * along[point$line, , drop = FALSE]
  }
  here <- point$side * drop(point$load %*% probe)[point$line] - point$gap
  off <- t(excesses(model, t(g_at(model, x, probe)))) - here - slope %*% moves
  size <- point$size[model$faces$row] + (abs(slope) + abs(point$gap_slope)) %*% abs(moves)
  isTRUE(all(abs(off) <= linear_misfit * size))
}

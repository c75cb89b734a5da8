# A response surface for each row of `g`, over `x` in a box and the noise.

#' The fitters that a row tries in turn. A new one is named here, and nowhere else.
#'
#' @param local logical(1): may a surface be one that holds only near its data?
#' @noRd
row_fitters <- function(local) c(polynomial_fitter, if (local) trend_fitter)

#' What a learned model keeps of its surfaces
#' @param model environment from `new_model()`.
#' @param x,box numeric: the centre, and the half-widths.
#' @noRd
new_response <- function(model, x, box) {
  import_runs(model$caller, model$bounds)
  data <- model$caller$memory$taught
  imported <- !model$deriv && length(model$caller$constraint$runs) > 0
  none <- 0 * model$caller$faces$limit
  new_record(
    data = data,
    # Those that came before this model, but for probes, which show no slopes in `x`.
    inherited = if (!is.null(data$x)) which(colSums(data$x != x) > 0 | imported),
    shape = noise_shape(model$noise),
    centre = x, box = box,
    heading = 0 * x, # by variable: the side of the box on which the last search ended
    closing = TRUE, # is the box still wider than a search would end in?
    frame = NULL, # of the present fits, from `new_frame()`
    fits = vector("list", model$faces$rows), # from `new_row_fit()`
    pictured = FALSE, # must they be right in all of the box, and not only at a limit?
    active = probed_inputs(model), # how many variables and noises those depend on
    tilt = NULL, # see `tilt_response()`
    surveyed = NULL, # the `x`, `box` and `radius` of the last survey
    verified = NULL, # the `x` at which it last passed its check
    calibration = rep(1, model$faces$rows), # of the surfaces' deviations, by row
    # By face, at the last audit: see `seen_faces()`.
    seen = list(shift = none, sd = none, from = none, to = none, slack = none),
    stale = FALSE, # has it calls that it has not been fitted to?
    frozen = FALSE, # did the last audit leave it untaught?
    need = 0, least_need = 0, # the picks that the last audit needed, and the last two
    proven_need = 0, # those that its calls proved it to need: see `keep_audit()`
    spent = 0, audits = Inf, # calls since it last passed, and the audits that are left
    undefined = FALSE # has `g` been NaN where that matters?
  )
}

#' Fit every row to the calls near the box
#' @param model environment from `new_model()`.
#' @param least numeric(1), as for `nearby_data()`.
#' @param local logical(1), as for `row_fitters()`.
#' @return Whether every row has its surface.
#' @noRd
fit_response <- function(model, least, local = TRUE) {
  surface <- model$surface
  calls <- fitted_calls(model, nearby_data(model, least))
  surface$frame <- new_frame(model, calls)
  surface$tilt <- list(times = 0, slope = 0, offset = 0)
  sites <- fitting_sites(model, calls)
  fit_among <- row_fitter(model, sites, local)
  for (row in which(model$limited)) {
    value <- tamed(model, row, calls$values[row, ])
    fit <- function(kept, value, earlier) {
      fitter <- fit_among
      if (!all(kept)) fitter <- row_fitter(model, some_sites(sites, kept), local)
      fitter(value[kept], row_focus(model, row, value[kept]), earlier)
    }
    face <- censored_face(model, row, value)
    found <- if (is.null(face)) {
      fit(TRUE, value, surface$fits[[row]])
    } else {
      fit_censored(fit, sites, value, face, surface$fits[[row]])
    }
    if (is.null(found)) {
      return(FALSE)
    }
    surface$fits[[row]] <- found
  }
  surface$active <- active_inputs(model, sites)
  TRUE
}

#' A function that fits a row to some sites, by the first fitter that can
#' @param model environment from `new_model()`.
#' @param sites list from `fitting_sites()`.
#' @param local logical(1), as for `row_fitters()`.
#' @noRd
row_fitter <- function(model, sites, local) {
  fitters <- lapply(row_fitters(local), function(fitter) {
    fitter(sites, model$precision, model$run$control$threads)
  })
  function(value, focus, earlier) first_fit(fitters, value, focus, earlier)
}

#' How many variables and noises `g` depends on, if probes show some idle; or `NULL`
#' @param model environment from `new_model()`.
#' @noRd
probed_inputs <- function(model) {
  noises <- model$noise$rank - length(idle_scores(model$caller))
  inputs <- all_inputs(model)
  if (noises > 0 && noises < inputs[["noises"]]) replace(inputs, "noises", noises)
}

# An input is active if it moves some row by this share of what its strongest input does.
active_effect <- 0.02

#' How many variables and noises the surfaces depend on
#' @param model environment from `new_model()`.
#' @param sites list from `fitting_sites()`.
#' @noRd
active_inputs <- function(model, sites) {
  some <- unique(round(seq(1, ncol(sites$z), length.out = probing_draws)))
  owner <- sites$inputs$owner
  active <- logical(length(owner))
  for (fit in model$surface$fits[model$limited]) {
    slope <- surfaces_at(list(fit$surface), whole_points(sites$z, some), 1, TRUE)$slope
    effect <- line_lengths(slope[seq_along(owner), , drop = FALSE])
    active <- active | effect > active_effect * max(effect[-1], 0) & owner > 0
  }
  count <- function(chosen) length(unique(owner[active & chosen]))
  c(variables = count(sites$inputs$of_x), noises = count(!sites$inputs$of_x))
}

#' Add to the surfaces' slopes in `x` until they are next fitted, and keep their values at
#' one point
#'
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param slope numeric matrix, by row and variable.
#' @noRd
tilt_response <- function(model, x, slope) {
  added <- list(times = 1, slope = slope, offset = -drop(slope %*% x))
  model$surface$tilt <- Map(`+`, model$surface$tilt, added)
}

#' The surfaces at some points
#' @param model environment from `new_model()`.
#' @param x numeric vector, or matrix with a column for each point.
#' @param features numeric matrix from `noise_features()`.
#' @return Matrices with a line for each point and a column for each row: the `value`,
#'   and that as transformed, its `mean`. And the `points`, from `response_points()`.
#' @noRd
predict_response <- function(model, x, features) {
  points <- response_points(model, x, features)
  tilt <- model$surface$tilt
  rows <- which(model$limited)
  fits <- model$surface$fits
  mean <- matrix(0, ncol(features), model$faces$rows)
  if (length(rows) > 0) {
    surfaces <- lapply(fits[rows], `[[`, "surface")
    mean[, rows] <- surfaces_at(surfaces, points, model$run$control$threads)$value
  }
  value <- mean
  for (row in rows) {
    warp <- fits[[row]]$warp
    if (warp$kind != "none") value[, row] <- unwarp_values(warp, mean[, row])
    if (tilt$times > 0) {
      value[, row] <- value[, row] + tilt$offset[row] + drop(tilt$slope[row, ] %*% x)
      mean[, row] <- warp_values(warp, value[, row])
    }
  }
  list(value = value, mean = mean, points = points)
}

#' The surfaces at some draws, as `evaluate_g()` gives `g`
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @noRd
evaluate_response <- function(model, x, draws, places = seq_along(draws$weight)) {
  predict_response(model, x, draw_features(model, draws, places))$value
}

#' The features of some draws, which are worked out once
#' @param model environment from `new_model()`.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @noRd
draw_features <- function(model, draws, places) {
  cache <- draws$cache
  cache$features <- cache$features %||%
    noise_features(model, draws$scores, t(draws$noise))
  all <- identical(places, seq_along(draws$weight))
  if (all) cache$features else cache$features[, places, drop = FALSE]
}

#' Weighted sums of the slopes in `x` of the faces' excesses at some draws
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draws list from `new_draws()`.
#' @param places integer.
#' @param weights list of matrices, by place and face.
#' @return A matrix with a line for each face, for each of those in turn.
#' @noRd
response_slopes <- function(model, x, draws, places, weights) {
  faces <- model$caller$faces
  tilt <- model$surface$tilt
  points <- response_points(model, x, draw_features(model, draws, places))
  weight <- do.call(cbind, weights)
  out <- matrix(0, ncol(weight), length(x))
  # Each weight goes to the limit that decides its face's excess at its draw.
  cell <- which(weight != 0, arr.ind = TRUE)
  excess <- if (!is.null(model$system)) {
    excesses(model, evaluate_response(model, x, draws, places))
  }
  face <- (cell[, 2] - 1) %% ncol(weights[[1]]) + 1
  limit <- deciding_limits(model, excess, cell[, 1], face)
  signed <- weight[cell] * faces$side[limit$place] / limit$ratio
  for (mine in split(seq_along(signed), faces$row[limit$place])) {
    row <- faces$row[limit$place[mine[1]]]
    used <- sort(unique(cell[mine, 1]))
    own <- unique(cell[mine, 2])
    part <- matrix(0, length(used), length(own))
    part[cbind(match(cell[mine, 1], used), match(cell[mine, 2], own))] <- signed[mine]
    fit <- model$surface$fits[[row]]
    some <- list(shift = points$shift, last = points$last[, used, drop = FALSE])
    found <- surfaces_at(list(fit$surface), some, model$run$control$threads, TRUE)
    stretch <- warp_slopes(fit$warp, unwarp_values(fit$warp, c(found$value)))
    sums <- .Call(C_product, found$slope, part / stretch)
    out[own, ] <- out[own, ] + t(variable_slopes(model, x, sums))
    if (tilt$times > 0) out[own, ] <- out[own, ] + outer(colSums(part), tilt$slope[row, ])
  }
  out
}

#' The surfaces, as what is measured on draws
#' @noRd
response_surrogate <- function() {
  new_surrogate(
    values = evaluate_response,
    near = function(model, x, draws, places) {
      function(y) evaluate_response(model, y, draws, places)
    },
    step = function(model, central) model$surface$frame$step,
    reach = function(model) pmin(model$surface$box, model$scale),
    global = function(model) all(gather(model$surface$fits, "global")), free = TRUE,
    slopes = response_slopes
  )
}

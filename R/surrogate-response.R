# A response surface for each row of `g`, over `x` in a box and the noise.

#' The fitters that a row tries in turn. A new one is named here, and nowhere else.
#'
#' @param local logical(1): may a surface be one that holds only near its data?
#' @noRd
row_fitters <- function(local) c(polynomial_fitter, if (local) process_fitter)

# A surface is fitted to the calls within this many boxes, but to the nearest
# `most_data` of them at most.
data_reach <- 3
most_data <- 600

# Differences on a surface take this share of the box.
surface_step <- 1e-3

#' What a learned model keeps of its surfaces
#' @param model environment from `new_model()`.
#' @param x,box numeric: the centre, and the half-widths.
#' @noRd
new_response <- function(model, x, box) {
  import_runs(model$caller)
  new_record(
    data = model$caller$memory$taught,
    shape = noise_shape(model$noise),
    centre = x, box = box,
    heading = 0 * x, # by variable: the side of the box on which the last search ended
    # Of the present fits: x's `centre` and `unit`, whether it is `positive`, and the
    # `step` for differences.
    frame = NULL,
    fits = vector("list", model$faces$rows), # from `new_row_fit()`
    tilt = NULL, # see `tilt_response()`
    surveyed = NULL, # the `x` and `radius` of the last survey
    verified = NULL, # the `x` at which it last passed its check
    calibration = rep(1, model$faces$rows), # of the processes' deviations, by row
    # At the last audit: a cost's value, which is its limit; and the faces' spreads.
    shift = 0, sd = 0 * model$faces$limit,
    stale = FALSE, # has it calls that it has not been fitted to?
    frozen = FALSE, # did the last audit leave it untaught?
    need = 0, least_need = 0, # the picks that the last audit needed, and the last two
    spent = 0, audits = Inf, # calls since it last passed, and the audits that are left
    undefined = FALSE # has `g` been NaN where that matters?
  )
}

#' Features of some draws of the noise
#' @param model environment from `new_model()`.
#' @param scores numeric matrix with a column for each draw.
#' @param noise numeric matrix like it, the noise there.
#' @return The standardised `value`, the process's `input`, and the `trend`'s terms.
#' @noRd
noise_features <- function(model, scores, noise = noise_at(model$noise, scores)) {
  shape <- model$surface$shape
  value <- (noise - shape$centre) * reciprocal(shape$spread)
  input <- if (is.null(model$noise$root)) {
    scores
  } else {
    .Call(C_product, model$noise$root, scores)
  }
  input[shape$discrete, ] <- value[shape$discrete, ]
  list(
    value = value, input = input,
    trend = rbind(value, input[!shape$affine & !shape$discrete, , drop = FALSE])
  )
}

# A process's trend has the products of `x` and the noise, if there are at most this many.
most_trend_products <- 16

#' The sites of some points
#'
#' The trend has the logarithms of positive variables, so that with a logarithm of the
#' row it fits a power law.
#' @param model environment from `new_model()`.
#' @param x numeric vector, or matrix with a column for each point.
#' @param features list from `noise_features()`.
#' @return Also each input's `unit`; the number of the trend's first terms that are
#'   `linear`; the parts of which products are made, `x` and the noise's `value`; and
#'   whether all have `one_x`.
#' @noRd
response_sites <- function(model, x, features) {
  surface <- model$surface
  frame <- surface$frame
  count <- ncol(features$value)
  x <- (x - frame$centre) * reciprocal(frame$unit)
  if (model$caller$perturbed) {
    errors <- (features$value * surface$shape$spread)[model$caller$to_x, , drop = FALSE]
    input <- x + errors * reciprocal(frame$unit)
    return(list(
      input = input, trend = rbind(1, input), linear = 1 + nrow(input),
      x = input[0, , drop = FALSE], value = input, unit = pmax(frame$unit, tiny_size)
    ))
  }
  by_point <- function(x, kept) matrix(as.matrix(x)[kept, ], sum(kept), count)
  # Less its tangent, a logarithm is about as large as a square.
  share <- (frame$unit / frame$centre)[frame$positive]
  ratio <- pmax(
    share * as.matrix(x)[frame$positive, , drop = FALSE], least_ratio_to_centre - 1
  )
  logs <- by_point((log1p(ratio) - ratio) / share^2, rep(TRUE, length(share)))
  sites <- list(x = by_point(x, frame$unit > 0), value = features$value)
  few <- nrow(sites$x) * nrow(sites$value) <= most_trend_products
  c(sites, list(
    input = rbind(sites$x, features$input), one_x = !is.matrix(x),
    unit = c(frame$unit[frame$unit > 0], rep(1, nrow(features$input))),
    linear = 1 + nrow(sites$x) + nrow(features$trend),
    trend = rbind(1, sites$x, features$trend, logs, if (few) bilinear_terms(sites))
  ))
}

# Beyond the box, a logarithm is taken of at least this share of its centre.
least_ratio_to_centre <- 1e-3

#' Call `g` at some points, and keep what it returns
#' @param model environment from `new_model()`.
#' @param x,scores numeric matrices with a column for each point.
#' @return A matrix of the rows' values, with a column for each point.
#' @noRd
learn_points <- function(model, x, scores) {
  surface <- model$surface
  values <- g_at(model, x, scores)
  surface$spent <- surface$spent + ncol(values)
  teach(model$caller, x, scores)
  values
}

#' Which calls are near enough to the box to be fitted?
#' @param model environment from `new_model()`.
#' @param least numeric(1): so many of the nearest are, however far.
#' @noRd
nearby_data <- function(model, least) {
  surface <- model$surface
  data <- surface$data
  apart <- abs(data$x - surface$centre)
  reach <- surface$box
  if (model$caller$perturbed) reach <- reach + surface$shape$spread[model$caller$to_x] / 2
  distance <- column_max(rbind(ifelse(apart > 0, apart / reach, 0), 0))
  usable <- is.finite(colSums(limited_rows(model, data$values)) + distance)
  # A discrete noise repeats its values.
  usable <- which(
    usable & !duplicated(t(rbind(data$x, noise_at(model$noise, data$scores))))
  )
  sorted <- usable[order(distance[usable], -usable)]
  utils::head(sorted, max(min(sum(distance[usable] <= data_reach), most_data), least))
}

#' Fit every row to the calls near the box
#' @param model environment from `new_model()`.
#' @param least numeric(1), as for `nearby_data()`.
#' @param local logical(1), as for `row_fitters()`.
#' @return Whether every row has its surface.
#' @noRd
fit_response <- function(model, least, local = TRUE) {
  surface <- model$surface
  faces <- model$faces
  unit <- surface$box / 2
  if (model$caller$perturbed) {
    unit <- sqrt(unit^2 + surface$shape$spread[model$caller$to_x]^2)
  }
  near <- nearby_data(model, least)
  data <- surface$data
  lowest <- pmax(surface$centre - surface$box, model$bounds$lower %||% -Inf)
  positive <- unit > 0 & rowSums(cbind(lowest, data$x[, near, drop = FALSE]) <= 0) == 0
  surface$frame <- list(
    centre = surface$centre, unit = unit, positive = positive,
    step = surface_step * surface$box
  )
  sites <- response_sites(
    model, data$x[, near, drop = FALSE],
    noise_features(model, data$scores[, near, drop = FALSE])
  )
  surface$tilt <- list(times = 0, slope = 0, offset = 0)
  open <- which(model$limited)
  for (fitter in row_fitters(local)) {
    if (length(open) > 0) fit_row <- fitter(sites, model$precision)
    for (row in open) {
      own <- faces$row == row
      limits <- list(
        at = (faces$limit + faces$side * surface$shift)[own], sd = surface$sd[own]
      )
      fit <- fit_row(data$values[row, near], limits, surface$fits[[row]])
      if (is.null(fit)) next
      surface$fits[[row]] <- fit
      open <- setdiff(open, row)
    }
  }
  length(open) == 0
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
#' @param features list from `noise_features()`.
#' @param spread logical(1): are the standard deviations wanted?
#' @return Matrices with a line for each point and a column for each row: the `value`;
#'   and, as transformed, its `mean` and `sd`.
#' @noRd
predict_response <- function(model, x, features, spread = FALSE) {
  sites <- response_sites(model, x, features)
  tilt <- model$surface$tilt
  value <- mean <- sd <- matrix(0, ncol(sites$trend), model$faces$rows)
  for (row in which(model$limited)) {
    fit <- model$surface$fits[[row]]
    found <- fit$predict(sites, spread, model$run$control$threads)
    mean[, row] <- found$mean
    if (spread) sd[, row] <- found$sd
    value[, row] <- unwarp_values(fit$warp, found$mean)
    if (tilt$times > 0) {
      value[, row] <- value[, row] + tilt$offset[row] + drop(tilt$slope[row, ] %*% x)
      mean[, row] <- warp_values(fit$warp, value[, row])
    }
  }
  list(value = value, mean = mean, sd = sd)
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
  if (identical(places, seq_along(draws$weight))) {
    return(cache$features)
  }
  lapply(cache$features, function(x) x[, places, drop = FALSE])
}

#' What the surfaces foresee at some draws
#'
#' Under a transformation an error is not the same to both sides. It is taken to that of
#' the threshold.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param draws list from `draws_at()`.
#' @param threshold numeric by face, or `NULL` if no errors are wanted.
#' @return See `new_kind()`.
#' @noRd
foresee_response <- function(model, point, draws, threshold = NULL) {
  faces <- model$faces
  fits <- model$surface$fits
  features <- draw_features(model, draws, seq_along(draws$weight))
  found <- predict_response(model, point$x, features, !is.null(threshold))
  excess <- excesses(model, found$value)
  error <- vapply(seq_along(threshold), function(f) {
    row <- faces$row[f]
    limit <- faces$limit[f] + faces$side[f] * threshold[f]
    warp <- fits[[row]]$warp
    slope <- (warp_values(warp, limit) - found$mean[, row]) / (limit - found$value[, row])
    local <- is_averaged(model) | !(slope > 0) %in% TRUE
    slope[local] <- rep_len(warp_slopes(warp, found$value[, row]), length(slope))[local]
    model$surface$calibration[row] * found$sd[, row] / slope
  }, draws$weight)
  list(
    excess = excess, error = matrix(error, nrow(excess)),
    exact = as.logical(gather(fits[faces$row], "exact"))
  )
}

#' The surfaces, as what is measured on draws
#'
#' @noRd
response_surrogate <- function() {
  new_surrogate(
    values = evaluate_response,
    near = function(model, x, draws, places) {
      function(y) evaluate_response(model, y, draws, places)
    },
    step = function(model, central) model$surface$frame$step,
    reach = function(model) pmin(model$surface$box, model$scale),
    global = function(model) all(gather(model$surface$fits, "global")), free = TRUE
  )
}

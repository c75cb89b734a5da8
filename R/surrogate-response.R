# A response surface for each row of `g`, over `x` in a box and the noise. A row that
# is linear in the noise's values, or in their products with `x`, is fitted exactly.
# Any other gets a Gaussian process about a trend.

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
  new_record(
    data = model$caller$memory$taught,
    shape = noise_shape(model$noise),
    centre = x, box = box,
    heading = 0 * x, # by variable: the side of the box on which the last search ended
    frame = NULL, # of the present fits: x's `centre` and `unit`, and if it is `positive`
    step = NULL, # for differences
    fits = vector("list", model$faces$rows), # from `new_row_fit()`
    surveyed = NULL, # the `x` and `radius` of the last survey
    verified = NULL, # the `x` at which it last passed its check
    calibration = rep(1, model$faces$rows), # of the processes' deviations, by row
    shift = 0, # a cost's value, which stands for its limit
    stale = FALSE, # has it calls that it has not been fitted to?
    frozen = FALSE, # did the last audit leave it untaught?
    need = 0, least_need = 0, # the picks that the last audit needed, and the last two
    spent = 0, rounds = 0, # calls and audits, since it last passed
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
#' @return Also the number of the trend's first terms that are `linear`, and the parts
#'   of which products are made: `x` and the noise's `value`.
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
      x = input[0, , drop = FALSE], value = input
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
    input = rbind(sites$x, features$input),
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
#' @param processes logical(1): may a row that is not a polynomial get a process?
#' @return Whether every row has its surface.
#' @noRd
fit_response <- function(model, least, processes = TRUE) {
  surface <- model$surface
  faces <- model$faces
  unit <- surface$box / 2
  if (model$caller$perturbed) {
    unit <- sqrt(unit^2 + surface$shape$spread[model$caller$to_x]^2)
  }
  kept <- model$caller$perturbed | unit > 0
  stretch <- log(surface$frame$unit / unit)[kept]
  surface$step <- surface_step * surface$box
  near <- nearby_data(model, least)
  data <- surface$data
  lowest <- pmax(surface$centre - surface$box, model$bounds$lower %||% -Inf)
  positive <- unit > 0 & rowSums(cbind(lowest, data$x[, near, drop = FALSE]) <= 0) == 0
  surface$frame <- list(centre = surface$centre, unit = unit, positive = positive)
  sites <- response_sites(
    model, data$x[, near, drop = FALSE],
    noise_features(model, data$scores[, near, drop = FALSE])
  )
  linear <- sites$trend[seq_len(sites$linear), , drop = FALSE]
  polynomials <- list(qr(t(linear)))
  if (length(near) >= sites$linear + nrow(sites$x) * nrow(sites$value) + spare_data) {
    polynomials[[2]] <- qr(t(rbind(linear, bilinear_terms(sites))))
  }
  for (row in which(model$limited)) {
    value <- data$values[row, near]
    fit <- fit_polynomial(polynomials, value, model$precision)
    if (is.null(fit) && !processes) {
      return(FALSE)
    }
    earlier <- surface$fits[[row]]
    # The lengths stay what they were in the user's units.
    place <- seq_along(stretch)
    if (!is.null(earlier$process)) {
      earlier$process$logs[place] <- earlier$process$logs[place] +
        replace(stretch, !is.finite(stretch), 0)
    }
    limits <- (faces$limit + faces$side * surface$shift)[faces$row == row]
    surface$fits[[row]] <- fit %||% fit_process(sites, value, limits, earlier)
  }
  TRUE
}

#' The products of each variable with each noise
#' @param sites list from `response_sites()`.
#' @noRd
bilinear_terms <- function(sites) {
  sites$x[rep(seq_len(nrow(sites$x)), nrow(sites$value)), , drop = FALSE] *
    sites$value[repeat_each(seq_len(nrow(sites$value)), nrow(sites$x)), , drop = FALSE]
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
  value <- mean <- sd <- matrix(0, ncol(sites$trend), model$faces$rows)
  for (row in which(model$limited)) {
    fit <- model$surface$fits[[row]]
    terms <- seq_len(if (is.null(fit$process)) sites$linear else nrow(sites$trend))
    own <- drop(
      replace(numeric(nrow(sites$trend)), terms, fit$coefficients[terms]) %*% sites$trend
    )
    if (length(fit$coefficients) > length(terms)) {
      products <- matrix(fit$coefficients[-terms], nrow(sites$x))
      own <- own + if (is.matrix(x)) {
        colSums(sites$x * (products %*% sites$value))
      } else {
        drop(sites$x[, 1] %*% products %*% sites$value)
      }
    }
    sd[, row] <- fit$error
    if (!is.null(fit$process)) {
      found <- predict_kriging(
        fit$process, sites[c("input", if (spread) "trend")], model$run$control$threads
      )
      own <- own + found$mean
      if (spread) sd[, row] <- found$sd
    }
    mean[, row] <- own
    value[, row] <- unwarp_values(fit$warp, own)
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
#' @return See `new_kind()`; and the `prediction` from `predict_response()`.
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
    excess = excess, error = matrix(error, nrow(excess)), prediction = found,
    exact = vapply(fits[faces$row], function(x) is.null(x$process) && x$error == 0, TRUE)
  )
}

#' Is some row's surface a process, and so not exact?
#' @param model environment from `new_model()`.
#' @noRd
has_processes <- function(model) {
  any(vapply(model$surface$fits, function(fit) !is.null(fit$process), TRUE))
}

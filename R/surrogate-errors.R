# How far off the surfaces may be.

# A process's deviation takes far longer than its mean. So it is worked out only within so
# many prior deviations of a threshold, and at so many points in any case.
deviating <- c(priors = 10, least = 256)

#' The surfaces' standard deviations at some points, as transformed
#'
#' What a trend leaves out is curved, so it grows as the squared scores beyond its data.
#' @param model environment from `new_model()`.
#' @param found list from `predict_response()`.
#' @param scores numeric matrix with a column for each point.
#' @param limits numeric by the caller's face, the values that decide an outcome; or
#'   `NULL` if all do.
#' @return A matrix like its `mean`.
#' @noRd
response_deviations <- function(model, found, scores, limits = NULL) {
  surface <- model$surface
  far <- pmax(colSums(scores^2) / surface$frame$reach, 1)
  sd <- 0 * found$value
  for (row in which(model$limited)) {
    fit <- surface$fits[[row]]
    process <- fit$surface$process
    own <- sqrt(process$variance %||% 0) + 0 * far
    if (!is.null(process)) {
      apart <- 0 * far
      if (!is.null(limits)) {
        at <- warp_values(fit$warp, limits[model$caller$faces$row == row])
        apart <- -line_max(-abs(outer(found$mean[, row], at, "-")))
      }
      near <- !(apart > deviating[["priors"]] * surface$calibration[row] * own) %in% TRUE
      near[utils::head(order(apart), deviating[["least"]])] <- TRUE
      own[near] <- process_deviation(
        fit, point_inputs(found$points, near), model$run$control$threads
      )
    }
    left <- fit$error * if (fit$global) 1 else far
    sd[, row] <- sqrt(own^2 + left^2 + ramp_variance(model, fit, found))
  }
  sd
}

#' The variance that a surface has from the places of its ramps
#' @param model environment from `new_model()`.
#' @param fit list from `new_row_fit()`.
#' @param found list from `predict_response()`.
#' @noRd
ramp_variance <- function(model, fit, found) {
  variance <- 0
  for (unit in which(fit$gaps > 0)) {
    moved <- lapply(c(-1, 1) * fit$gaps[unit], function(gap) {
      trend <- fit$surface[names(fit$surface) != "process"]
      trend$units[1, unit] <- trend$units[1, unit] + gap
      trend
    })
    ends <- surfaces_at(moved, found$points, model$run$control$threads)$value
    variance <- variance + (ends[, 2] - ends[, 1])^2 / 4
  }
  variance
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
  faces <- model$caller$faces
  threshold <- by_limit(model, threshold)
  fits <- model$surface$fits
  features <- draw_features(model, draws, seq_along(draws$weight))
  found <- predict_response(model, point$x, features)
  excess <- limit_excess(model, found$value)
  limits <- faces$limit + faces$side * threshold
  sd <- if (!is.null(threshold)) {
    response_deviations(model, found, draws$scores, if (!is_averaged(model)) limits)
  }
  error <- vapply(seq_along(threshold), function(f) {
    row <- faces$row[f]
    warp <- fits[[row]]$warp
    error <- model$surface$calibration[row] * sd[, row]
    if (warp$kind == "none") {
      return(error)
    }
    slope <- (warp_values(warp, limits[f]) - found$mean[, row]) /
      (limits[f] - found$value[, row])
    local <- is_averaged(model) | !(slope > 0) %in% TRUE
    error / replace(slope, local, warp_slopes(warp, found$value[local, row]))
  }, draws$weight)
  by_row <- function(name) vapply(fits, function(fit) isTRUE(fit[[name]]), TRUE)
  list(
    excess = system_excess(model, excess),
    error = system_error(model, excess, matrix(error, nrow(excess))),
    exact = !face_max(model, !by_row("exact")),
    censored = face_max(model, by_row("censored"))
  )
}

# A few calls of `g` at the first and last points, which decide how few will do
# in between.

#' Learn what the linear models need to know of `g`
#'
#' Sets `linear` (in the noise), `moving` (G changes with `x`), `straight`
#' (linear in `x`), `rough` and the variables' `scale`.
#' @param model environment from `open_model()`.
#' @param x numeric.
#' @noRd
open_linear <- function(model, x) {
  control <- model$run$control
  noise <- model$noise
  model$centre <- numeric(noise$rank)
  value <- call_g(model$caller, x, model$centre)
  adopt_faces(model)
  if (!any(model$limited)) model$kind <- "mean" # there is no face to design for
  middle <- noise_at(noise, matrix(model$centre))
  check_finite(model$caller, x, t(middle), t(value))
  value <- g_at(model, x, model$centre)[, 1]
  # The paper's stencil has no call to spare for probes.
  model$probing <- model$solving || control$model != "mean" ||
    control$derivatives != "simplified"
  model$probe <- nearby(model$centre, 2 / sqrt(noise$rank), NULL, next_key(model$run))
  model$linear <- model$probing && !model$caller$perturbed
  model$faint <- 1e6 # how many times its spread a row's size may be
  if (model$caller$perturbed) {
    model$spread <- line_lengths(noise_slope(noise, model$centre))[model$caller$to_x]
    probe_scale(model, x, value, 0)
  }
  probe_noise(model, x, value)
  load <- first_load(model, x)
  sd <- line_lengths(load)
  if (model$deriv && !model$caller$perturbed) probe_scale(model, x, value, sd)
  if (!is.null(model$caller$jacobian)) {
    check_jacobian(model, x, model$centre, row_sizes(model, x, value, sd))
  }
  model$moving <- control$derivatives == "full"
  model$straight <- FALSE
  if (model$deriv && model$probing) probe_variables(model, x, sd)
}

#' G at the first point, where it must be finite
#' @param model environment from `open_model()`.
#' @param x numeric.
#' @noRd
first_load <- function(model, x) {
  load <- score_slope(model, x, model$centre)
  if (!all(is.finite(load)) && model$linear) {
    model$linear <- FALSE
    load <- score_slope(model, x, model$centre)
  }
  if (!all(is.finite(load))) {
    abort_callback(
      model$caller$name, "result",
      "has no finite derivative in the noise: it is NaN or infinite next to its centre.",
      x, noise_at(model$noise, matrix(model$centre))[, 1]
    )
  }
  load
}

#' Find whether `g` is linear in the noise, and whether it rounds
#' @param model environment from `open_model()`.
#' @param x,value numeric: the point, and `g` at the noise's centre.
#' @noRd
probe_noise <- function(model, x, value) {
  load <- first_load(model, x)
  sd <- line_lengths(load)
  if (model$noise$kind == "normal") { # a large mean is rounded in, though it may cancel
    ratio <- ifelse(model$noise$sd > 0, abs(model$noise$mean) / model$noise$sd, 0)
    if (!is.null(model$noise$root)) ratio <- rep(stats::median(ratio), ncol(load))
    model$mean_per_sd <- ifelse(
      sd > 0, drop(abs(load) %*% ratio) / sd, stats::median(ratio)
    )
  }
  size <- row_sizes(model, x, value, sd)
  model$faint <- max(1, (size / sd)[sd > 0])
  off <- if (model$probing) {
    abs(g_at(model, x, model$probe)[, 1] - value - load %*% model$probe)
  }
  if (model$caller$short || !isTRUE(all(off <= 1e-9 * sd + 50 * clean * size))) {
    probe_roughness(model, x, value, sd)
  }
  if (model$probing) judge_linearity(model, x, value)
}

#' Compare `g` at the probe with its tangent, and change the model to suit
#' @param model environment from `open_model()`.
#' @param x,value numeric: the point, and `g` at the noise's centre.
#' @noRd
judge_linearity <- function(model, x, value) {
  within <- function(share) {
    load <- score_slope(model, x, model$centre)
    sd <- line_lengths(load)
    off <- abs(g_at(model, x, model$probe)[, 1] - value - load %*% model$probe)
    isTRUE(all(off <= share * sd + load_error(model) * row_sizes(model, x, value, sd)))
  }
  if (model$linear && !within(1e-6)) model$linear <- FALSE
  if (model$kind == "mean" && model$run$control$model == "auto" && !within(0.02)) {
    model$kind <- "design"
    model$changes <- model$changes + 1
  }
}

#' The error of the linear model at a probe, relative to a row's size
#' @param model environment from `open_model()`.
#' @noRd
load_error <- function(model) {
  step <- if (model$caller$perturbed) central_step(model$rough) else score_step(model)
  model$rough * (5 + 5 * sqrt(model$noise$rank) / step)
}

#' Measure how coarsely `g` rounds
#' @param model environment from `open_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread.
#' @noRd
probe_roughness <- function(model, x, value, sd) {
  size <- row_sizes(model, x, value, sd)
  guess <- pmax(abs(x), model$spread %||% 0)
  to <- nearby(x, 1e-3 * guess, model$bounds, next_key(model$run))
  model$rough <- roughness(function(t) {
    g_at(model, clamp(x + outer(to - x, t), model$bounds), outer(0.01 * model$probe, t))
  }, size)
  if (model$rough > clean) {
    check_repeatable(
      model, x, noise_at(model$noise, matrix(model$centre))[, 1], value, sd
    )
    if (model$caller$perturbed) probe_scale(model, x, value, sd)
  }
}

#' Find the variables' scales, and steps that suit them
#' @param model environment from `open_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread.
#' @noRd
probe_scale <- function(model, x, value, sd) {
  size <- row_sizes(model, x, value, sd)
  if (is.null(model$caller$jacobian)) {
    found <- find_scale(
      function(points) g_at(model, points, model$centre), x, value, size, list(
        guess = pmax(abs(x), model$spread %||% 0), bounds = step_bounds(model),
        leading = sd > 0, rough = model$rough
      )
    )
    model$first <- list(x = x, step = found$step)
    model$found <- found$scale
  } else {
    model$found <- slope_scale(abs(x_slope(model, x, model$centre)), size, sd > 0)
  }
  model$scale <- ifelse(is.na(model$found), model$scale, pmax(abs(x), model$found))
}

#' Find whether G moves with `x`, and whether `g` is linear in `x`
#' @param model environment from `open_model()`.
#' @param x,sd numeric: the point, and each row's spread.
#' @noRd
probe_variables <- function(model, x, sd) {
  slope <- x_slope(model, x, model$centre)
  model$reach <- abs(replace(slope, !is.finite(slope), 0))
  there <- nearby(x, 0.03 * model$scale, model$bounds, next_key(model$run))
  values <- g_at(
    model, cbind(x, x, there, there),
    cbind(model$centre, model$probe, model$centre, model$probe)
  )
  size <- row_sizes(model, pmax(abs(x), abs(there)), values[, 1], sd)
  turn <- abs(values %*% c(1, -1, -1, 1))
  model$moving <- model$moving ||
    !isTRUE(all(turn <= 1e-9 * sd + 20 * model$rough * size))
  model$straight <- is_straight(model, values[, 3] - values[, 1], slope, there - x, size)
  if (!model$straight && model$solving && length(x) > 4 && !is.null(model$first)) {
    probe_bends(model, x, values[, 1], row_sizes(model, x, values[, 1], sd))
  }
}

#' Shorten the scales to the distances over which `g` bends
#'
#' Slopes alone give erratic scales where `g` is curved. With many variables,
#' the iterations that this would cost outweigh one more call for each.
#' @param model environment from `open_model()`.
#' @param x,value,size numeric: the point, and each row's value and size.
#' @noRd
probe_bends <- function(model, x, value, size) {
  step <- model$first$step
  bend <- abs(differences(
    function(points) g_at(model, points, model$centre), x, value, step, step_bounds(model)
  )$bend)
  bend[!(bend > 30 * model$rough * outer(size, 1 / step^2)) | is.na(bend)] <- 0
  model$found <- pmin(model$found, sqrt(slope_scale(bend, size, TRUE)), na.rm = TRUE)
}

#' Does a change of `g` agree with its slope, to rounding?
#' @param model environment from `open_model()`.
#' @param change,size numeric, by row.
#' @param slope numeric matrix.
#' @param move numeric, by variable.
#' @noRd
is_straight <- function(model, change, slope, move, size) {
  error <- model$rough *
    (10 + 10 * sum(abs(move) / model$scale) / max(central_step(model$rough), 1e-4))
  isTRUE(
    all(abs(change - slope %*% move) <= 1e-9 * abs(slope) %*% abs(move) + error * size)
  )
}

#' Probe again that G stands still, and that slopes which were kept still hold
#' @param model environment from `open_model()`.
#' @param point list.
#' @noRd
recheck_variables <- function(model, point) {
  if (model$moving && !model$straight) {
    return(invisible())
  }
  there <- nearby(point$x, 0.01 * model$scale, model$bounds, next_key(model$run))
  values <- g_at(model, there, cbind(model$centre, model$probe))
  size <- point$size + row_sizes(model, there, values[, 1], point$spread)
  before <- c(model$moving, model$straight)
  model$straight <- model$straight &&
    is_straight(model, values[, 1] - point$value, model$kept_slope, there - point$x, size)
  if (!model$moving) {
    turn <- values[, 2] - values[, 1] - (g_at(model, point$x, model$probe) - point$value)
    model$moving <- !isTRUE(
      all(abs(turn) <= 1e-9 * point$spread + 20 * model$rough * size)
    )
  }
  model$changes <- model$changes + any(before != c(model$moving, model$straight))
}

#' Warn of, or refuse, a `g` that gives different values for the same input
#' @param model environment from `open_model()`.
#' @param x,noise,value numeric: a point, and `g` there.
#' @param sd numeric, each row's spread.
#' @noRd
check_repeatable <- function(model, x, noise, value, sd) {
  caller <- model$caller
  batch <- list(x = matrix(x), noise = rbind(noise, noise, noise))
  change <- column_max(t(abs(t(call_points(caller, batch)) - value) * 1))
  change[!model$limited] <- 0
  text <- paste0(
    "gives different values for the same input: they differ by ", signif(max(change), 2),
    ". Put all that is random into `noise`."
  )
  if (!isTRUE(all(change <= 1e-3 * sd))) abort_points(caller, batch, 1, "result", text)
  if (any(change > 0)) warn("random", "`", caller$name, "` ", text)
}

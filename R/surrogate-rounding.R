# Functions that round their results, or jitter.

# The line also goes this share of the way to the probe, so that `g` changes even where
# `x` is 0.
precision_probe_share <- 0.01

# The relative error of rounding to d digits is taken as this times 10^-d.
digit_error <- 1.5

#' Measure how coarsely `g` rounds, and find again any scales that this has spoilt
#' @param model environment from `new_model()`.
#' @param x,value,sd numeric: the point, and each row's value and spread.
#' @param draw list or `NULL`, as for `g_along()`.
#' @noRd
probe_precision <- function(model, x, value, sd, draw = NULL) {
  centred <- is.null(draw)
  # At one draw, only `x` can move `g`.
  least <- if (centred) model$x_spread %||% 0 else model$natural_scale
  reach <- precision_line * pmax(abs(x), least, na.rm = TRUE)
  to <- nearby(x, reach, model$bounds, next_key(model$run))
  model$precision <- measure_precision(function(t) {
    points <- clamp(x + outer(to - x, t), model$bounds)
    if (centred) {
      g_at(model, points, outer(precision_probe_share * model$tangent$probe, t))
    } else {
      g_along(model, draw)(points)
    }
  }, row_sizes(model, x, value, sd))
  if (model$precision == working_precision) {
    return(invisible())
  }
  if (centred) {
    model$precision <- max(model$precision, digit_error * 10^-digits_seen(model, x))
  }
  at <- draw %||% list(noise = t(noise_at(model$noise, matrix(model$tangent$centre))))
  check_repeatable(model, x, at, value, sd)
  if (!is.null(model$natural_scale)) probe_scale(model, x, value, sd, draw)
}

# Fewer digits than C's "%g" prints are more likely round values than rounding.
least_digits <- 6

#' The significant digits that `g` returns, or `Inf` if it shows no such limit
#'
#' Rounding to digits is ten times coarser at 1.0 than at 9.9, which a
#' measurement at one point cannot know.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
digits_seen <- function(model, x) {
  if (!model$caller$memory$short) {
    return(Inf)
  }
  values <- g_at(model, x, cbind(model$tangent$centre, model$tangent$probe))
  fits <- function(digits) isTRUE(all(values == signif(values, digits)))
  digits <- Position(fits, seq_len(short_digits))
  if (is.na(digits)) Inf else max(digits, least_digits)
}

# Randomness in `g` below this share of a spread hardly changes a probability.
tolerable_jitter <- 1e-3

#' Warn of, or refuse, a `g` that gives different values for the same input
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param draw list, as for `probe_draw()`.
#' @param value,sd numeric by row: `g` there, and its spread.
#' @param trials numeric(1), the calls to make.
#' @noRd
check_repeatable <- function(model, x, draw, value, sd, trials = 3) {
  caller <- model$caller
  each <- rep(1, trials)
  batch <- list(
    x = matrix(x), noise = draw$noise[each, , drop = FALSE], seed = draw$seed[each],
    trial = seq_len(trials)
  )
  change <- abs(t(call_points(caller, batch)) - value)
  change <- line_max(replace(change, is.na(change), 0)) * model$limited
  text <- paste0(
    "gives different values for the same input: they differ by ", signif(max(change), 2),
    if (caller$random) {
      ", though R's generator had the same seed. Seed any other from that one."
    } else {
      ". Put all that is random into `noise`, or set `random = TRUE`."
    }
  )
  if (!isTRUE(all(change <= tolerable_jitter * sd))) {
    abort_points(caller, batch, 1, "result", text)
  }
  if (any(change > 0)) {
    caller$memory$warned <- TRUE
    warn("random", "`", caller$name, "` ", text)
  }
}

certain_margin <- -10

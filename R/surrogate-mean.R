# The paper's model: `g` is linearised at the centre of the noise. A point has a
# line of `load` (G, for standard normal scores) for each row of `g`.

# G is measured again if its row has shrunk by this factor since, and if its rounding
# is then above `least_load_error` of it.
most_shrinkage <- 100
least_load_error <- 1e-8

# G is as predicted if a probe agrees to this share of its spread, and to
# `probe_rounding` times the rounding of `g`.
prediction_tolerance <- 1e-7

#' A point of the model
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point with slopes.
#' @noRd
mean_point <- function(model, x, from) {
  tangent <- model$tangent
  value <- g_at(model, x, tangent$centre)[, 1]
  if (!all(is.finite(value))) {
    return(NULL)
  }
  kept <- !is.null(from) && !any(
    from$load_size > most_shrinkage * row_sizes(model, x, value, from$spread) &
      model$precision * from$load_size > least_load_error * from$spread &
      (from$spread > 0 | !tangent$moving)
  )
  predicted <- NULL
  if (kept && !tangent$moving) {
    lines <- from[c("load", "spread", "corr")]
  } else {
    load <- predicted <- if (kept) predicted_load(model, x, value, from)
    if (is.null(load)) {
      load <- score_slope(model, x, tangent$centre)
      kept <- FALSE
    }
    if (!all(is.finite(load))) {
      return(NULL)
    }
    lines <- load_lines(load, row_sizes(model, x, value, 0))
  }
  size <- row_sizes(model, x, value, lines$spread)
  line <- model$faces$row
  gaussian_point(
    model, x,
    c(lines, list(line = line, middle = value[line], value = value, size = size)),
    from,
    slope = NULL, # of the rows in x
    load_size = if (kept) from$load_size else size, # where G was measured
    predicted = !is.null(predicted)
  )
}

#' G as an earlier point's slopes extrapolate it, or `NULL` if they cannot
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`.
#' @return The `load`, and each line's `error` from that of the slopes.
#' @noRd
extrapolated_load <- function(model, x, from) {
  rounds <- model$precision > working_precision
  if (is.null(from$tensor) || !model$tangent$linear || rounds) {
    return(NULL)
  }
  move <- x - from$x
  terms <- abs(from$load) + drop(abs(from$tensor) %*% abs(move))
  list(
    load = from$load + drop(from$tensor %*% move),
    error = prediction_tolerance * line_lengths(terms)
  )
}

#' That G, if one call bears it out
#'
#' It does whenever `g` is a sum of products of a variable and a noise.
#' @param model environment from `new_model()`.
#' @param x,value numeric: the point, and `g` at the noise's centre.
#' @param from list.
#' @noRd
predicted_load <- function(model, x, value, from) {
  guess <- extrapolated_load(model, x, from)
  if (is.null(guess)) {
    return(NULL)
  }
  load <- guess$load
  load[line_lengths(load) < guess$error, ] <- 0 # a spread that has vanished
  sd <- line_lengths(load)
  probe <- model$tangent$probe
  off <- abs(g_at(model, x, probe)[, 1] - value - load %*% probe)
  allowed <- prediction_tolerance * sd +
    probe_rounding * model$precision * row_sizes(model, x, value, sd)
  if (isTRUE(all(off <= allowed))) load
}

#' Do an earlier point's slopes of G still hold?
#' @param model environment from `new_model()`.
#' @param point,from lists; the second may be `NULL`.
#' @noRd
tensor_holds <- function(model, point, from) {
  if (point$predicted) {
    return(TRUE)
  }
  guess <- extrapolated_load(model, point$x, from)
  rounding <- load_error(model) * (point$size + from$size)
  !is.null(guess) && all(line_lengths(guess$load - point$load) <= guess$error + rounding)
}

#' Add the slopes in `x` to a point
#' @param model environment from `new_model()`.
#' @param point,from lists; the second may be `NULL`.
#' @noRd
mean_slopes <- function(model, point, from) {
  if (model$tangent$affine && !is.null(from)) {
    model$tangent$affine <- is_affine(
      model, point$value - from$value, from$slope, point$x - from$x,
      point$size + from$size
    )
  }
  point$slope <- if (model$tangent$affine && !is.null(from)) {
    from$slope
  } else {
    x_slope(model, point$x, model$tangent$centre)
  }
  model$tangent$kept_slope <- point$slope
  point$affine <- model$tangent$affine
  point$gap_slope <- -point$side * point$slope[point$line, , drop = FALSE]
  point$abs_slope <- abs(point$slope)
  if (model$tangent$moving && model$run$control$derivatives != "simplified") {
    point$predicted <- tensor_holds(model, point, from)
    point$tensor <- if (point$predicted) {
      from$tensor
    } else {
      load_tensor(model, point, from$tensor)
    }
    unit <- point$load * reciprocal(point$spread)
    point$sd_slope <- contract(point$tensor, unit)[point$line, , drop = FALSE]
    point$abs_slope <- point$abs_slope + sqrt(contract(point$tensor^2, 1 + 0 * unit))
  }
  point
}

# The paper's model: `g` is linearised at the centre of the noise. A point has a
# line of `load` (G, for standard normal scores) for each row of `g`.

# G is measured again if its row has shrunk by this factor since, and if its rounding
# is then above `least_load_error` of it.
most_shrinkage <- 100
least_load_error <- 1e-8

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
  point <- gaussian_point(
    model, x,
    c(lines, list(line = line, middle = value[line], value = value, size = size)),
    from,
    slope = NULL, # of the rows in x
    # By line, from `spread_slopes()`: does its cone serve? And by variable too, the
    # slopes of its variance, and how fast its load moves.
    conic = NULL, variance_slope = NULL, load_rate = NULL,
    load_size = if (kept) from$load_size else size, # where G was measured
    predicted = !is.null(predicted)
  )
  restated_faces(model, point)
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
    point <- spread_slopes(model, point, from)
    point$abs_slope <- point$abs_slope + point$load_rate
  }
  restated_slopes(point)
}

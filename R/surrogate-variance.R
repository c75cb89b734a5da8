# How each line's spread moves with `x`. Its cone is exact where G is linear in `x`, and
# elsewhere has only the Gauss-Newton part of the curvature. The rest may cancel that: a
# load of sqrt(x) has a linear variance, and at 0 a cone without bound. So a line keeps
# the cone or the tangent, whichever foresaw its last change better (as in NL2SOL).

# A load may be singular at a bound, which spoils its slopes within this many steps.
singular_steps <- 1000

#' Add to a point how its loads and spreads move
#' @param model environment from `new_model()`.
#' @param point,from lists; the second may be `NULL`.
#' @noRd
spread_slopes <- function(model, point, from) {
  point$predicted <- tensor_holds(model, point, from)
  held <- variance_holds(model, point, from)
  turning <- any(model$joined) && length(point$spread) > 1
  point$tensor <- if (point$predicted || held && !turning) {
    from$tensor
  } else {
    load_tensor(model, point, from$tensor)
  }
  slope <- contract(point$tensor, point$load * reciprocal(point$spread))
  point$variance_slope <- 2 * point$spread * slope
  conic <- if (is.null(from$tensor)) {
    first_conic_lines(model, point)
  } else {
    conic_lines(model, from, point$x, point$spread)
  }
  point$conic <- conic | point$spread == 0 # where no tangent exists
  point$load_rate <- sqrt(contract(point$tensor^2, 1 + 0 * point$load))
  if (!all(conic)) {
    found <- if (held) from$variance_slope else variance_slopes(model, point, from)
    point$variance_slope[!conic, ] <- found[!conic, ]
    slope[!point$conic, ] <- (found / (2 * point$spread))[!point$conic, ]
    # Over a whole scale, since a root's own slope may be without bound.
    far <- sqrt(point$spread^2 + abs(found) * repeat_each(model$scale, nrow(found)))
    point$load_rate[!conic, ] <- (abs(found) * reciprocal(far + point$spread))[!conic, ]
  }
  point$sd_slope <- slope[point$line, , drop = FALSE]
  point
}

#' The error with which a point's slopes foresee its variances
#' @param model environment from `new_model()`.
#' @param from list with slopes.
#' @param x,spread numeric: another point, and the spreads there.
#' @noRd
variance_error <- function(model, from, x, spread) {
  steps <- sum(abs(x - from$x) / x_step(model, TRUE))
  load_error(model) * from$size * (1 + steps) * (from$spread + spread)
}

#' By line, has its cone foreseen a spread better than its variance's tangent?
#'
#' Where they cannot be told apart, the last choice stands.
#' @param model,from,x,spread as for `variance_error()`.
#' @noRd
conic_lines <- function(model, from, x, spread) {
  move <- x - from$x
  tangent <- from$spread^2 + drop(from$variance_slope %*% move)
  cone <- rowSums((from$load + drop(from$tensor %*% move))^2)
  gain <- abs(tangent - spread^2) - abs(cone - spread^2)
  clear <- abs(gain) > variance_error(model, from, x, spread)
  ifelse(clear, gain > 0, from$conic %||% TRUE)
}

#' The same with no earlier point, from the other `x` at which `g` was probed
#' @param model environment from `new_model()`.
#' @param point list with a `tensor`.
#' @noRd
first_conic_lines <- function(model, point) {
  x <- model$tangent$other_x
  centre <- model$tangent$centre
  bent <- model$solving && !is.null(x) &&
    is.null(predicted_load(model, x, g_at(model, x, centre)[, 1], point))
  spread <- if (bent) line_lengths(score_slope(model, x, centre)) else NA + point$spread
  !conic_lines(model, point, x %||% point$x, spread) %in% FALSE
}

#' Have all loads that move had a linear variance since an earlier point?
#' @param model environment from `new_model()`.
#' @param point,from lists; the second may be `NULL`.
#' @noRd
variance_holds <- function(model, point, from) {
  if (all(from$conic) || model$precision > working_precision) {
    return(FALSE)
  }
  move <- point$x - from$x
  off <- abs(point$spread^2 - from$spread^2 - from$variance_slope %*% move)
  allowed <- prediction_tolerance * abs(from$variance_slope) %*% abs(move) +
    variance_error(model, from, point$x, point$spread)
  all(off <= allowed, from$load_rate[from$conic, ] == 0, point$spread[!from$conic] > 0)
}

#' The slopes of the variances, by differences of their own
#'
#' That takes calls for every score. So once a line has had them, G's slopes serve for
#' the variables that are clear of their bounds.
#' @param model environment from `new_model()`.
#' @param point list with a `tensor`.
#' @param from list or `NULL`.
#' @noRd
variance_slopes <- function(model, point, from) {
  x <- point$x
  step <- slope_step(model, x, TRUE)
  bounds <- step_bounds(model)
  room <- pmin(x - (bounds$lower %||% -Inf), (bounds$upper %||% Inf) - x)
  own <- room < singular_steps * step | any(!point$conic & (from$conic %||% TRUE))
  variances <- function(points) {
    at <- function(y) rowSums(score_slope(model, y, model$tangent$centre)^2)
    matrix(apply(points, 2, at), ncol = ncol(points))
  }
  slope <- differences(
    variances, x, point$spread^2, step * own, bounds, model$precision > working_precision
  )$slope
  slope[, !own] <- point$variance_slope[, !own]
  slope
}

# The derivatives of `g` at one point: from differences, from the user's
# Jacobian, or for a perturbed design from one set of differences in `x`.

# Probes and reported points lie within this distance, where the risk is about 1e-15.
farthest_point <- 8

# In roundings of `g`: the least change that is visible, and the error of a probe, which
# combines several values.
visible_roundings <- 10
probe_rounding <- 20

# `g` may be NaN beyond the margin that holds all but this share of the risk.
harmless_share <- 0.003

#' `g` at scores, with zeros for the rows that have no limit
#' @param model environment from `new_model()`.
#' @param x,scores numeric, as for `call_g()`.
#' @noRd
g_at <- function(model, x, scores) {
  values <- call_g(model$caller, x, scores)
  values[!model$limited, ] <- 0
  if (model$caller$tolerant && anyNA(values)) {
    squares <- colSums(matrix(scores, model$noise$rank)^2)
    likely <- squares <= score_radius(
      model$noise$rank, harmless_share * min(model$faces$alpha)
    )^2
    model$has_failed <- model$has_failed || any(likely & is.na(colSums(values)))
  }
  values
}

#' The bounds that differences in `x` must respect
#' @param model environment from `new_model()`.
#' @noRd
step_bounds <- function(model) {
  if (is.null(model$bounds) || is.null(model$x_spread)) {
    return(model$bounds)
  }
  free <- model$x_spread > 0 # x + noise passes its bounds anyway
  list(
    lower = replace(model$bounds$lower, free, -Inf),
    upper = replace(model$bounds$upper, free, Inf)
  )
}

#' The steps in `x` for differences
#' @param model environment from `new_model()`.
#' @param central logical(1): for a formula of the second order?
#' @noRd
x_step <- function(model, central) {
  precision <- model$precision * model$magnification
  model$scale * if (central) central_step(precision) else 2 * off_grid * sqrt(precision)
}

#' The Jacobian of `g` in `x`
#' @param model environment from `new_model()`.
#' @param x,score numeric, one point.
#' @param wide logical(1): the result will be differenced again?
#' @noRd
x_slope <- function(model, x, score, wide = FALSE) {
  if (!is.null(model$caller$jacobian)) {
    return(limited_rows(model, call_jacobian(model$caller, x, score)$x))
  }
  matrix(x_slopes(model, x, matrix(score), wide), ncol = length(x))
}

#' The same by differences at several scores, from one batch
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param scores numeric matrix with a column for each.
#' @param wide logical(1), as for `x_slope()`.
#' @return As from `stacked_slopes()`.
#' @noRd
x_slopes <- function(model, x, scores, wide) {
  second <- !model$solving || model$precision > working_precision ||
    model$caller$perturbed
  stacked_slopes(
    function(points, l) g_at(model, points, scores[, l, drop = FALSE]), x, ncol(scores),
    slope_step(model, x, second || wide), step_bounds(model), second
  )
}

#' The steps for slopes at a point: at the first, those that the probes took
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param central logical(1), as for `x_step()`.
#' @noRd
slope_step <- function(model, x, central) {
  if (identical(x, model$first$x)) model$first$step else x_step(model, central)
}

#' Zero the lines of the rows that have no limit
#' @param model environment from `new_model()`.
#' @param slope numeric matrix.
#' @noRd
limited_rows <- function(model, slope) {
  slope[!model$limited, ] <- 0
  slope
}

# The range of steps in scores; a linear `g` takes the longest. They grow by whole
# factors, so that a new estimate of the errors seldom calls for new points.
least_score_step <- 2e-3
most_score_step <- 2
score_step_factor <- 4

#' The step in scores for differences
#' @param model environment from `new_model()`.
#' @noRd
score_step <- function(model) {
  wanted <- (model$precision * model$tangent$cancellation)^(1 / 3) / least_score_step
  power <- max(ceiling(log(wanted, score_step_factor)), 0)
  step <- min(least_score_step * score_step_factor^power, most_score_step)
  off_grid * if (model$tangent$linear) most_score_step else step
}

# A row whose two sides differ by less than this share of their change is at a
# stationary point in the noise: what slope it has shows no way to failure.
symmetry <- 1e-3

#' The Jacobian of `g` in the scores of the noise: the paper's G, standardised
#' @param model environment from `new_model()`.
#' @param x,score numeric, one point.
#' @noRd
score_slope <- function(model, x, score) {
  caller <- model$caller
  if (caller$perturbed) {
    inner <- noise_slope(model$noise, score)[caller$to_x, , drop = FALSE]
    return(.Call(C_product, x_slope(model, x, score), inner))
  }
  if (!is.null(caller$jacobian)) {
    outer <- limited_rows(model, call_jacobian(caller, x, score)$noise)
    return(.Call(C_product, outer, noise_slope(model$noise, score)))
  }
  step <- score_step(model)
  found <- differences(
    function(scores) g_at(model, x, scores), score, g_at(model, x, score)[, 1], step,
    second = !model$tangent$linear
  )
  stationary <- line_lengths(found$slope) <
    symmetry * step * line_lengths(found$curvature)
  found$slope[which(stationary), ] <- 0
  found$slope
}

# A difference of differences needs a longer step, to stand out from their errors.
least_mixed_step <- 0.01

#' How the Jacobian in `x` changes along some directions of the scores
#' @param model environment from `new_model()`.
#' @param x,score numeric.
#' @param directions numeric matrix with columns of length 1.
#' @return A matrix with a line for each entry of the Jacobian, and a column for each.
#' @noRd
mixed_slopes <- function(model, x, score, directions) {
  step <- max(score_step(model), least_mixed_step)
  linear <- model$tangent$linear
  scores <- score + step * cbind(directions, if (linear) 0 else -directions)
  slopes <- if (is.null(model$caller$jacobian)) {
    x_slopes(model, x, scores, TRUE)
  } else {
    matrix(apply(scores, 2, x_slope, model = model, x = x), ncol = ncol(scores))
  }
  ahead <- seq_len(ncol(directions))
  (slopes[, ahead, drop = FALSE] - c(slopes[, -ahead])) / (step * if (linear) 1 else 2)
}

# The check's least step in `x`, and how many times longer it is in the scores.
least_jacobian_step <- 1e-4
jacobian_score_steps <- 10

# A Jacobian may be off by this share, beside rounding and a truncation error of the
# step's square over `truncation_divisor`.
jacobian_tolerance <- 0.01
truncation_divisor <- 10

#' Refuse a Jacobian that disagrees with a difference of `g`
#' @param model environment from `new_model()`.
#' @param x,score numeric, one point.
#' @param size numeric, from `row_sizes()`.
#' @noRd
check_jacobian <- function(model, x, score, size) {
  step <- jacobian_step(model)
  ends <- list(
    x = list(nearby(x, step * model$scale, model$bounds, next_key(model$run)), score),
    noise = list(x, score + jacobian_score_steps * step * model$tangent$probe)
  )
  for (part in names(ends)) {
    end <- ends[[part]]
    middle <- list((x + end[[1]]) / 2, (score + end[[2]]) / 2)
    slope <- cbind(
      x_slope(model, middle[[1]], middle[[2]]),
      score_slope(model, middle[[1]], middle[[2]])
    )
    move <- c(end[[1]] - x, end[[2]] - score)
    change <- g_at(model, end[[1]], end[[2]]) - g_at(model, x, score)
    flaw <- jacobian_flaw(model, part, slope, move, change, size)
    if (!is.null(flaw)) abort_argument("jacobian", flaw)
  }
}

#' The step of that check, as a share of the scales
#' @param model environment from `new_model()`.
#' @noRd
jacobian_step <- function(model) max(central_step(model$precision), least_jacobian_step)

#' How a Jacobian disagrees with a change of `g`, or `NULL`
#' @param model environment from `new_model()`.
#' @param part character(1), what has moved.
#' @param slope numeric matrix, the Jacobian.
#' @param move,change,size numeric: the step; and by row, the change and `row_sizes()`.
#' @noRd
jacobian_flaw <- function(model, part, slope, move, change, size) {
  rounding <- visible_roundings * model$precision
  allowed <- jacobian_tolerance * abs(slope) %*% abs(move) +
    (rounding + jacobian_step(model)^2 / truncation_divisor) * size
  wrong <- which(abs(change - slope %*% move) > allowed)
  if (length(wrong) > 0) {
    paste0(
      "disagrees with a difference of `", model$caller$name, "` in ", part, ", in row ",
      model$faces$labels[wrong[1]], "."
    )
  }
}

# The roundings in a value of `g`, and in each difference that G is made of.
load_roundings <- 5

#' The error of the linear model at a probe, relative to a row's size
#' @param model environment from `new_model()`.
#' @noRd
load_error <- function(model) {
  step <- if (model$caller$perturbed) central_step(model$precision) else score_step(model)
  model$precision * (load_roundings + load_roundings * sqrt(model$noise$rank) / step)
}

#' What the linear models foresee at some scores
#' @param model environment from `new_model()`.
#' @param point list.
#' @param draws list with their `scores`.
#' @param threshold numeric or `NULL`, unused: the error is the same everywhere.
#' @return See `new_kind()`.
#' @noRd
foresee_tangents <- function(model, point, draws, threshold = NULL) {
  scores <- straight_scores(model$tangent$df, draws$scores)
  along <- .Call(C_product, point$load, scores)[point$line, , drop = FALSE]
  gap <- point$gap + (point$lead %||% 0) * point$spread[point$line]
  list(excess = t(point$side * along - gap), exact = rep(TRUE, length(gap)))
}

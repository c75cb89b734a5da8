# P at many points, for pictures and for the search for a dent. One model and
# one key serve them all, so a point costs one call of `g` where G stands still.

# The draws for each point: on a learned surface, and on `g` itself.
drawn_samples <- c(1024, 512)

# A surface that misses by this many standard deviations gives a warning.
coarse_picture <- 0.3

#' A constraint's P as a function on a box
#' @param constraint `chance_constraint`.
#' @param x numeric with the user's names: the point at which to probe `g`.
#' @param bounds list with `lower` and `upper`.
#' @param run environment from `new_run()`.
#' @param samples numeric(1), the draws for a linear model if `control` has
#'   none.
#' @param held numeric or `NULL`: by group, the risks that a solve kept on a fitted law.
#' @return The `point` at `x`, the variables' `scale`, whether the model is `sampled`,
#'   and two functions. `cover` takes the box that will be asked for. `at` then takes a
#'   matrix with a column for each point, and gives one with the lines `prob`, `short`
#'   (how far the index is below the level) and that one's `se`, of the worst group.
#'   For a cost, `short` is its value. Means have the nearest one's `value`, and `short`
#'   is in spreads past its limit.
#' @noRd
new_surface <- function(constraint, x, bounds, run, samples = 1024, held = NULL) {
  if (is_fitted(constraint$noise)) {
    known <- length(held) > 0 && !anyNA(held)
    level <- if (known) -stats::qnorm(held) else given_levels(constraint)
    constraint <- on_fitted_law(constraint, level, known)
  }
  set_samples(run, samples)
  found <- anchor_point(constraint, x, bounds, run)
  model <- found$model
  drawn <- model$kind$measure$drawn
  cover <- function(box) {
    learned <- !is.null(model$surface)
    if (learned && cover_box(model, box) > coarse_picture) {
      warn(
        "model",
        "`g` is hard to learn over this whole box, so P is rough. Take a smaller one."
      )
    }
    if (drawn && model$noise$kind != "sample") {
      redraw(model, run$given$samples %||% drawn_samples[[2 - learned]])
    }
  }
  key <- next_key(run)
  one <- function(x) {
    point <- model$kind$point(model, x, found$point)
    if (is.null(point)) {
      return(c(prob = NA, short = NA, se = NA, value = NA))
    }
    if (model$is_cost) {
      return(c(prob = NA, short = model_cost(model, point), se = NA, value = NA))
    }
    result <- model_assess(model, point, key)
    if (is_averaged(model)) {
      i <- which.min(result$rows$margin)
      return(c(
        prob = result$prob[i], short = min(max(-result$rows$margin[i], -38), 38),
        se = max(result$judged$se / stats::dnorm(model$level)),
        value = result$rows$value[i]
      ))
    }
    index <- ifelse(
      result$risk < 0.5, -stats::qnorm(result$risk), stats::qnorm(result$prob)
    )
    index <- pmin(pmax(index, -38), 38)
    if (drawn) index <- pmin(pmax(index, -5), max(model$level) + 2)
    i <- which.max(model$level - index)
    se <- min(result$se[i] / stats::dnorm(index[i]), 1)
    c(prob = result$prob[i], short = model$level[i] - index[i], se = se, value = NA)
  }
  at <- function(points) {
    set_samples(run, samples)
    if (!drawn) g_at(model, points, model$tangent$centre) # one batch for `map`
    apply(points, 2, one)
  }
  list(
    point = found$point, scale = model$scale, sampled = drawn, cover = cover,
    at = at
  )
}

#' A settled point at `x`, or at one nearby if `g` has a pole or a hole there
#' @param constraint `chance_constraint`.
#' @param x numeric.
#' @param bounds list with `lower` and `upper`.
#' @param run environment from `new_run()`.
#' @noRd
anchor_point <- function(constraint, x, bounds, run) {
  range <- bounds$upper - bounds$lower
  # Design points give P itself only where they are not held near the level.
  settle <- function(x) {
    settle_point(constraint, x, run, TRUE, bounds, run$control$model != "design")
  }
  for (attempt in seq_len(8 * all(is.finite(range)))) {
    found <- tryCatch(
      settle(x),
      chanceopt_error_result = function(e) NULL
    )
    if (!is.null(found)) {
      return(found)
    }
    x[] <- bounds$lower + range * stats::pnorm(normals(next_key(run), length(x)))
  }
  settle(x)
}

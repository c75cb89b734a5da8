# The derivatives of a sample's probabilities.

#' Each group's probability and its derivatives
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param deriv numeric(1), 1 or 2.
#' @param key numeric(3), from `next_key()`.
#' @noRd
empirical_derivatives <- function(model, point, deriv, key) {
  out <- empirical_assess(model, point, key)
  index <- ifelse(out$risk < larger_tail, -stats::qnorm(out$risk), stats::qnorm(out$prob))
  density <- stats::dnorm(index)
  slopes <- index_slopes(model, point, model$sample$surrogate$free)
  # The risk's error enters the density, and each of the two quantiles about as much.
  relative <- 4 * (out$se * reciprocal(pmin(out$risk, out$prob)))^2
  out$gradient <- density * slopes$slope
  out$gradient_se <- density * sqrt(slopes$se^2 + relative * slopes$slope^2)
  if (deriv == 2) {
    # The index is nearly linear, so wide differences of its slopes will do.
    step <- 2 * wide_steps(model, point, point$gap_slope)
    out$hessian <- symmetric_differences(point$x, step, length(index), function(x) {
      there <- empirical_point(model, x, point)
      if (is.null(there)) {
        NaN
      } else {
        t(index_slopes(model, empirical_slopes(model, there, NULL))$slope)
      }
    })
    for (i in seq_along(index)) {
      bend <- out$hessian[, , i] - index[i] * outer(slopes$slope[i, ], slopes$slope[i, ])
      out$hessian[, , i] <- if (density[i] > 0) density[i] * bend else 0
    }
  }
  out
}

# The density at a limit comes from the quantiles at this many times its mass, and at as
# many times less. Quantiles are nearly linear in the index, so that can be wide.
density_ratio <- 1.8

#' The slopes of each group's index: those of its quantile, over the spread there
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param audited logical(1): correct a surface's slopes by those of `g`?
#' @return Matrices `slope` and `se`, with a line for each group.
#' @noRd
index_slopes <- function(model, point, audited = FALSE) {
  parts <- lapply(lapply(model$members, worst_faces, model, point), function(window) {
    if (!isTRUE(window$spread > 0 && window$mass > 0 && window$mass < 1)) {
      return(list(slope = 0 * point$x, se = 0 * point$x))
    }
    index <- stats::qnorm(window$mass)
    reach <- log(density_ratio) / (stats::dnorm(index) / stats::pnorm(-abs(index)))
    ends <- vapply(stats::pnorm(index + c(-reach, reach)), function(mass) {
      tail_window(window$worst, point$draws$weight, mass)$exact
    }, 0)
    rate <- 2 * reach / -diff(ends)
    by_draw <- function(x) rate * (x / point$unit)[window$face, , drop = FALSE]
    own <- by_draw(point$gap_slope)
    slope <- drop(window$weight %*% own)
    between <- drop(window$weight %*% own^2) - slope^2
    within <- drop(window$weight %*% by_draw(point$gap_slope_se))^2
    if (audited) {
      audit <- audit_slopes(model, point, window, slope / rate)
      slope <- slope + rate * audit$error
      within <- (rate * audit$se)^2
    }
    list(slope = slope, se = sqrt(abs(between) / effective_draws(window$weight) + within))
  })
  list(slope = stack_lines(parts, "slope"), se = stack_lines(parts, "se"))
}

# A surface's slopes are compared with those of `g` at this many draws at a time, until
# their standard error is this share of their length, in at most this many rounds.
audit_draws <- 16
audit_error <- 0.02
audit_rounds <- 4

#' The mean error of the surfaces' slopes at a limit, by differences of `g` there
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param window list from `worst_faces()`.
#' @param slope numeric, the surfaces', of the window's gap.
#' @return That `error`, and its `se`.
#' @noRd
audit_slopes <- function(model, point, window, slope) {
  rounds <- model$precision > working_precision
  step <- if (rounds) x_step(model, FALSE) else model$sample$surrogate$step(model, FALSE)
  errors <- NULL
  for (round in seq_len(audit_rounds)) {
    places <- typical_picks(model, point, window, audit_draws)
    both <- paired_slopes(model, point, window, places, step)
    found <- both$said - both$true
    errors <- rbind(errors, found[is.finite(rowSums(found)), , drop = FALSE])
    se <- apply(errors, 2, stats::sd) / sqrt(nrow(errors))
    if (sum((se * step)^2) <= audit_error^2 * sum((slope * step)^2)) break
  }
  list(error = colMeans(errors), se = se)
}

#' The slopes of a window's worst face at some draws, by `g` and by its surrogate
#'
#' @param model environment from `new_model()`.
#' @param point,window lists.
#' @param places integer, of the draws.
#' @param step numeric, by variable.
#' @return Matrices `true` and `said`, with a line for each draw.
#' @noRd
paired_slopes <- function(model, point, window, places, step) {
  lapply(list(true = g_surrogate(), said = model$sample$surrogate), function(surrogate) {
    excess <- excess_near(model, point$x, point$draws, places, surrogate)
    worst <- function(x) worst_scaled(excess(x), point, window)
    at <- function(points) matrix(apply(points, 2, worst), length(places))
    differences(at, point$x, worst(point$x), step, model$bounds, FALSE)$slope
  })
}

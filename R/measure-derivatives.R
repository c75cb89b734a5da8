# The chain rule from an estimate's derivatives in the margins to those in `x`.

#' Each group's probability with its derivatives in `x`
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param deriv numeric(1), 1 or 2.
#' @param key numeric(3), from `next_key()`.
#' @noRd
gaussian_derivatives <- function(model, point, deriv, key) {
  control <- model$run$control
  parts <- group_gradients(model, point, control, deriv, key)
  out <- gaussian_result(model, point, lapply(parts, `[[`, "found"))
  out$gradient <- stack_lines(parts, "gradient")
  out$gradient_se <- stack_lines(parts, "se")
  if (deriv == 1) {
    return(out)
  }
  simplified <- control$derivatives == "simplified"
  restated <- !is.null(point$lead) # so that no margin is linear in `x`
  if (!simplified && (model$tangent$moving || !is.null(point$scores)) || restated) {
    out$hessian <- differenced_hessians(model, point, parts, key)
    return(out)
  }
  n <- length(point$x)
  out$hessian <- array(vapply(parts, function(part) {
    crossprod(part$slopes, part$found$hessian %*% part$slopes) * exp(part$found$log_unit)
  }, diag(n)), c(n, n, length(parts)))
  if (!simplified && !model$tangent$affine) {
    out$hessian <- out$hessian + curved_hessians(model, point, parts)
  }
  out
}

#' Each group's estimate and gradient: the paper's (29), or (31) if G is still
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param control list.
#' @param deriv numeric(1), the order that the estimate must have.
#' @param key numeric(3), from `next_key()`.
#' @noRd
group_gradients <- function(model, point, control, deriv, key) {
  slopes <- margin_slopes(point)
  lapply(model$members, function(members) {
    faces <- gaussian_faces(point, members)
    turning <- turns(model, faces)
    found <- estimate(faces, control, list(
      deriv = max(deriv, 2 * (turning && control$method == "auto")),
      score = turning && control$method == "mc"
    ), key)
    own <- slopes[members, , drop = FALSE]
    turn <- turn_gradient(model, point, faces, found)
    # The turning part is as sure as the ridges, or under "mc" the sample, allow.
    unsure <- if (length(found$score) > 0) {
      sqrt(1 / max(found$draws * found$risk, 1))
    } else {
      sqrt(
        sum(found$hessian_se^2) /
          max(sum(found$hessian^2) - sum(diag(found$hessian)^2), tiny_divisor)
      )
    }
    gradient <- drop(found$slope %*% own) + turn
    rounding <- (model$precision > working_precision) *
      (model$precision * model$magnification)^(2 / 3)
    variance <- drop(found$slope_se^2 %*% own^2) + (unsure * turn)^2 +
      (rounding * gradient)^2 + score_variance(point, faces, found)
    list(
      found = found, slopes = own, members = members,
      gradient = exp(found$log_unit) * gradient, se = exp(found$log_unit) * sqrt(variance)
    )
  })
}

#' The sampling variance that the paper's (25) brings to the gradient
#'
#' Its score has the variance 2 tr((corr^-1 dcorr)^2) / 4, which the change of
#' the spreads gives the size of.
#' @param point list with slopes.
#' @param faces list from `gaussian_faces()`.
#' @param found list from `estimate()`.
#' @noRd
score_variance <- function(point, faces, found) {
  if (length(found$score) == 0 || is.null(point$tensor)) {
    return(0)
  }
  per_sd <- ifelse(point$spread > 0, 1 / point$spread, 0)[faces$lines]
  unit <- point$load[faces$lines, , drop = FALSE] * per_sd
  apply(point$tensor, 2, function(change) {
    half <- tcrossprod(
      matrix(change, nrow(point$load))[faces$lines, , drop = FALSE] * per_sd, unit
    )
    scaled <- solve(faces$corr, half + t(half))
    exp(found$log_prob) * sum(scaled * t(scaled)) / (2 * found$draws)
  })
}

# The range of a second difference's step, as a share of a scale: between rounding and
# truncation.
curved_steps <- c(3e-4, 0.1)

#' The Hessians' part from the curvature of `g` in `x`, which (38) leaves out
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param parts list from `group_gradients()`.
#' @noRd
curved_hessians <- function(model, point, parts) {
  per_gap <- -point$side * ifelse(point$sd > 0, 1 / point$sd, 0)
  weight <- vapply(parts, function(part) {
    on_face <- exp(part$found$log_unit) * part$found$slope * per_gap[part$members]
    drop(sum_by(on_face, point$line[part$members], model$faces$rows))
  }, point$value)
  weight <- matrix(weight, model$faces$rows)
  balanced <- (model$precision * model$magnification)^(1 / 4)
  step <- model$scale * off_grid * pmin(pmax(balanced, curved_steps[1]), curved_steps[2])
  symmetric_differences(point$x, step, ncol(weight), function(x) {
    crossprod(x_slope(model, x, model$tangent$centre), weight)
  })
}

# Differences magnify sampling error, so they get this many draws, or this many times
# those of the gradient.
hessian_draws <- c(least = 2^17, factor = 4)

# A step changes the log of a risk by at most the first, and is at most the second share
# of a scale. Only faces within `hessian_margin` of the tightest count.
hessian_steps <- c(log_risk = 0.2, scale = 0.03)
hessian_margin <- 3

# With no sampling error, steps narrow to this share, or as far as rounding allows.
exact_width <- c(least = 0.02, roundings = 30)

#' The whole Hessians where G moves: differences of the gradient on one key
#'
#' Steps move the margins by a fraction of a standard deviation: enough to stand
#' out from the sampling error, if there is any.
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param parts list from `group_gradients()`.
#' @param key numeric(3), from `next_key()`.
#' @noRd
differenced_hessians <- function(model, point, parts, key) {
  control <- model$run$control
  draws <- max(vapply(parts, function(part) part$found$draws, 0))
  control$samples <- control$samples %||%
    max(hessian_draws[["least"]], hessian_draws[["factor"]] * draws)
  rounding <- exact_width[["roundings"]] * model$precision^(1 / 4)
  width <- if (draws > 0) 1 else max(exact_width[["least"]], min(1, rounding))
  tightest <- min(point$margin, Inf)
  near <- point$margin < tightest + hessian_margin | !model$caller$constraint$joint
  rate <- abs(margin_slopes(point)) * near *
    pmin(pmax(abs(point$margin), 1), farthest_point)
  step <- width * pmin(
    hessian_steps[["log_risk"]] / column_max(rbind(rate, 0)),
    hessian_steps[["scale"]] * model$scale
  )
  symmetric_differences(point$x, step, length(parts), function(x) {
    there <- first_slopes(model, first_point(model, x))
    t(stack_lines(group_gradients(model, there, control, 1, key), "gradient"))
  })
}

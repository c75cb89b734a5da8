# Each noise's share of the risk. For one linear face and independent noises, these are
# the squared direction cosines of its design point: the importance factors. In
# general, a share is how fast the risk changes with that noise's spread.

# Faces with less than this share of the largest risk are left out.
least_driving_share <- 1e-4

#' Each noise's share of a constraint's risk
#' @param model environment from `new_model()`.
#' @param point list.
#' @return They sum to 1, or are all 0 if no noise matters.
#' @noRd
noise_drivers <- function(model, point) {
  effect <- abs(point$kind$measure$drivers(model, point))
  labels <- model$noise$names %||% cell_names(model$noise$shape) %||%
    if (model$caller$perturbed) model$caller$names
  labels <- c(labels_or(labels, model$noise$size, "noise"), "g itself")[seq_along(effect)]
  shares <- stats::setNames(effect * reciprocal(sum(effect)), labels)
  if (is_absent(model$noise)) shares[-1] else shares
}

#' The products of each noise's score with its share of some directions
#' @param noise `chance_noise`.
#' @param scores numeric matrix with a column for each direction.
#' @return A matrix with a line for each noise. Its columns sum to the squared lengths.
#' @noRd
score_products <- function(noise, scores) {
  root <- noise$root
  if (is.null(root)) {
    return(scores^2)
  }
  dual <- if (noise$rank == noise$size) {
    # The root is triangular, once its lines are in order.
    lines <- order(max.col(root != 0, "last"))
    backsolve(t(root[lines, , drop = FALSE]), scores)[order(lines), , drop = FALSE]
  } else {
    root %*% solve(crossprod(root), scores)
  }
  .Call(C_product, root, scores) * dual
}

#' The drivers of Gaussian faces
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
gaussian_drivers <- function(model, point) {
  noisy <- which(point$sd > 0)
  logs <- stats::pnorm(-point$margin[noisy], log.p = TRUE)
  weight <- sum_by(exp(logs - max(logs, -Inf)), point$line[noisy], nrow(point$load))[, 1]
  lines <- which(weight > least_driving_share)
  if (length(lines) == 0) {
    return(numeric(model$noise$size))
  }
  directions <- t(point$load[lines, , drop = FALSE] / point$spread[lines])
  drop(score_products(model$noise, directions) %*% weight[lines])
}

#' The drivers of a sample
#'
#' Scenarios have no density, so their worst faces are regressed on the noises.
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
empirical_drivers <- function(model, point) {
  draws <- point$draws
  windows <- Filter(length, lapply(model$members, worst_faces, model, point))
  random <- model$caller$random
  effect <- numeric(model$noise$size + random)
  risks <- vapply(windows, function(x) sum(draws$weight[x$worst > 0]), 0)
  if (all(risks == 0)) risks <- risks + 1
  for (i in which(risks > 0)) {
    window <- windows[[i]]
    if (is.null(draws$scores)) {
      centred <- scale(draws$noise, scale = FALSE)
      slope <- qr.coef(qr(centred), point$excess[, window$members, drop = FALSE])
      parts <- replace(slope, is.na(slope), 0) *
        crossprod(centred, point$excess[, window$members, drop = FALSE])
      share <- drop(draws$weight %*% (point$excess[, window$members, drop = FALSE] > 0))
      if (all(share == 0)) {
        share <- sum_by(window$weight, match(window$face, window$members), ncol(parts))
      }
      whole <- if (random) {
        colSums(scale(point$excess[, window$members, drop = FALSE], scale = FALSE)^2)
      } else {
        colSums(parts)
      }
      own <- parts %*% (share / sum(share) * reciprocal(whole))
      whole <- 1
    } else {
      cut <- max(window$exact, if (any(window$worst > 0)) 0)
      tail <- which(window$worst >= cut)
      if (sum(draws$weight[tail]) > larger_tail) {
        tail <- which(window$worst <= max(cut, min(window$worst)))
      }
      weight <- draws$weight[tail] / sum(draws$weight[tail])
      # Less what the products would be for any draws.
      own <- score_products(model$noise, draws$scores[, tail, drop = FALSE]) %*% weight -
        rowSums(score_products(model$noise, diag(model$noise$rank)))
      own <- own * (noise_shape(model$noise)$spread > 0)
      # What they would sum to if the noises were all, and the face linear.
      margin <- -stats::qnorm(min(sum(draws$weight[tail]), larger_tail))
      whole <- margin * stats::dnorm(margin) / stats::pnorm(-margin)
    }
    if (random) own <- c(own, max(abs(whole) - sum(abs(own)), 0, na.rm = TRUE))
    effect <- effect + risks[i] * abs(drop(own)) * reciprocal(sum(abs(own)))
  }
  effect
}

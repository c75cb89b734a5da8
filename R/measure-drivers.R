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
  labels <- c(noise_labels(model$caller), "g itself")[seq_along(effect)]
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
  dual <- if (!is_triangular(root)) {
    least_squares(t(root), scores)
  } else {
    lines <- order(max.col(root != 0, "last"))
    backsolve(t(root[lines, , drop = FALSE]), scores)[order(lines), , drop = FALSE]
  }
  .Call(C_product, root, scores) * dual
}

#' Is a root square and triangular, once its lines are in order?
#' @param root numeric matrix.
#' @noRd
is_triangular <- function(root) {
  nrow(root) == ncol(root) && all(rowSums(root != 0) > 0) &&
    !anyDuplicated(max.col(root != 0, "last"))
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
      found <- if (is_copula(model$noise)) {
        score_effects(model$noise, draws, tail, weight)
      } else {
        value_effects(point, window, tail, weight)
      }
      own <- found$own
      whole <- found$whole
    }
    if (random) own <- c(own, max(abs(whole) - sum(abs(own)), 0, na.rm = TRUE))
    effect <- effect + risks[i] * abs(drop(own)) * reciprocal(sum(abs(own)))
  }
  effect
}

#' Each noise's part in a tail, by its own score
#' @param noise `chance_noise`, a Gaussian copula.
#' @param draws list from `new_draws()`.
#' @param tail,weight integer and numeric: the tail's draws, and their shares of it.
#' @return Each one's `own`, and the `whole` that they would sum to if they were all.
#' @noRd
score_effects <- function(noise, draws, tail, weight) {
  # Less what the products would be for any draws.
  own <- score_products(noise, draws$scores[, tail, drop = FALSE]) %*% weight -
    rowSums(score_products(noise, diag(noise$rank)))
  margin <- -stats::qnorm(min(sum(draws$weight[tail]), larger_tail))
  list(
    own = own * (noise_shape(noise)$spread > 0),
    whole = margin * stats::dnorm(margin) / stats::pnorm(-margin) # for a linear face
  )
}

# A face is regressed on this many draws, and so many more for each noise.
regressed_draws <- c(least = 500, noise = 6)

#' The same by its values, where it has no score of its own
#'
#' The faces that are worst in the tail are regressed on the noises and their squares. A
#' noise's part is how far it moves them there, as its distance from its mean grows.
#' @param point,window lists; the second from `worst_faces()`.
#' @param tail,weight as for `score_effects()`.
#' @noRd
value_effects <- function(point, window, tail, weight) {
  draws <- point$draws
  excess <- point$excess[, window$members, drop = FALSE] /
    repeat_each(point$unit[window$members], length(draws$weight))
  size <- ncol(draws$noise)
  centre <- drop(draws$weight %*% draws$noise)
  moves <- draws$noise - repeat_each(centre, nrow(draws$noise))
  unit <- colMeans(abs(moves))
  varies <- unit > surface_rounding * colMeans(abs(draws$noise)) &
    apply(moves, 2, function(move) any(move != move[1]))
  moves <- moves * repeat_each(reciprocal(unit * varies), nrow(moves))
  usable <- which(is.finite(rowSums(excess)))
  count <- min(sum(regressed_draws * c(1, size)), length(usable))
  used <- usable[unique(round(seq(1, length(usable), length.out = count)))]
  if (length(used) == 0) {
    return(list(own = numeric(size), whole = 0))
  }
  # No far draw of a heavy tail may outweigh the rest.
  damping <- 1 / (1 + rowMeans(moves[used, , drop = FALSE]^2))
  terms <- cbind(1, moves[used, , drop = FALSE], moves[used, , drop = FALSE]^2)
  fit <- qr.coef(qr(terms * damping), excess[used, , drop = FALSE] * damping)
  fit <- t(replace(fit, is.na(fit), 0))
  face <- max.col(excess[tail, , drop = FALSE], "first")
  kept <- which(!is.na(face))
  at <- moves[tail[kept], , drop = FALSE]
  slope <- fit[face[kept], 1 + seq_len(size), drop = FALSE] +
    2 * at * fit[face[kept], 1 + size + seq_len(size), drop = FALSE]
  rise <- window$worst[tail] - fit[face, 1]
  list(
    own = drop(weight[kept] %*% (slope * at)),
    whole = sum((weight * rise)[is.finite(rise)])
  )
}

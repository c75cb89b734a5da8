# Marginal distributions, as functions of a normal score.

# The scores at which a marginal's shape is read, and the share of its range within
# which it then counts as linear in them.
shape_scores <- seq(-6, 6, by = 0.125)
affine_tolerance <- 1e-7

#' One marginal's values at normal scores
#' @param quantile function.
#' @param j integer(1), its place in the list.
#' @param z numeric.
#' @noRd
marginal_values <- function(quantile, j, z) {
  name <- paste0("quantiles[[", j, "]]")
  checked_values <- function(p) {
    value <- withCallingHandlers(quantile(p), error = function(e) {
      abort_argument(name, "failed on a vector of probabilities: ", conditionMessage(e))
    })
    if (is.logical(value) && !anyNA(value)) value <- as.double(value)
    # A constant need not be vectorised.
    if (is.numeric(value) && length(value) == 1 && is_constant(quantile)) {
      value <- rep(value, length(p))
    }
    if (!is.numeric(value) || length(value) != length(p) || !all(is.finite(value))) {
      abort_argument(
        name, "must return a finite number for each of ", length(p),
        " probabilities, but returned ",
        if (is.numeric(value) && length(value) == length(p)) {
          enumerate(unique(value[!is.finite(value)]))
        } else {
          describe(value)
        },
        "."
      )
    }
    as.double(value)
  }
  far <- z > 4.5
  out <- checked_values(ifelse(far, 0.5, stats::pnorm(pmax(z, -farthest_index))))
  if (any(far)) {
    # Probabilities near 1 are few, so interpolate between the two nearest.
    tail <- 2^-53 * pmax(floor(stats::pnorm(-z[far]) * 2^53), 1)
    tail <- cbind(tail, tail + 2^-53)
    score <- -stats::qnorm(tail)
    value <- matrix(checked_values(1 - c(tail)), ncol = 2)
    out[far] <- value[, 1] +
      (value[, 2] - value[, 1]) * (z[far] - score[, 1]) / (score[, 2] - score[, 1])
  }
  out
}

#' The quantile function of a constant, with nothing else in its environment
#' @param value numeric(1).
#' @noRd
constant_quantile <- function(value) {
  eval(bquote(function(p) rep(.(value), length(p))), baseenv())
}

#' Does a quantile function give one value, far into both tails?
#' @param quantile function.
#' @noRd
is_constant <- function(quantile) {
  ends <- stats::pnorm(range(shape_scores))
  identical(quantile(ends[1]), quantile(ends[2]))
}

#' The shape of each marginal, as from `noise_shape()`
#' @param noise `chance_noise` from `noise_marginals()`.
#' @noRd
marginal_shapes <- function(noise) {
  parts <- lapply(seq_len(noise$size), function(j) {
    value <- marginal_values(noise$quantiles[[j]], j, shape_scores)
    at <- function(score) value[match(score, shape_scores)]
    whole <- at(4) - at(-4)
    usual <- (at(2) - at(-2)) / 4
    inner <- abs(shape_scores) <= 4
    varies <- value[length(value)] > value[1]
    list(
      centre = at(0), spread = if (usual > 0) usual else value[length(value)] - value[1],
      affine = all(
        abs(value - at(0) - whole / 8 * shape_scores) <= affine_tolerance * whole
      ),
      discrete = varies && anyDuplicated(value[inner]) > 0,
      flat = varies && at(0.125) == at(0), positive = value[1] > 0, scored = TRUE
    )
  })
  sapply(names(parts[[1]]), gather, parts = parts, simplify = FALSE)
}

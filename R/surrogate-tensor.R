# How G moves with `x`.

# The most entries of G's slopes.
most_tensor_entries <- 2e8

# A slope of G within this many times its rounding error counts as 0.
tensor_roundings <- 3

# G is as predicted if a probe agrees to this share of its spread, and to
# `probe_rounding` times the rounding of `g`.
prediction_tolerance <- 1e-7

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

#' The slopes of G in `x`: a line for each entry of G, a column for each variable
#'
#' The covariance moves only with the part that lies along G's own lines. So
#' with fewer rows than noises, only that part is measured, except for a
#' solver's first point, where the rest saves iterations.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param earlier numeric matrix like the result, or `NULL`.
#' @noRd
load_tensor <- function(model, point, earlier) {
  shape <- c(dim(point$load), length(point$x))
  if (prod(shape) > most_tensor_entries) {
    abort(
      "size", "The noise's effect changes with `x`, so rows times noises times ",
      "variables must stay below ", most_tensor_entries, ", not be ",
      signif(prod(shape), 2), "."
    )
  }
  basis <- diag(shape[2])
  if (shape[1] < shape[2] && (!model$solving || !is.null(earlier))) {
    basis <- qr.Q(qr(t(point$load), LAPACK = TRUE))
  }
  error <- tensor_roundings * working_precision / central_step(working_precision) *
    outer(point$size, 1 / model$scale)
  along <- if (ncol(basis) == shape[2] && may_be_sparse(model)) {
    sparse_slopes(model, point$x, error)
  } else {
    mixed_slopes(model, point$x, model$tangent$centre, basis)
  }
  if (ncol(basis) < shape[2]) {
    kept <- matrix(aperm(array(earlier %||% 0, shape), c(1, 3, 2)), ncol = shape[2])
    along <- kept + (along - kept %*% basis) %*% t(basis)
  }
  # What is only rounding becomes zero, which keeps the cones sparse.
  along[abs(along) < c(error)] <- 0
  matrix(aperm(array(along, shape[c(1, 3, 2)]), c(1, 3, 2)), ncol = shape[3])
}

# The mixes of all the noises that are tried in turn, while they are at most half the
# noises. A variable is explained by at most a quarter as many noises.
sparse_probes <- c(4, 8, 16, 32)
least_sparse_noises <- 16

#' Could a few mixes of the noises show G's slopes, in fewer calls than each alone?
#' @param model environment from `new_model()`.
#' @noRd
may_be_sparse <- function(model) {
  noise <- gaussian_core(model$noise)
  noise$kind == "normal" && noise$rank >= least_sparse_noises && model$tangent$linear &&
    model$precision == working_precision && is.null(model$caller$jacobian)
}

#' G's slopes, where each variable multiplies few noises
#'
#' Those few are found from random mixes of them all, as in compressed sensing. For any
#' other variable the mixes stand in for as many noises, so no call is lost.
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param error numeric matrix by row and variable: that of a slope of G.
#' @return As from `mixed_slopes()`, along each score.
#' @noRd
sparse_slopes <- function(model, x, error) {
  noise <- gaussian_core(model$noise)
  k <- noise$size
  rows <- nrow(error)
  open <- rep(TRUE, length(x))
  along <- function(mixes) {
    moved <- noise$mean + cbind(0, most_score_step * noise$sd * mixes)
    at <- function(points, l) {
      limited_rows(model, call_noise(model$caller, points, moved[, l, drop = FALSE]))
    }
    slopes <- stacked_slopes(
      at, x, ncol(moved), slope_step(model, x, TRUE) * open, model$bounds
    )
    (slopes[, -1, drop = FALSE] - slopes[, 1]) / most_score_step
  }
  mixes <- matrix(0, k, 0)
  seen <- matrix(0, length(error), 0)
  out <- matrix(0, length(error), k)
  for (count in sparse_probes[sparse_probes <= noise$rank / 2]) {
    fresh <- normals(next_key(model$run), k, count - ncol(mixes))
    mixes <- cbind(mixes, fresh)
    seen <- cbind(seen, along(fresh))
    for (j in which(open)) {
      own <- (j - 1) * rows + seq_len(rows)
      unit <- pmax(error[, j], tiny_size)
      found <- sparse_solution(t(mixes), t(seen[own, , drop = FALSE] / unit), count / 4)
      open[j] <- is.null(found)
      if (!open[j]) out[own, ] <- t(found) * unit
    }
    if (!any(open)) break
  }
  root <- noise$root %||% diag(k)
  out <- .Call(C_product, out, root)
  if (any(open)) {
    dense <- repeat_each(open, rows)
    # With a singular covariance, mixes go where no score does.
    known <- if (noise$rank == k) seq_len(ncol(mixes))
    basis <- if (length(known) > 0) solve(root, mixes) else matrix(0, noise$rank, 0)
    rest <- qr.Q(qr(basis), TRUE)[, setdiff(seq_len(noise$rank), known), drop = FALSE]
    seen <- cbind(seen[, known, drop = FALSE], along(root %*% rest))
    out[dense, ] <- seen[dense, , drop = FALSE] %*% solve(cbind(basis, rest))
  }
  cbind(out, matrix(0, nrow(out), model$noise$rank - noise$rank))
}

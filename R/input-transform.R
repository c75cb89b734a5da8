# Noise that a function of the user's makes from uniforms. All that is known of its shape
# comes from its values at *landmarks*: scores that are the same in every session.

#' Noise with any joint law
#'
#' Any random vector is some function of independent uniforms. That serves for copulas,
#' for a random number of random amounts, and for parameters that are themselves random.
#' Calls of `f` are not counted, and a solve makes them for some 100,000 draws, so it
#' should be quick. `copula::cCopula()` is so for Clayton's, the normal and the t copula.
#' For others it seeks a root for each draw, which takes minutes and needs `tol = 1e-16`.
#'
#' Rare failures are sought towards the ends of the uniforms. So let `f` give extreme
#' noise for extreme uniforms, as quantile functions do, and pick a rare regime by
#' `u < 1e-4`. It may be missed without a warning if it is picked by a narrow band in the
#' middle of a uniform, or by more than five uniforms together. [chance_verify()] with
#' enough plain draws would show it.
#'
#' @param f Function of a matrix of uniforms, with `size` columns and a draw in each row.
#'   It returns a matrix or data frame of finite numbers with a row for each draw and a
#'   column for each noise, or a vector for one noise. Column names name the noises. Each
#'   row must depend on its own uniforms alone, so `f` must draw no random numbers.
#' @param size Whole number: the uniforms that one draw needs. There may be more or fewer
#'   noises.
#' @return A list of class `chance_noise`, for [chance_constraint()].
#' @examples
#' # Two demands that share an uncertain rate.
#' demand <- noise_transform(function(u) {
#'   rate <- qgamma(u[, 1], shape = 20)
#'   cbind(north = qpois(u[, 2], rate), south = qpois(u[, 3], 2 * rate))
#' }, size = 3)
#' chance_prob(90, chance_constraint(function(x, demand) sum(demand) - x, demand))
#' @examplesIf requireNamespace("copula", quietly = TRUE)
#' # Strengths that are low together.
#' noise_transform(function(u) {
#'   qweibull(copula::cCopula(u, copula::claytonCopula(2), inverse = TRUE), 5, 100)
#' }, size = 2)
#' @export
noise_transform <- function(f, size) {
  check_given(f = missing(f), size = missing(size))
  f <- as_callback(f, "f", "u")
  rank <- as.integer(as_scalar(size, "size", 1, max_size, whole = TRUE))
  scores <- landmark_scores(rank)
  usual <- seq_len(ncol(scores)) <= landmark_draws[["usual"]]
  first <- call_transform(f, scores[, usual, drop = FALSE])
  check_size(nrow(first), "f", "noises")
  check_transformed(first, scores[, usual, drop = FALSE])
  noise <- new_transform(f, nrow(first), rownames(first), rank)
  values <- cbind(unname(first), transform_at(noise, scores[, !usual, drop = FALSE]))
  noise <- with_landmarks(noise, scores, values, usual / sum(usual))
  # The same draws again, in another order and among fewer.
  again <- rev(seq_len(repeated_landmarks))
  off <- abs(transform_at(noise, scores[, again, drop = FALSE]) - values[, again])
  if (any(off > repeat_tolerance * (abs(values[, again]) + noise$profile$spread))) {
    abort_argument(
      "f", "gave other noise for the same uniforms. Each row of its result must depend ",
      "on that row of `u` alone, so it must draw no random numbers of its own."
    )
  }
  noise
}

# So many landmarks are tried twice, and must agree to this share.
repeated_landmarks <- 7
repeat_tolerance <- 1e-8

#' Build a transform, as yet with no shape
#' @param f function of uniforms.
#' @param size,rank integer(1): the noises and the uniforms.
#' @param labels character or `NULL`.
#' @noRd
new_transform <- function(f, size, labels, rank) {
  with_root(new_noise("transform", size, labels, NULL, f = f), matrix(0, size, rank))
}

# The landmarks are usual draws; wide ones, which are so many times as far out; and these
# scores along each axis.
landmark_draws <- c(usual = 1024, wide = 512, width = 2.5)
landmark_steps <- c(-5.5, -3.5, 3.5, 5.5)

#' The landmarks, with a column for each
#' @param rank integer(1).
#' @noRd
landmark_scores <- function(rank) {
  usual <- normals(c(1, 2, 3), rank, landmark_draws[["usual"]], TRUE)
  wide <- landmark_draws[["width"]] * usual[, seq_len(landmark_draws[["wide"]])]
  cbind(usual, matrix(wide, rank), kronecker(t(landmark_steps), diag(rank)))
}

# A value is likely if it has this probability.
likely_mass <- 0.05

#' A transform with what some points show of it
#' @param noise `chance_noise` from `new_transform()`.
#' @param scores,values numeric matrices with a column for each point.
#' @param weight numeric, by point: its probability, or 0 if it only shows what can be.
#' @return It has its `root`; its `profile`, as from `noise_shape()`; and its `rarities`.
#' @noRd
with_landmarks <- function(noise, scores, values, weight) {
  usual <- weight > 0
  centre <- drop(transform_at(noise, matrix(0, noise$rank)))
  parts <- lapply(seq_len(noise$size), function(j) {
    landmark_shape(values[j, ], weight)
  })
  field <- function(name) gather(parts, name)
  none <- logical(noise$size)
  noise$profile <- list(
    centre = centre, spread = field("spread"), affine = none,
    discrete = field("discrete"), flat = field("flat"), positive = field("positive"),
    scored = none
  )
  own <- matrix(field("own"), ncol = noise$size)
  noise$root <- t(unit_columns(scores[, usual, drop = FALSE] %*% (own * weight[usual])))
  # The nearest points whose values span all that the flat noises take.
  flat <- noise$profile$flat
  nearest <- order(colSums(scores^2))
  moves <- ((values - centre) / noise$profile$spread)[flat, nearest, drop = FALSE]
  noise$rarities <- scores[, nearest[spanning_columns(moves)], drop = FALSE]
  noise
}

#' One noise's shape, from its values at such points
#' @param value,weight numeric, by point.
#' @return As in `noise_shape()`, with the normal score of its `own` rank at each point
#'   that has a weight.
#' @noRd
landmark_shape <- function(value, weight) {
  usual <- value[weight > 0]
  atoms <- sort(unique(usual))
  place <- match(usual, atoms)
  mass <- drop(rowsum(weight[weight > 0], place))
  below <- cumsum(mass) / sum(mass)
  inner <- diff(atoms[findInterval(stats::pnorm(c(-2, 2)), below) + 1]) / 4
  varies <- max(value) > min(value)
  list(
    spread = if (inner > 0) inner else diff(range(value)),
    discrete = varies && length(atoms) < length(usual),
    flat = varies && max(mass) >= likely_mass, positive = min(value) > 0,
    own = stats::qnorm(pmin(below - mass / 2, 1 - working_precision))[place]
  )
}

# A column is in the span of others but for this share of its length.
span_tolerance <- 1e-7

#' The first of a matrix's columns that span them all
#' @param x numeric matrix.
#' @noRd
spanning_columns <- function(x) {
  least <- span_tolerance^2 * colSums(x^2)
  places <- integer()
  for (i in seq_len(nrow(x))) {
    place <- which(colSums(x^2) > least)[1]
    if (is.na(place)) break
    along <- unit_columns(x[, place, drop = FALSE])
    x <- x - along %*% crossprod(along, x)
    places <- c(places, place)
  }
  places
}

#' Call a transform's function
#' @param f function of uniforms.
#' @param scores numeric matrix with a column for each point.
#' @param size integer(1) or `NULL`: the noises that it must give.
#' @return A matrix with a column for each point. It need not be finite.
#' @noRd
call_transform <- function(f, scores, size = NULL) {
  count <- ncol(scores)
  # R drops the dimensions of a single row, which few functions expect.
  u <- stats::pnorm(t(scores))[c(seq_len(count), if (count == 1) 1), , drop = FALSE]
  u <- pmin(pmax(u, 2^-53), 1 - 2^-53)
  given <- withCallingHandlers(f(u), error = function(e) {
    abort_argument(
      "f", "of noise_transform() failed on ", describe(u), " of uniforms: ",
      conditionMessage(e)
    )
  })
  value <- if (is.data.frame(given) || is.atomic(given) && length(given) > 0) {
    if (length(dim(given)) <= 2) as.matrix(given)
  }
  numbers <- !is.factor(given) && (is.numeric(value) || is.logical(value))
  if (!numbers || nrow(value) != nrow(u) || ncol(value) != (size %||% ncol(value))) {
    abort_argument(
      "f", "of noise_transform() must return numbers with a row for each of ", nrow(u),
      " draws and ", if (is.null(size)) "a column for each noise",
      if (!is.null(size)) counted(size, "column"), ", but returned ", describe(given), "."
    )
  }
  value <- matrix(as.double(value), nrow(u), dimnames = list(NULL, colnames(value)))
  t(value[seq_len(count), , drop = FALSE])
}

#' Refuse a transform's values that are not finite
#' @param values,scores numeric matrices with a column for each point.
#' @param wrong logical matrix like the first: the values to refuse.
#' @noRd
check_transformed <- function(values, scores, wrong = !is.finite(values)) {
  if (any(wrong)) {
    cell <- which(wrong, arr.ind = TRUE)[1, ]
    abort_argument(
      "f", "of noise_transform() must return finite numbers, but noise ",
      labels_or(rownames(values), nrow(values))[cell[1]], " is ", values[rbind(cell)],
      " at u = (", toString(signif(stats::pnorm(scores[, cell[2]]), 10), 200), ").",
      if (is.infinite(values[rbind(cell)])) {
        " Has a probability been rounded to 0 or 1, as by a root with a coarse `tol`?"
      }
    )
  }
}

# Far out, a probability inside a transform may round to 0 or 1. Beyond the first radius
# that may make its noise infinite; and beyond the one with this risk, NaN or an error.
# Such scores are drawn in by the last factor until their noise is finite.
rounded_tails <- c(radius = 6, risk = 1e-9, factor = 0.95)

#' A transform at some scores
#' @param noise,scores as for `noise_at()`.
#' @noRd
transform_at <- function(noise, scores) {
  values <- matrix(0, noise$size, ncol(scores))
  near <- rounded_tails[["radius"]]^2
  likely <- stats::qchisq(rounded_tails[["risk"]], noise$rank, lower.tail = FALSE)
  open <- seq_len(ncol(scores))
  while (length(open) > 0) {
    found <- values[, open] <- tolerant_transform(noise, scores, likely)
    squares <- repeat_each(colSums(scores^2), noise$size)
    check_transformed(
      found, scores, is.na(found) & squares < likely | is.infinite(found) & squares < near
    )
    lost <- colSums(!is.finite(found)) > 0
    open <- open[lost]
    scores <- rounded_tails[["factor"]] * scores[, lost, drop = FALSE]
    likely <- near
  }
  values
}

#' A transform's values, which are NaN at the far points that make it fail
#' @param noise,scores as for `noise_at()`.
#' @param likely numeric(1), the squared length within which an error stays one.
#' @noRd
tolerant_transform <- function(noise, scores, likely) {
  far <- colSums(scores^2) >= likely
  call <- function() suppressWarnings(call_transform(noise$f, scores, noise$size))
  if (!any(far)) {
    return(call())
  }
  tryCatch(call(), chanceopt_error_argument = function(e) {
    values <- matrix(NaN, noise$size, length(far))
    sides <- if (all(far)) seq_along(far) %% 2 == 0 else far
    for (side in if (length(far) > 1) list(!sides, sides)) {
      values[, side] <- tolerant_transform(noise, scores[, side, drop = FALSE], likely)
    }
    values
  })
}

#' Its ends: the furthest that it goes along its root and its axes, and at its landmarks
#' @param noise,score as for `noise_ends()`.
#' @noRd
transform_ends <- function(noise, score) {
  axes <- score * cbind(t(noise$root), diag(noise$rank))
  usual <- noise$atoms %||%
    landmark_scores(noise$rank)[, seq_len(landmark_draws[["usual"]]), drop = FALSE]
  values <- transform_at(noise, cbind(0, axes, -axes, usual, noise$rarities))
  cbind(-line_max(-values), line_max(values))
}

# Derivatives by differences, for any function `f` that takes a matrix with a
# column for each point and returns such a matrix.

# A factor with no short decimal form, so that a step never falls on the grid of
# a simulator that rounds.
off_grid <- 0.9659258262890683

# The relative error assumed of a function that does not round.
working_precision <- 2e-15

# A second difference within this many roundings counts as 0.
curvature_roundings <- 30

# Floors that keep a divisor, and a size that is to be squared, from being 0.
tiny_divisor <- 1e-300
tiny_size <- 1e-100

#' Copies of a point, each moved along one coordinate
#' @param x numeric.
#' @param columns integer, the coordinates.
#' @param to numeric, their new values.
#' @noRd
moved_points <- function(x, columns, to) {
  points <- array(x, c(length(x), length(columns)))
  points[cbind(columns, seq_along(columns))] <- to
  points
}

#' Move a point into its bounds
#' @param x numeric vector, or matrix with a column for each point.
#' @param bounds list with `lower` and `upper`, or `NULL`.
#' @noRd
clamp <- function(x, bounds) {
  if (is.null(bounds)) {
    return(x)
  }
  x[] <- pmin.int(pmax.int(x, bounds$lower), bounds$upper)
  x
}

#' The distance between each variable's bounds
#'
#' @param bounds list with `lower` and `upper`, or `NULL`.
#' @noRd
bound_ranges <- function(bounds) (bounds$upper %||% Inf) - (bounds$lower %||% -Inf)

#' Steps that stay within bounds: forwards where there is room
#' @param x,step numeric.
#' @param bounds list or `NULL`.
#' @param second logical(1): is a second step wanted for each coordinate?
#' @return The coordinates `a` and `b` to visit; one equal to `x` means none.
#' @noRd
fit_steps <- function(x, step, bounds, second) {
  ahead <- (bounds$upper %||% Inf) - x
  behind <- x - (bounds$lower %||% -Inf)
  turned <- ahead < step & behind > ahead
  both <- second & pmin.int(ahead, behind) >= step
  a <- pmin.int(step, pmax.int(ahead, behind) / (1 + (second & !both))) * (1 - 2 * turned)
  list(a = clamp(x + a, bounds), b = clamp(x + second * a * (2 - 3 * both), bounds))
}

#' First and second differences
#'
#' Where `f` is not finite on one side, the other is used alone.
#' @param f function.
#' @param x,value numeric: the point, and `f` there.
#' @param step numeric, by coordinate; 0 skips it.
#' @param bounds list or `NULL`.
#' @param second logical(1): three points on each coordinate, in place of two?
#' @return Matrices `slope` and `curvature`, with a column for each coordinate.
#' @noRd
differences <- function(f, x, value, step, bounds = NULL, second = TRUE) {
  to <- fit_steps(x, rep_len(step, length(x)), bounds, second)
  a <- which(to$a != x)
  b <- which(to$b != x & to$b != to$a)
  at_a <- at_b <- matrix(value, length(value), length(x))
  if (length(a) > 0) {
    found <- f(moved_points(x, c(a, b), c(to$a[a], to$b[b])))
    at_a[, a] <- found[, seq_along(a)]
    at_b[, b] <- found[, -seq_along(a)]
  }
  lost <- which(!is.finite(colSums(at_a)))
  if (length(lost) > 0) {
    to$a[lost] <- clamp(2 * x - to$a, bounds)[lost]
    at_a[, lost] <- f(moved_points(x, lost, to$a[lost]))
    at_a[, lost[to$a[lost] == x[lost]]] <- NaN
  }
  paired <- seq_along(x) %in% setdiff(b, lost) & is.finite(colSums(at_b))
  out <- .Call(C_differences, value, at_a, at_b, to$a - x, (to$b - x) * paired)
  out$slope[, !is.finite(colSums(at_a))] <- NaN
  out
}

# Beyond this share of a scale, a difference is no longer a slope.
most_central_step <- 0.05

#' The step, relative to a variable's scale, that balances the two errors
#' @param precision numeric, the function's relative error.
#' @noRd
central_step <- function(precision) {
  off_grid * pmin.int(precision^(1 / 3), most_central_step)
}

#' Hessians from central differences of gradients
#' @param x,step numeric.
#' @param groups integer(1).
#' @param gradients function of a point: a matrix with a column for each group.
#' @noRd
symmetric_differences <- function(x, step, groups, gradients) {
  n <- length(x)
  columns <- vapply(seq_len(n), function(j) {
    move <- replace(0 * x, j, step[j])
    c(gradients(x + move) - gradients(x - move)) / (2 * step[j])
  }, numeric(n * groups))
  out <- aperm(array(columns, c(n, groups, n)), c(1, 3, 2))
  (out + aperm(out, c(2, 1, 3))) / 2
}

# A batch of such differences has about this many points at most, to bound its memory.
most_stacked <- 2048

#' The slopes of several functions at one point, from few batches
#' @param f function of a matrix of points and, for each, which function to take.
#' @param x,step numeric.
#' @param count integer(1), the functions.
#' @param bounds list or `NULL`.
#' @param second logical(1), as for `differences()`.
#' @return A matrix with each function's whole Jacobian in a column.
#' @noRd
stacked_slopes <- function(f, x, count, step, bounds, second = FALSE) {
  most <- max(most_stacked %/% length(x), 1)
  if (count > most) {
    return(do.call(cbind, lapply(seq(0, count - 1, by = most), function(before) {
      part <- function(points, l) f(points, before + l)
      stacked_slopes(part, x, min(most, count - before), step, bounds, second)
    })))
  }
  all <- function(points) {
    each <- repeat_each(seq_len(ncol(points)), count)
    matrix(
      f(points[, each, drop = FALSE], rep(seq_len(count), ncol(points))),
      ncol = ncol(points)
    )
  }
  slope <- differences(all, x, all(matrix(x))[, 1], step, bounds, second)$slope
  matrix(
    aperm(array(slope, c(nrow(slope) / count, count, length(x))), c(1, 3, 2)),
    ncol = count
  )
}

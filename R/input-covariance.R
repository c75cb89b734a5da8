# A covariance that its factor reproduces to this needs no mending.
factor_misfit <- 1e-9

#' Standard deviations, correlations and names from a covariance
#' @param x any object.
#' @param name character(1), the argument.
#' @return The names as `given`, and as `names` if they can label the rows.
#' @noRd
as_covariance <- function(x, name) {
  shape <- dim(x)
  plain <- is.double(x) && length(attributes(x)) == 1 && length(shape) == 2 &&
    shape[1] == shape[2] && shape[1] > 0 && shape[1] <= max_size && all(is.finite(x))
  if (!plain) x <- order_square(as_table(x, name, square = TRUE), name)
  out <- .Call(C_covariance, x)
  if (out$misfit > factor_misfit) out <- mend_covariance(x, name)
  if (!plain) {
    out$given <- usable_names(rownames(x)) %||% colnames(x) %||% rownames(x)
    out$names <- usable_names(out$given)
  }
  out
}

#' Put a matrix's columns in the order of its lines
#' @param x square numeric matrix.
#' @param name character(1), the argument.
#' @noRd
order_square <- function(x, name) {
  if (identical(rownames(x), as.character(seq_len(nrow(x))))) rownames(x) <- NULL
  if (identical(colnames(x), paste0("X", seq_len(nrow(x)))) && is.null(rownames(x))) {
    attr(x, "dimnames") <- NULL # as data.frame() names a bare matrix
  }
  # Sides with no name in common are in one order, or else the matrix is not symmetric.
  columns <- new_things("column", ncol(x), colnames(x))
  shared <- any(lengths(find_names(rownames(x), columns)) > 0)
  from <- if (shared) by_name(rownames(x), name, columns)
  if (is.null(from)) x else x[, order(from), drop = FALSE]
}

# The errors of a correlation from six significant digits, and of an entry from six
# decimals; and the most that is put down to rounding.
printed_errors <- c(digits = 1e-5, decimals = 1e-6, most = 1e-3)

# An entry has that many decimals if rounding moves it by no more than arithmetic would.
printed_decimals <- 6
decimal_slack <- c(relative = 1e-13, absolute = 1e-20)

# A line with no variance is measured in this share of the largest spread.
constant_unit <- 1e-8

# `eigen()` cannot be interrupted, so it gets no more lines than this.
most_eigen_lines <- 500

#' Undo what rounding to six digits can do to a covariance, and refuse the rest
#' @param x square numeric matrix.
#' @param name character(1), the argument.
#' @noRd
mend_covariance <- function(x, name) {
  variance <- diag(x)
  if (any(variance < 0)) {
    abort_argument(
      name, "has a negative variance in row ", which(variance < 0)[1], "."
    )
  }
  sd <- sqrt(unname(variance))
  unit <- ifelse(sd > 0, sd, max(sd, tiny_size) * constant_unit)
  corr <- unname(x) / outer(unit, unit)
  # Six decimals keep less of a small variance than six significant digits do.
  slack <- decimal_slack[["relative"]] * abs(x) + decimal_slack[["absolute"]]
  decimals <- all(abs(x - round(x, printed_decimals)) < slack)
  error <- pmin(
    printed_errors[["digits"]] + decimals * printed_errors[["decimals"]] / unit^2,
    printed_errors[["most"]]
  )
  skew <- abs(corr - t(corr)) > 2 * sqrt(outer(error, error))
  if (any(skew)) {
    bad <- which(skew, arr.ind = TRUE)[1, ]
    abort_argument(
      name, "is not symmetric: entry [", toString(bad), "] is ",
      x[bad[1], bad[2]], " and entry [", toString(rev(bad)), "] is ",
      x[bad[2], bad[1]], "."
    )
  }
  most <- 2 * sqrt(sum(error^2))
  corr <- (corr + t(corr)) / 2
  mended <- if (length(sd) <= most_eigen_lines) {
    clip_spectrum(corr, most)
  } else {
    lift_spectrum(corr, most)
  }
  if (is.null(mended)) {
    abort_argument(
      name, "is indefinite, not positive semi-definite, by more than rounding to six ",
      "digits explains. Give more digits, or mend it with Matrix::nearPD()."
    )
  }
  mended <- mended * outer(sd > 0, sd > 0)
  diag(mended) <- 1
  list(sd = sd, corr = mended)
}

# An eigenvalue below this is the rounding of `eigen()` itself.
least_eigenvalue <- 1e-12

#' Correlations without the eigenvalues that rounding has made
#' @param corr symmetric matrix.
#' @param most numeric(1): how far below 0 rounding can take one.
#' @return `NULL` if one is lower.
#' @noRd
clip_spectrum <- function(corr, most) {
  parts <- eigen(corr, symmetric = TRUE)
  least <- min(parts$values)
  kept <- which(parts$values > max(-2 * least, least_eigenvalue))
  root <- t(t(parts$vectors[, kept, drop = FALSE]) * sqrt(parts$values[kept]))
  if (least >= -most) .Call(C_loads, root)$corr
}

# The first lift is this many halvings of the most; each try costs a factorisation.
lift_halvings <- 8

#' The same by adding the least to the diagonal, which an interrupt can stop
#' @param corr symmetric matrix.
#' @param most numeric(1).
#' @noRd
lift_spectrum <- function(corr, most) {
  for (lift in most / 2^(lift_halvings:0)) {
    out <- .Call(C_covariance, corr + diag(lift, nrow(corr)))
    if (out$misfit < factor_misfit) {
      return(out$corr)
    }
  }
}

# A diagonal may be this far from 1: twice the error of six digits.
diagonal_tolerance <- 2e-5

#' A correlation matrix and its names
#' @param x any object.
#' @noRd
as_correlation <- function(x) {
  out <- as_covariance(x, "cor")
  off <- abs(out$sd^2 - 1) > diagonal_tolerance
  if (any(off)) {
    abort_argument(
      "cor", "must have ones on its diagonal, but row ", which(off)[1],
      " has ", signif(out$sd[off][1]^2, 6), ".",
      if (length(off) == 1) " Give the whole matrix, with a row for each noise."
    )
  }
  out
}

#' Correlations in the order of some named things
#' @param parts list from `as_covariance()`.
#' @param name character(1), the argument.
#' @param things list from `new_things()`.
#' @noRd
align_covariance <- function(parts, name, things) {
  if (length(parts$sd) != things$size) {
    abort_argument(
      name, "has ", length(parts$sd), " rows, but needs ", things$size,
      ": one for each ", things$what, "."
    )
  }
  from <- by_name(parts$given, name, things, TRUE)
  if (!is.null(from)) {
    parts$sd <- parts$sd[from]
    parts$corr <- parts$corr[from, from, drop = FALSE]
  }
  parts
}

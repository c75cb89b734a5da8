# What every callback's errors and results go through.

#' Raise the error of a callback, with the point at which it came
#' @param name character(1), the callback.
#' @param kind character(1), as for `abort()`.
#' @param text character(1), what went wrong.
#' @param x,noise numeric, or `NULL` for no noise.
#' @param parent the callback's own condition, or `NULL`.
#' @noRd
abort_callback <- function(name, kind, text, x, noise = NULL, parent = NULL) {
  abort(
    kind, "`", name, "` ", text, "\nAt x = (", enumerate(unlist(x)), ")",
    if (is.vector(noise)) paste0(", noise = (", enumerate(noise), ")"), ".",
    data = list(x = x, noise = noise, parent = parent)
  )
}

#' Check that a callback returned numbers; a bare `NA` counts as one
#' @param value any object.
#' @param fail function that raises an error from parts of a message.
#' @noRd
as_result <- function(value, fail) {
  if (is.data.frame(value) || isS4(value) && length(dim(value)) == 2) {
    value <- as.matrix(value)
  }
  if (is.logical(value) && !all(is.na(value))) {
    fail(
      "returned logicals. Return the quantities themselves, not whether they ",
      "are within their limits."
    )
  }
  if (!(is.numeric(value) || is.logical(value)) || length(value) == 0) {
    fail("must return numbers, but returned ", describe(value), ".")
  }
  value
}

#' Check one matrix of a Jacobian
#' @param value any object.
#' @param rows,cols integer(1), its shape.
#' @param labels character or `NULL`, the names of its columns.
#' @param what character(1), how the message names it.
#' @param fail function that raises an error from parts of a message.
#' @noRd
as_slopes <- function(value, rows, cols, labels, what, fail) {
  value <- in_order(value, labels)
  fits <- length(value) == rows * cols &&
    (min(rows, cols) == 1 || identical(dim(value), c(rows, cols)))
  if (!fits) {
    fail("must return ", what, " of ", rows, " x ", cols, ", not ", describe(value), ".")
  }
  matrix(as.double(as_result(value, fail)), rows)
}

# What users give becomes plain doubles here, or a classed error.

#' Turn a line or column of any table into a vector, with its names
#' @param x any object; what is not such a table comes back as it is.
#' @noRd
flatten <- function(x) {
  if (is.null(dim(x)) || sum(dim(x) != 1) > 1) {
    return(x)
  }
  if (isS4(x) || is.data.frame(x)) x <- as.matrix(x)
  long <- which.max(dim(x))
  labels <- dimnames(x)[[long]]
  if (length(x) == 1) labels <- labels %||% dimnames(x)[[length(dim(x))]]
  stats::setNames(as.vector(x), labels)
}

#' A numeric vector
#' @param x any object.
#' @param name character(1), the argument.
#' @param finite logical(1): refuse infinite values?
#' @param ... for `tidy_numbers()`.
#' @noRd
as_numbers <- function(x, name, finite = TRUE, ...) {
  if (!is.double(x) || !is.vector(x)) x <- tidy_numbers(x, name, ...)
  if (length(x) == 0) abort_argument(name, "is empty.")
  if (anyNA(x) || finite && any(is.infinite(x))) {
    bad <- which(is.na(x) | finite & is.infinite(x))[1]
    abort_argument(
      name, "must hold ", if (finite) "finite ", "numbers, but entry ", bad,
      " is ", x[bad], "."
    )
  }
  x
}

#' The slow part of `as_numbers()`
#' @param x any object.
#' @param name character(1), the argument.
#' @param kind character(1), what the argument may be.
#' @noRd
tidy_numbers <- function(x, name, kind = "a numeric vector") {
  given <- x
  if (is.data.frame(x)) x <- frame_matrix(x, name, "vector")
  x <- flatten(x)
  missing <- is.logical(x) && all(is.na(x))
  if (!(is.numeric(x) || missing) || !is.null(dim(x))) {
    abort_argument(name, "must be ", kind, ", not ", describe(given), ".")
  }
  stats::setNames(as.double(x), names(x))
}

#' A numeric vector, from that or from a matrix
#' @param x any object.
#' @param name character(1), the argument.
#' @param shape list or `NULL`: that which a matrix must have, if it may be one.
#' @param finite logical(1), as for `as_numbers()`.
#' @noRd
as_cells <- function(x, name, shape, finite = TRUE) {
  table <- is.data.frame(x) || !is.null(shape)
  kind <- paste0("a numeric vector", if (table) " or matrix")
  as_numbers(unshaped(x, shape, name), name, finite, kind)
}

#' One number in a range
#' @param x any object.
#' @param name character(1), the argument.
#' @param from,to numeric(1), the range.
#' @param whole logical(1): a whole number, with the ends of the range allowed?
#'   Otherwise they are not.
#' @noRd
as_scalar <- function(x, name, from, to = Inf, whole = FALSE) {
  fits <- is.numeric(x) && length(x) == 1 && !is.na(x) &&
    if (whole) x >= from && x <= to && x == round(x) else x > from && x < to
  if (!fits) {
    range <- if (whole) {
      paste("a whole number from", from, if (to < Inf) paste("to", to) else "up")
    } else {
      paste("a number above", from, if (to < Inf) paste("and below", to))
    }
    abort_argument(name, "must be ", trimws(range), ", not ", describe(x), ".")
  }
  as.double(x)
}

#' TRUE or FALSE
#' @param x any object.
#' @param name character(1), the argument.
#' @noRd
as_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) {
    abort_argument(name, "must be TRUE or FALSE, not ", describe(x), ".")
  }
  isTRUE(x)
}

#' One of a few words
#' @param x any object.
#' @param name character(1), the argument.
#' @param choices character.
#' @noRd
as_choice <- function(x, name, choices) {
  if (!is.character(x) || length(x) != 1 || !x %in% choices) {
    abort_argument(
      name, "must be one of ", toString(dQuote(choices, FALSE)), ", not ",
      describe(x), "."
    )
  }
  as.vector(x)
}

#' A function that can be called with some arguments by position
#' @param f any object.
#' @param name character(1), the argument.
#' @param takes character, what the arguments are.
#' @param optional logical(1): is `NULL` allowed?
#' @noRd
as_callback <- function(f, name, takes = "x", optional = FALSE) {
  if (optional && is.null(f)) {
    return(NULL)
  }
  if (!is.function(f)) {
    abort_argument(name, "must be a function, not ", describe(f), ".")
  }
  has <- names(formals(f))
  if (!is.primitive(f) && !"..." %in% has && length(has) < length(takes)) {
    abort_argument(
      name, "must take the arguments (", toString(takes), "), but takes (",
      toString(has), ")."
    )
  }
  f
}

#' Risk levels
#' @param alpha any object.
#' @noRd
as_alpha <- function(alpha) {
  alpha <- as_numbers(alpha, "alpha")
  outside <- alpha <= 0 | alpha >= 1
  if (any(outside)) {
    abort_argument(
      "alpha", "must lie strictly between 0 and 1, not ",
      enumerate(alpha[outside]), "."
    )
  }
  if (any(alpha > 0.5)) {
    warn(
      "alpha", "`alpha` is the risk, so ", max(alpha), " lets the constraint ",
      "fail more often than not. Did you mean the level, that is `alpha = ",
      format(1 - max(alpha)), "`?"
    )
  }
  alpha
}

#' Refuse limits that are the wrong way round
#' @param lower,upper numeric, of one length.
#' @param labels character or `NULL`, by entry.
#' @noRd
check_order <- function(lower, upper, labels = NULL) {
  if (any(lower > upper)) {
    i <- which(lower > upper)[1]
    abort_argument(
      "lower", "must not exceed `upper`, but entry ", labels_or(labels, length(lower))[i],
      " has ", lower[i], " > ", upper[i], "."
    )
  }
}

#' Name the first argument that has no default and was not given
#' @param ... logical(1) each, named after the arguments: is it missing?
#' @noRd
check_given <- function(...) {
  if (any(...)) abort_argument(names(which(c(...)))[1], "is missing.")
}

#' Refuse arguments that a function does not have
#' @param labels character or `NULL`, their names.
#' @param count integer(1), how many there are.
#' @param name character(1), the function's.
#' @param f function, whose arguments may have been meant.
#' @noRd
check_arguments <- function(labels, count, name, f) {
  if (count > 0) {
    label <- c(labels[nzchar(labels)], "...")[1]
    abort_argument(
      label, "is not an argument of ", name, "().",
      suggest(label, setdiff(names(formals(f)), "...")) %||%
        " Nothing is passed on to your function."
    )
  }
}

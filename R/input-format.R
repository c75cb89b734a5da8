# The version of stored objects.

# The latest that is understood. See docs/contributing.md before changing a field.
format_version <- 2L

#' The format of a new object: the first whose readers would not take it for another
#' @param later logical(1): does it say something that format 1 cannot?
#' @param parts list of the stored objects that it holds.
#' @noRd
least_format <- function(later = FALSE, parts = list()) {
  max(1L + later, gather(parts, "format"))
}

#' Refuse an object that a later version stored
#' @param x list with `format`.
#' @param name character(1), the argument.
#' @noRd
check_format <- function(x, name) {
  if (!isTRUE(x$format <= format_version)) {
    abort_argument(name, "was stored by a later version of chanceopt: upgrade it.")
  }
  x
}

#' Refuse what is not a fit
#' @param x any object.
#' @param name character(1), the argument.
#' @noRd
as_fit <- function(x, name = "fit") {
  if (!inherits(x, "chance_fit")) {
    abort_argument(name, "must come from chance_optim(), not be ", describe(x), ".")
  }
  check_format(x, name)
}

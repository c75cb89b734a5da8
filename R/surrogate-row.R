# Each row of `g` has its own surface. A *fitter* makes them: a function of the calls'
# `sites`, from `fitting_sites()`, of the relative `precision` of `g` and of the
# `threads`. It does what all rows share, and returns a function of one row's `value`, its
# `focus` from `row_focus()`, and its `earlier` surface. That gives a `new_row_fit()`, or
# `NULL` if the row is not of its kind.

#' One row's surface
#'
#' @param name character(1), as in a fit's `rows$model`.
#' @param surface list: a trend, with any `process`, as src/surface.h describes them.
#' @param error numeric(1), as transformed: what it leaves unexplained at a usual draw.
#' @param warp list from `row_warps()`, by which the row is transformed.
#' @param global logical(1): does it hold as well far from its data?
#' @param exact logical(1): is it `g` itself, but for double arithmetic?
#' @param size numeric(1), the size of its terms, where that sets its rounding.
#' @param ... what its fitter wants to know of it next time.
#' @noRd
new_row_fit <- function(name, surface, error, warp = list(kind = "none"), global = FALSE,
                        exact = FALSE, size = 0, ...) {
  list(
    name = name, surface = surface, error = error, warp = warp, global = global,
    exact = exact, size = size, censored = FALSE, ...
  )
}

#' Has a surface a kink or a jump?
#' @param fit list from `new_row_fit()`, or `NULL`.
#' @noRd
is_bent <- function(fit) {
  any(is.finite(fit$surface$floor)) || isTRUE(fit$surface$process$rough > 0)
}

#' The first surface that some fitters give, or `NULL`
#' @param fitters list of functions.
#' @param ... their arguments.
#' @noRd
first_fit <- function(fitters, ...) {
  for (fitter in fitters) {
    fit <- fitter(...)
    if (!is.null(fit)) break
  }
  fit
}

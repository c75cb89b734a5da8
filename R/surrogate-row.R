# Each row of `g` has its own surface. A *fitter* makes them: a function of the calls'
# `sites`, from `response_sites()`, and of the relative `precision` of `g`. It does what
# all rows share, and returns a function of one row's `value`, its `limits` as for
# `row_warps()`, and its `earlier` surface. That gives a `new_row_fit()`, or `NULL` if the
# row is not of its kind.

#' One row's surface
#'
#' @param predict function of some `sites`, of whether the `spread` is wanted, and of the
#'   `threads`. It returns the `mean` there and its `sd`, as transformed.
#' @param warp list from `row_warps()`, by which the row is transformed.
#' @param global logical(1): does it hold as well far from its data?
#' @param exact logical(1): is it `g` itself, but for double arithmetic?
#' @param size numeric(1), the size of its terms, where that sets its rounding.
#' @param ... what its fitter wants to know of it next time.
#' @noRd
new_row_fit <- function(predict, warp = list(kind = "none"), global = FALSE,
                        exact = FALSE, size = 0, ...) {
  list(predict = predict, warp = warp, global = global, exact = exact, size = size, ...)
}

#' The products of each variable with each noise
#' @param sites list from `response_sites()`.
#' @noRd
bilinear_terms <- function(sites) {
  sites$x[rep(seq_len(nrow(sites$x)), nrow(sites$value)), , drop = FALSE] *
    sites$value[repeat_each(seq_len(nrow(sites$value)), nrow(sites$x)), , drop = FALSE]
}

# One row's surface: a polynomial if that is exact, and otherwise a Gaussian process.

# A polynomial is exact if it has this many data to spare, and misses none by more
# than this share of their spread.
spare_data <- 5
exact_misfit <- 1e-9

# The transformations of a row are compared again when its data have grown by this factor.
warp_renewal <- 1.6

# A ridge on the trend's coefficients lets collinear terms share their effect.
trend_ridge <- 0.1

#' One row's surface
#' @param coefficients numeric: of a process's trend, or else of the linear terms and
#'   then of any products.
#' @param process list from `fit_kriging()`, or `NULL`.
#' @param warp list from `row_warps()`, by which the row is transformed.
#' @param compared numeric(1), its data when the transformations were last compared.
#' @param size numeric(1): a polynomial's largest datum, which sets its rounding.
#' @param error numeric(1): for a polynomial, what the rounding of `g` leaves unexplained.
#' @noRd
new_row_fit <- function(coefficients, process = NULL, warp = list(kind = "none"),
                        compared = 0, size = 0, error = 0) {
  list(
    coefficients = replace(coefficients, is.na(coefficients), 0), process = process,
    warp = warp, compared = compared, size = size, error = error
  )
}

#' The first polynomial that fits a row exactly, or `NULL`
#' @param polynomials list of QR decompositions of their terms.
#' @param value numeric, by datum.
#' @param precision numeric(1), the relative error of `g`.
#' @noRd
fit_polynomial <- function(polynomials, value, precision) {
  exact <- exact_misfit * diff(range(value))
  allowed <- exact + probe_rounding * precision * max(abs(value))
  for (terms in polynomials) {
    spare <- length(value) >= terms$rank + spare_data || all(value == value[1])
    left <- qr.resid(terms, value)
    if (spare && max(abs(left)) <= allowed) {
      rounded <- precision > working_precision && max(abs(left)) > exact
      return(new_row_fit(
        qr.coef(terms, value),
        size = max(abs(value)), error = rounded * sqrt(mean(left^2))
      ))
    }
  }
  NULL
}

#' A row's process, under the transformation and the smoothness that make its values
#' most probable
#' @param sites list from `response_sites()`.
#' @param value numeric, by datum.
#' @param limits numeric, the row's.
#' @param earlier list from `new_row_fit()`, or `NULL`.
#' @noRd
fit_process <- function(sites, value, limits, earlier) {
  warps <- row_warps(value, limits)
  same <- vapply(warps, `[[`, "", "kind") %in% earlier$warp$kind &
    length(earlier$process$logs) == nrow(sites$input) + 1
  settled <- any(same) && abs(log(length(value) / earlier$compared)) < log(warp_renewal)
  ridge <- diag(trend_ridge, nrow(sites$trend))[-1, , drop = FALSE]
  trend <- qr(rbind(t(sites$trend), ridge))
  fit <- function(warp, rough, start) {
    warped <- warp_values(warp, value)
    # The trend's prior is relative to the process, so most of it is taken out first.
    first <- qr.coef(trend, c(warped, numeric(nrow(ridge))))
    process <- fit_kriging(sites, warped - drop(first %*% sites$trend), rough, start)
    process$misfit <- process$misfit - sum(log(warp_slopes(warp, value)))
    compared <- if (settled) earlier$compared else length(value)
    new_row_fit(first + process$coefficients, process, warp, compared)
  }
  likeliest <- function(fits) {
    fits[[order(vapply(fits, function(fit) fit$process$misfit, 0))[1]]]
  }
  rough <- isTRUE(earlier$process$rough == 1)
  best <- likeliest(lapply(which(same | !settled), function(i) {
    fit(warps[[i]], rough, if (same[i]) earlier$process$logs)
  }))
  if (settled) best else likeliest(list(best, fit(best$warp, !rough, NULL)))
}

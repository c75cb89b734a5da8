# A row that is linear in the noise's values, or in their products with `x`.

# A polynomial is exact if it has this many data to spare, and misses none by more
# than this share of their spread.
spare_data <- 5
exact_misfit <- 1e-9

#' The fitter of such rows
#'
#' @param sites,precision see R/surrogate-row.R.
#' @noRd
polynomial_fitter <- function(sites, precision) {
  linear <- sites$trend[seq_len(sites$linear), , drop = FALSE]
  polynomials <- list(qr(t(linear)))
  if (ncol(linear) >= nrow(linear) + nrow(sites$x) * nrow(sites$value) + spare_data) {
    polynomials[[2]] <- qr(t(rbind(linear, bilinear_terms(sites))))
  }
  function(value, limits, earlier) {
    exact <- exact_misfit * diff(range(value))
    for (terms in polynomials) {
      spare <- length(value) >= terms$rank + spare_data || all(value == value[1])
      left <- abs(qr.resid(terms, value))
      if (spare && max(left) <= exact + probe_rounding * precision * max(abs(value))) {
        rounded <- precision > working_precision && max(left) > exact
        return(new_row_fit(
          polynomial_predictor(qr.coef(terms, value), rounded * sqrt(mean(left^2))),
          global = TRUE, exact = !rounded, size = max(abs(value))
        ))
      }
    }
  }
}

#' A polynomial's `predict`
#'
#' @param coefficients numeric: of the linear terms, and then of any products.
#' @param error numeric(1), what the rounding of `g` leaves unexplained.
#' @noRd
polynomial_predictor <- function(coefficients, error) {
  coefficients[is.na(coefficients)] <- 0
  force(error)
  function(sites, spread, threads) {
    linear <- seq_len(sites$linear)
    mean <- replace(numeric(nrow(sites$trend)), linear, coefficients[linear]) %*%
      sites$trend
    if (length(coefficients) > sites$linear) {
      products <- matrix(coefficients[-linear], nrow(sites$x))
      mean <- mean + if (sites$one_x) {
        sites$x[, 1] %*% products %*% sites$value
      } else {
        colSums(sites$x * (products %*% sites$value))
      }
    }
    list(mean = mean, sd = error)
  }
}

# A row that is a polynomial, to rounding.

# A polynomial is exact if it has this many data to spare, and misses none by more
# than this share of their spread.
spare_data <- 5
exact_misfit <- 1e-9

# All products of a variable and a noise are tried at once if they are this few. Otherwise
# a trend picks those that a row has.
most_products <- 200

#' The fitter of rows that are linear in the noise's values, or in their products with `x`
#'
#' @param sites,precision,threads see R/surrogate-row.R.
#' @noRd
polynomial_fitter <- function(sites, precision, threads) {
  role <- sites$inputs$role
  linear <- as_terms(which(role %in% c("one", "x", "value", "score")))
  fitters <- list(exact_fitter(sites, precision, linear, "linear"))
  x <- which(role == "x")
  noise <- which(role == "value")
  products <- length(x) * length(noise)
  if (products > 0 && products <= min(most_products, ncol(sites$z) - ncol(linear))) {
    terms <- cbind(linear, as_terms(rep(x, length(noise)), repeat_each(noise, length(x))))
    fitters[[2]] <- exact_fitter(sites, precision, terms, "linear")
  }
  function(value, focus, earlier) first_fit(fitters, value)
}

#' A function that gives a row's surface if some terms fit it exactly, and else `NULL`
#' @param sites,precision see R/surrogate-row.R.
#' @param terms integer matrix.
#' @param name character(1), as for `new_row_fit()`.
#' @noRd
exact_fitter <- function(sites, precision, terms, name) {
  slopes <- sites$base != seq_along(sites$base)
  contrast <- function(x) {
    (x - slopes * x[sites$base, , drop = FALSE]) * sqrt(sites$weight)
  }
  parts <- NULL
  function(value) {
    exact <- exact_misfit * diff(range(value))
    allowed <- (exact + probe_rounding * precision * max(abs(value))) * sqrt(sites$weight)
    # The normal equations rule out most rows at a fraction of the cost.
    free <- numeric(ncol(terms))
    left <- .Call(C_select, terms, free, free + 1, list(
      input = sites$z, base = sites$base, weight = sites$weight, threads = 1,
      value = value - value[1]
    ))
    near <- sqrt(mean(left$residual[!slopes]^2)) <= allowed[1] + nearly_exact * exact
    if (!near && length(value) > ncol(terms) + spare_data) {
      return(NULL)
    }
    parts <<- parts %||% qr(contrast(t(.Call(C_design, terms, sites$z))))
    target <- contrast(cbind(value))
    left <- abs(qr.resid(parts, target))
    flat <- length(value) > 1 && all(value == value[1])
    spare <- length(value) >= parts$rank + spare_data || flat
    if (spare && all(left <= allowed)) {
      rounded <- precision > working_precision && max(left[!slopes]) > exact
      coefficients <- qr.coef(parts, target)[, 1]
      coefficients[is.na(coefficients)] <- 0
      new_row_fit(
        name, new_trend(nrow(sites$z), terms, coefficients),
        rounded * sqrt(mean(left[!slopes]^2)),
        global = TRUE, exact = !rounded, size = max(abs(value))
      )
    }
  }
}

# The normal equations give an exact fit within this many times `exact_misfit`.
nearly_exact <- 1e4

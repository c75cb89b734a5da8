#' Multivariate normal probabilities and their derivatives
#'
#' Estimates `Prob(lower <= Z <= upper)` for `Z ~ N(mean, sigma)`. The risk,
#' `1 - prob`, is computed directly and keeps its relative accuracy however
#' small it is.
#'
#' With `method = "auto"`, rows that are perfectly correlated merge, and
#' independent blocks of rows multiply. A block of one or two rows is exact.
#' Others go to the line estimator, which integrates exactly along each face's
#' normal. Genz's method, with Botev's tilt, takes over when the probability is
#' below 0.3, and for up to six rows when `tol` is below 0.0005. Both run on 16
#' independent scrambles of Sobol points, which give the standard errors. See
#' `vignette("estimators", package = "chanceopt")`.
#'
#' With `method = "mc"`, `deriv = 2` needs `sigma` to be invertible.
#'
#' @param upper,lower Numeric vectors of length one or one for each row. They
#'   may be infinite.
#' @param sigma Covariance matrix, of at most 2500 rows. It may be singular.
#' @param mean Numeric vector of length one or one for each row.
#' @param deriv 0, 1 or 2: the order of the derivatives wanted.
#' @param control List of options: see [chance_control()].
#' @return A list with `prob`, `risk`, their standard error `se`, the number
#'   of `samples` drawn (0 for an exact result), and `log_prob`, which stays finite where
#'   `prob` underflows. With `deriv = 1` also
#'   `gradient` (in `upper`), its standard error `gradient_se`, and
#'   `gradient_lower`. With `deriv = 2` also `hessian` (in `upper`) and
#'   `gradient_sigma`, whose entries are taken as free, so that it is half the
#'   Hessian when there are no lower limits. Rows that coincide share their
#'   derivative equally.
#' @references Genz, A. (1992). Numerical computation of multivariate normal
#'   probabilities. *Journal of Computational and Graphical Statistics*, 1.
#'
#'   Botev, Z. I. (2017). The normal law under linear restrictions: simulation
#'   and estimation via minimax tilting. *Journal of the Royal Statistical
#'   Society B*, 79.
#' @examples
#' walk <- outer(1:5, 1:5, pmin)
#' set.seed(1)
#' mvn_prob(c(6, 5, 4, 3, 2), walk, deriv = 1)
#' mvn_prob(16, walk)$risk
#' @export
mvn_prob <- function(upper, sigma, lower = -Inf, mean = 0, deriv = 0,
                     control = chance_control()) {
  if (missing(upper) || missing(sigma)) {
    check_given(upper = missing(upper), sigma = missing(sigma))
  }
  control <- as_control(control)
  given <- list(
    upper = upper, sigma = sigma, lower = lower, mean = mean, deriv = deriv,
    most = max_size
  )
  key <- c(runif(2), 0)
  out <- .Call(C_mvn, given, control, key)
  if (is.null(out)) {
    given <- tidy_box(given)
    out <- label_derivatives(.Call(C_mvn, given, control, key), given$labels)
  }
  if (is.logical(out)) abort_singular()
  if (!is.null(attr(out, "missed"))) {
    warn_missed(out, control)
    attr(out, "missed") <- NULL
  }
  out
}

#' The arguments of `mvn_prob()`, checked and in one order
#' @param given list of them.
#' @noRd
tidy_box <- function(given) {
  deriv <- as_scalar(given$deriv, "deriv", 0, 2, whole = TRUE)
  parts <- as_covariance(given$sigma, "sigma")
  n <- length(parts$sd)
  upper <- as_numbers(given$upper, "upper", finite = FALSE)
  lower <- as_numbers(given$lower, "lower", finite = FALSE)
  mean <- as_numbers(given$mean, "mean")
  labels <- leading_names(n, names(upper), parts$names, names(lower), names(mean))
  rows <- new_things("row", n, labels, implicit = if (n == 1) labels)
  parts <- align_covariance(parts, "sigma", rows)
  box <- list(
    upper = align(upper, "upper", rows, Inf), mean = align(mean, "mean", rows),
    lower = align(lower, "lower", rows, -Inf)
  )
  check_order(box$lower, box$upper)
  c(lapply(box, unname), parts[c("sd", "corr")], list(deriv = deriv, labels = labels))
}

#' Give derivatives the rows' names
#' @param out list, or `FALSE`.
#' @param labels character or `NULL`.
#' @noRd
label_derivatives <- function(out, labels) {
  if (!is.null(labels)) {
    for (name in intersect(c("gradient", "gradient_lower", "gradient_se"), names(out))) {
      names(out[[name]]) <- labels
    }
    for (name in intersect(c("hessian", "gradient_sigma"), names(out))) {
      dimnames(out[[name]]) <- list(labels, labels)
    }
  }
  out
}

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
#' @return A list with `prob`, `risk`, their standard error `se`, and the number
#'   of `samples` drawn (0 for an exact result). With `deriv = 1` also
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
  check_given(upper = missing(upper), sigma = missing(sigma))
  control <- as_control(control)
  deriv <- as_scalar(deriv, "deriv", 0, 2, whole = TRUE)
  parts <- as_covariance(sigma, "sigma")
  n <- length(parts$sd)
  upper <- as_numbers(upper, "upper", finite = FALSE)
  if (!missing(lower)) lower <- as_numbers(lower, "lower", finite = FALSE)
  if (!missing(mean)) mean <- as_numbers(mean, "mean")
  # The rows take the order of the first of these that has names.
  labels <- NULL
  for (given in list(names(mean), names(lower), parts$names, names(upper))) {
    if (length(given) == n) labels <- given
  }
  if (!is.null(labels)) parts <- align_covariance(parts, "sigma", n, labels, "row")
  upper <- align(upper, "upper", n, labels, "row", Inf)
  if (!missing(mean)) mean <- align(mean, "mean", n, labels, "row")
  sides <- 1
  gap <- upper - mean
  if (!missing(lower)) {
    lower <- align(lower, "lower", n, labels, "row", -Inf)
    check_order(lower, upper)
    if (any(lower > -Inf)) sides <- c(1, -1)
    gap <- c(gap, if (length(sides) == 2) mean - lower)
  }
  faces <- list(
    corr = parts$corr, line = rep_len(seq_len(n), length(gap)),
    side = rep(sides, each = n), margin = margins(gap, rep_len(parts$sd, length(gap)))
  )
  found <- estimate(
    faces, control, list(deriv = deriv, score = deriv == 2 && control$method == "mc"),
    c(runif(2), 0)
  )
  if (found$missed) warn_missed(found, control)
  c(
    list(
      prob = exp(found$log_prob), risk = found$risk, se = found$se, samples = found$draws
    ),
    if (deriv > 0) mvn_derivatives(faces, found, parts$sd, labels)
  )
}

#' Take derivatives in the margins back to the user's units
#' @param faces list, as for `estimate()`: upper faces, then lower ones if any.
#' @param found list from `estimate()`.
#' @param sd numeric, by row.
#' @param labels character or `NULL`.
#' @noRd
mvn_derivatives <- function(faces, found, sd, labels) {
  upper <- seq_along(sd)
  per_sd <- 1 / sd
  per_sd[sd == 0] <- 0
  names(per_sd) <- labels
  unit <- exp(found$log_unit) * per_sd
  out <- list(
    gradient = found$slope[upper] * unit,
    gradient_lower = unit *
      if (length(faces$line) > length(sd)) -found$slope[-upper] else 0,
    gradient_se = found$slope_se[upper] * unit
  )
  if (length(found$hessian) > 0) {
    unit <- exp(found$log_unit) * outer(per_sd, per_sd)
    out$hessian <- unit * found$hessian[upper, upper]
    out$gradient_sigma <- unit * corr_slope(faces, found)
  }
  out
}

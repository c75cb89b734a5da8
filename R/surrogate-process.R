# Any row, as a Gaussian process about a trend: under the transformation and the
# smoothness that make its values most probable.

# Those are compared again when its data have grown by this factor.
warp_renewal <- 1.6

# A ridge on the trend's coefficients lets collinear terms share their effect.
trend_ridge <- 0.1

#' The fitter of processes
#'
#' @param sites,precision see R/surrogate-row.R.
#' @noRd
process_fitter <- function(sites, precision) {
  ridge <- diag(trend_ridge, nrow(sites$trend))[-1, , drop = FALSE]
  trend <- qr(rbind(t(sites$trend), ridge))
  likeliest <- function(fits) fits[[order(gather(fits, "misfit"))[1]]]
  function(value, limits, earlier) {
    warps <- row_warps(value, limits)
    same <- gather(warps, "kind") %in% earlier$warp$kind &
      length(earlier$logs) == nrow(sites$input) + 1
    settled <- any(same) && abs(log(length(value) / earlier$compared)) < log(warp_renewal)
    # The lengths stay what they were in the user's units.
    logs <- if (any(same)) earlier$logs + c(log(earlier$unit / sites$unit), 0)
    fit <- function(warp, rough, start) {
      warped <- warp_values(warp, value)
      # The trend's prior is relative to the process, so most of it is taken out first.
      first <- qr.coef(trend, c(warped, numeric(nrow(ridge))))
      process <- fit_kriging(sites, warped - drop(first %*% sites$trend), rough, start)
      new_row_fit(
        process_predictor(process, first + process$coefficients), warp,
        misfit = process$misfit - sum(log(warp_slopes(warp, value))),
        logs = process$logs, unit = sites$unit, rough = rough,
        compared = if (settled) earlier$compared else length(value)
      )
    }
    rough <- isTRUE(earlier$rough)
    best <- likeliest(lapply(which(same | !settled), function(i) {
      fit(warps[[i]], rough, if (same[i]) logs)
    }))
    if (!settled) best <- likeliest(list(best, fit(best$warp, !rough, NULL)))
    if (isTRUE(best$misfit < Inf)) best
  }
}

#' A process's `predict`
#'
#' @param process list from `fit_kriging()`.
#' @param coefficients numeric, of its trend.
#' @noRd
process_predictor <- function(process, coefficients) {
  coefficients[is.na(coefficients)] <- 0
  force(process)
  function(sites, spread, threads) {
    found <- predict_kriging(process, sites[c("input", if (spread) "trend")], threads)
    list(mean = coefficients %*% sites$trend + found$mean, sd = found$sd)
  }
}

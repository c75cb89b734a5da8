# Gaussian process regression: see src/kriging.h. *Sites* are two matrices with a
# column for each point: the `input`, and the features of a linear `trend`.

# The trend's prior standard deviation for each feature, over the process's own.
trend_prior <- 2

# Normal priors on the logs of the lengths and of the nugget: mean and deviation.
# Inputs are of about unit size. A nugget is for rounding and for what is not smooth.
length_prior <- c(log(6), 1.5)
nugget_prior <- c(log(1e-9), 4)

# Calls come in clusters at one `x`. With a smaller nugget, the likelihood would gain more
# by needless digits within those than it loses between them.
least_nugget <- 1e-9

# Where some inputs are left out, the search for it starts here.
partial_nugget <- 0.1

# Iterations for the most probable of them: from the priors, and from an earlier fit.
likelihood_steps <- c(cold = 25, warm = 6)

# They are sought on at most this many of the data, as the work grows with the cube.
likelihood_data <- 220

#' Fit a process, with the most probable lengths and nugget
#' @param sites list. It also has each datum's `spread`, a factor on its nugget; and
#'   whether its inputs are the `whole` of what moves the values.
#' @param value numeric, by point.
#' @param rough logical(1): Matern's 3/2, which suits kinks, in place of 5/2?
#' @param start numeric or `NULL`, the `logs` of an earlier fit; `NA` for a new input.
#' @return What C reads, with those `logs`, the `misfit` (minus the log of their
#'   posterior), the `nugget` and the trend's `coefficients`.
#' @noRd
fit_kriging <- function(sites, value, rough = FALSE, start = NULL) {
  dims <- nrow(sites$input)
  prior <- cbind(matrix(rep(length_prior, dims), 2), nugget_prior)
  count <- length(value)
  some <- unique(round(seq(1, count, length.out = min(count, likelihood_data))))
  fit_at <- function(logs, data, slopes) {
    scaled <- list(
      input = sites$input[, data, drop = FALSE] * exp(-logs[seq_len(dims)]),
      trend = trend_prior * sites$trend[, data, drop = FALSE], rough = as.double(rough)
    )
    nugget <- exp(logs[dims + 1])
    nuggets <- (least_nugget + nugget) * sites$spread[data]
    found <- .Call(C_kriging, scaled, value[data], nuggets, slopes)
    off <- (logs - prior[1, ]) / prior[2, ]
    found$misfit <- found$misfit + sum(off^2) / 2
    found$gradient <- off / prior[2, ] +
      found$gradient * c(rep(1, dims), nugget / (least_nugget + nugget))
    c(found, scaled, list(logs = logs + 0, nugget = least_nugget + nugget))
  }
  # A larger nugget mends a covariance that is singular to rounding.
  mended <- function(logs, data, slopes) {
    repeat {
      found <- fit_at(logs, data, slopes)
      if (is.finite(found$misfit) || logs[dims + 1] >= 0) break
      logs[dims + 1] <- logs[dims + 1] + prior[2, dims + 1]
    }
    found
  }
  first <- replace(prior[1, ], if (!sites$whole) dims + 1, log(partial_nugget))
  known <- which(!is.na(start))
  last <- best <- mended(replace(first, known, start[known]), some, TRUE)
  at <- function(logs) {
    if (!identical(logs, last$logs)) {
      last <<- fit_at(logs, some, TRUE)
      if (isTRUE(last$misfit < best$misfit)) best <<- last
    }
    last
  }
  # Values that the trend leaves at 0 say nothing of the lengths.
  if (is.finite(best$misfit)) {
    stats::optim(
      best$logs, function(logs) at(logs)$misfit, function(logs) at(logs)$gradient,
      method = "BFGS", control = list(
        maxit = likelihood_steps[[1 + !is.null(start)]], fnscale = length(some) / 2,
        reltol = 1e-4
      )
    )
  }
  if (length(some) < count) best <- mended(best$logs, seq_len(count), FALSE)
  c(best, list(coefficients = trend_prior * drop(best$trend %*% best$weight)))
}

#' A fitted process's standard deviation at some sites, without its nugget
#' @param fit list from `fit_kriging()`.
#' @param sites list, whose inputs are over their lengths.
#' @param threads numeric(1).
#' @noRd
kriging_deviation <- function(fit, sites, threads) {
  sites$trend <- trend_prior * sites$trend
  .Call(C_deviation, fit, sites, threads)
}

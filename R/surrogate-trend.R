# Any row, as a sparse trend and a Gaussian process on the few directions that matter to
# it: under the transformation and the smoothness that make its values most probable.

# Those are compared again, and units added, when its data have grown by this factor.
warp_renewal <- 1.6

# A transformation is dropped if its trend is this much worse than the best, in the log
# likelihood of each datum.
hopeless_warp <- 0.5

#' The fitter of such rows
#'
#' @param sites,precision,threads see R/surrogate-row.R.
#' @noRd
trend_fitter <- function(sites, precision, threads) {
  count <- ncol(sites$z)
  linear <- as_terms(seq_len(nrow(sites$z)))
  function(value, focus, earlier) {
    if (!identical(nrow(earlier$surface$units), nrow(sites$z))) earlier <- NULL
    exact <- if (identical(earlier$name, "polynomial")) {
      exact_fitter(sites, precision, earlier$surface$terms, earlier$name)(value)
    }
    if (!is.null(exact)) {
      return(exact)
    }
    if (is.null(earlier$compared)) earlier <- NULL
    warps <- row_warps(value, focus)
    same <- gather(warps, "kind") %in% earlier$warp$kind
    settled <- any(same) && abs(log(count / earlier$compared)) < log(warp_renewal)
    fits <- lapply(which(same | !settled), function(i) {
      data <- warped_data(sites, value, focus, warps[[i]], threads)
      trend <- first_trend(data, if (same[i]) earlier)
      trend <- choose_terms(trend, data, linear)
      said <- data$value + data$level - trend$residual
      data <- warped_data(sites, value, focus, warps[[i]], threads, said)
      trend <- choose_terms(trend, data, linear)
      if (!settled || trend$error > data$enough) trend <- grow_trend(trend, data)
      list(data = data, trend = trend, earlier = if (same[i]) earlier)
    })
    exact <- exact_trend(fits[[1]]$trend, sites, value, precision)
    if (!is.null(exact)) {
      return(exact)
    }
    misfits <- function() vapply(fits, function(x) x$trend$misfit - x$data$stretch, 0)
    # Only a process on all the axes could overturn the order of the trends.
    margin <- hopeless_warp * count * has_few_axes(sites)
    # A kink is straight only in the row itself, so that always gets its units.
    plain <- vapply(fits, function(x) x$data$warp$kind == "none", TRUE)
    fits <- fits[which(misfits() <= min(misfits()) + margin | plain)]
    fits <- lapply(fits, function(fit) {
      replace(fit, "trend", list(fit_units(fit$trend, fit$data, !settled)))
    })
    fits <- fits[which(misfits() <= min(misfits()) + margin)]
    if (length(fits) == 0) {
      return(NULL)
    }
    best <- fits[[which.min(misfits())]]
    # A process that did not pay is tried again only at a renewal.
    idle <- settled && earlier$idle
    if (best$trend$error > best$data$enough && !idle) {
      best <- with_process(fits, settled) %||% best
      idle <- is.null(best$process)
    }
    learned_row(best, if (settled) earlier$compared else count, idle)
  }
}

#' A row's values under a transformation, as a trend's data
#' @param sites,threads see R/surrogate-row.R.
#' @param value numeric, by point.
#' @param focus list from `row_focus()`.
#' @param warp list from `row_warps()`.
#' @param said numeric or `NULL`, as for `focus_weights()`.
#' @return Also the `warp`, the `logs` of its slope at each point, their `stretch` on the
#'   log likelihood, and the error that is small `enough`.
#' @noRd
warped_data <- function(sites, value, focus, warp, threads, said = NULL) {
  logs <- log(warp_slopes(warp, value)) + 0 * value
  warped <- warp_values(warp, value)
  weight <- focus_weights(focus, warp, warped, said %||% warped)
  usual <- stats::weighted.mean(logs, weight^2)
  # A mean counts every error in the row's own units.
  if (focus$averaged) weight <- pmax(exp(2 * (min(logs) - logs)), tiny_size)
  if (focus$averaged) usual <- min(logs)
  c(trend_data(sites, warped, weight, threads), list(
    warp = warp, logs = logs, stretch = sum(logs + log(weight) / 2),
    enough = focus$enough * exp(usual)
  ))
}

#' The trend to start from: an earlier one in the present frame, or else a linear one
#' @param data list from `warped_data()`.
#' @param earlier list from `learned_row()`, or `NULL`.
#' @noRd
first_trend <- function(data, earlier) {
  inputs <- data$inputs
  if (is.null(earlier)) {
    linear <- which(inputs$role %in% c("x", "value"))
    # With fewer data than inputs, the terms are chosen one by one.
    fits <- length(data$value) > length(linear) + spare_data
    return(new_trend(nrow(inputs), as_terms(c(1L, linear[fits]))))
  }
  trend <- earlier$surface[c("terms", "coefficients", "units", "floor", "ceiling")]
  before <- earlier$inputs
  moved <- drop(((inputs$centre - before$centre) / before$unit) %*% trend$units)
  trend$units <- trend$units * inputs$unit / before$unit
  trend$units[1, ] <- trend$units[1, ] + moved
  trend
}

#' The surface of a row that the plain terms of its trend fit exactly, or `NULL`
#' @param trend list from `grow_trend()`.
#' @param sites,precision see R/surrogate-row.R.
#' @param value numeric, by point.
#' @noRd
exact_trend <- function(trend, sites, value, precision) {
  plain <- trend$terms[, trend$terms[1, ] <= nrow(sites$z), drop = FALSE]
  if (trend$error < nearly_exact * exact_misfit * diff(range(value))) {
    exact_fitter(sites, precision, plain, "polynomial")(value)
  }
}

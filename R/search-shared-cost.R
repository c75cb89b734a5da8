# A plain `fn` that was estimated from the observations has their errors too.

# `fn` was estimated from a fit if one that was not would follow it as closely with less
# than this probability.
coincidence <- 0.01

# An error below this share of the largest is that of a difference.
least_error <- 3e-4

#' Parts with the `cost_error` of a plain `fn` that follows the fitted mean of some face
#'
#' The slopes of that mean have known errors. A cost from other knowledge cannot follow
#' those, so a residual far below them shows that it shares them.
#' @param parts list from `sloped_part()`.
#' @param site list from `new_site()`.
#' @param smooths list from `site_smooths()`.
#' @noRd
shared_cost <- function(parts, site, smooths) {
  best <- list(chance = coincidence)
  terms <- t(rbind(smooths$fn$seen, site$scale[site$seen], smooths$eq$seen))
  for (i in seq_along(parts)) {
    part <- parts[[i]]
    for (face in which(lengths(part$turn) > 0 & is_fitted(part$noise))) {
      error <- part$tensor[[face]] / sqrt(part$noise$observations)
      found <- follows_mean(terms, part$mean_slope[face, ], error)
      if (isTRUE(found$chance < best$chance)) best <- c(found, part = i, face = face)
    }
  }
  if (!is.null(best$part)) {
    tensor <- parts[[best$part]]$tensor[[best$face]]
    parts[[best$part]]$cost_error <- best$factor *
      t(tensor[, seq_along(site$free), drop = FALSE])
  }
  parts
}

#' Regress the slopes of a fitted mean on those of a cost, in units of their errors
#' @param terms numeric matrix by variable: the cost's slopes, and any that may be added.
#' @param slope numeric by variable.
#' @param error numeric matrix, by standard normal and variable.
#' @return The `chance` of so small a residual, and the cost's `factor` on the mean.
#' @noRd
follows_mean <- function(terms, slope, error) {
  parts <- svd(error, nu = 0)
  kept <- parts$d > least_error * parts$d[1]
  whiten <- t(parts$v[, kept, drop = FALSE]) / parts$d[kept]
  # The cost comes last, so that it counts only for what the others leave.
  fit <- stats::lm.fit(whiten %*% terms[, rev(seq_len(ncol(terms)))], whiten %*% slope)
  factor <- 1 / fit$coefficients[[ncol(terms)]]
  if (fit$df.residual > 0 && is.finite(factor)) {
    list(chance = stats::pchisq(sum(fit$residuals^2), fit$df.residual), factor = factor)
  }
}

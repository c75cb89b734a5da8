# An outcome on fitted laws, in the terms of new data.

#' A constraint's `alpha` as the user gave it, by group
#' @param series environment from `new_series()`.
#' @param i integer(1), its place.
#' @noRd
asked_alphas <- function(series, i) {
  constraint <- reported(series$problem)[[i]]
  constraint$noise$confidence <- NULL # as it was called
  quiet_caller(constraint, series$problem$par, series$run)$faces$alpha
}

#' An outcome with the user's `alpha`, and what is known of new data
#' @param series environment from `new_series()`.
#' @param outcome list with a verdict.
#' @param outlooks list by fitted constraint, from `new_data_outlook()`; or `NULL`.
#' @noRd
in_users_terms <- function(series, outcome, outlooks = NULL) {
  rates <- NULL
  for (i in seq_along(outcome$results)) {
    result <- outcome$results[[i]]
    unknown <- NA_real_ * result$alpha
    result[c("fitted_alpha", "risk_bound")] <- list(result$alpha, unknown)
    rate <- rep(1, length(judged_report(result)$risk))
    if (i %in% series$fitted) {
      outlook <- outlooks[[match(i, series$fitted)]]
      for (name in c("new_risk", "risk_bound")) {
        result[[name]] <- outlook[[name]] %||% unknown
      }
      result$alpha <- asked_alphas(series, i)
      result$fitted_alpha <- stats::pnorm(-(outlook$level %||% unknown))
      rate <- outlook$rate %||% unknown
    }
    if (i > length(series$problem$constraints)) {
      result$fitted_alpha <- unknown # its probability is sought
    } else {
      rates <- c(rates, rate)
    }
    outcome$results[[i]] <- result
  }
  if (!is.null(outcome$sensitivity)) outcome$sensitivity <- outcome$sensitivity * rates
  outcome
}

#' An outcome whose random cost has the error of its fitted law too
#' @param series environment from `new_series()`.
#' @param outcome list with a verdict.
#' @noRd
with_cost_error <- function(series, outcome) {
  problem <- series$problem
  if (is.null(outcome[["cost"]]) || !is_fitted(problem$fn$noise)) {
    return(outcome)
  }
  cost <- modelled(problem)[[length(problem$constraints) + 1]]
  if (!can_afford(series$run, cost$noise$rank + 1)) {
    return(outcome)
  }
  caller <- quiet_caller(cost, problem$par, series$run)
  face <- outline_faces(caller, outcome$here$x, cost_result(cost), NULL)
  count <- cost$noise$observations
  variance <- face$sd^2 * (1 / count + face$margin^2 / (2 * (count - 1)))
  outcome$cost$se <- sqrt(outcome$cost$se^2 + variance)
  outcome
}

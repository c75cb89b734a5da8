# The model of a random cost. It has one face, whose limit is 0. The cost is by how much
# that limit would have to widen for the face to hold.

#' A cost's value at a point
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_cost <- function(model, point) model$level * point$sd - point$gap

#' By how much the limits are taken to be wider: by a cost's value, and else not at all
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
own_limit <- function(model, point) {
  if (!model$is_cost) 0 else model_cost(model, point)
}

#' A cost's value as it is to be reported
#' @param model environment from `new_model()`.
#' @param point list.
#' @return Its `value`, that one's `se` and its `slope` in `alpha`; and whether a heavy
#'   tail has left it `unsettled`.
#' @noRd
assess_cost <- function(model, point) {
  point <- restated_faces(model, point, FALSE)
  alpha <- model$faces$alpha
  level <- -stats::qnorm(alpha)
  value <- model_cost(model, point)
  quantile <- level * point$sd - point$gap
  se <- unseen <- 0
  if (point$kind$measure$drawn) {
    checking <- checking_sample(model, point)
    values <- checking$excess[, 1]
    window <- measure_window(model, values, checking$draws$weight, alpha)
    # The audit of a quantile is of the mass beyond it.
    unit <- if (is_averaged(model)) 1 else point$sd / stats::dnorm(level)
    audit <- point_audit(model, point)
    quantile <- window$exact
    value <- (window$measure %||% quantile) + unit * audit$bias
    if (is_averaged(model) && model$noise$kind != "sample" && is.finite(value)) {
      tails <- list(values - quantile, if (model$measure == "mean") quantile - values)
      unseen <- sum(vapply(tails, unseen_tail, 0, checking$draws)) /
        averaged_mass(model)
    }
    sampled <- measure_error(model, window, values, checking$draws)
    se <- sqrt(sampled^2 + (unit * audit$se)^2 + unseen^2)
  }
  list(
    value = value, se = se,
    unsettled = isTRUE(unseen > model$run$control$accuracy * max(abs(value), point$sd)),
    slope = switch(model$measure,
      mean = 0,
      quantile = -point$sd / stats::dnorm(level),
      cvar = (quantile - value) / alpha
    )
  )
}

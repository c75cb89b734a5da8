# The *value* of a face is by how much its limit would have to widen for it to hold. A
# random cost is the value of one face, whose limit is 0.

#' A cost's value at a point; by face, how far a mean is past its limit; or what a search
#' lowers to raise a probability
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
model_cost <- function(model, point) {
  if (is_sought(model)) {
    return(max(point$groups$quantile) - model$seek$raise)
  }
  model$level * point$sd - point$gap
}

#' By how much the limits are taken to be wider: by a cost's value, and else not at all
#' @param model environment from `new_model()`.
#' @param point list.
#' @noRd
own_limit <- function(model, point) {
  if (!model$is_cost) 0 else model_cost(model, point)
}

#' A cost's value as it is to be reported, or that of each face's mean
#' @param model environment from `new_model()`.
#' @param point list.
#' @param checking list from `checking_sample()`, if the point is on draws.
#' @return By face: its `value`, that one's `se`, the part of that which is `sampled`, and
#'   its `slope` in `alpha`. And whether a heavy tail has left one `unsettled`.
#' @noRd
assess_values <- function(model, point, checking = checking_sample(model, point)) {
  point <- restated_faces(model, point, FALSE)
  alpha <- model$faces$alpha
  level <- -stats::qnorm(alpha)
  none <- 0 * alpha
  out <- list(
    value = model_cost(model, point), quantile = level * point$sd - point$gap, se = none,
    sampled = none, unseen = none
  )
  drawn <- if (point$kind$measure$drawn) setdiff(seq_along(alpha), point$linear$faces)
  for (f in drawn) {
    found <- drawn_value(model, point, checking, f)
    for (name in names(out)) out[[name]][f] <- found[[name]]
  }
  size <- pmax(abs(out$value + model$faces$side * model$faces$limit), point$sd)
  c(out[c("value", "se", "sampled")], list(
    unsettled = isTRUE(any(out$unseen > model$run$control$accuracy * size)),
    slope = value_slopes(model$measure, alpha, out, point$sd)
  ))
}

#' The slopes of some faces' values in `alpha`
#' @param measure character(1).
#' @param alpha,sd numeric by face.
#' @param found list, with each one's `value` and `quantile`.
#' @noRd
value_slopes <- function(measure, alpha, found, sd) {
  switch(measure,
    mean = 0 * alpha,
    quantile = -sd / stats::dnorm(stats::qnorm(alpha)),
    cvar = (found$quantile - found$value) / alpha
  )
}

#' One face's value on draws, with its `quantile` and the `unseen` part of its tails
#' @param model,point,checking as for `assess_values()`.
#' @param f integer(1), the face.
#' @noRd
drawn_value <- function(model, point, checking, f) {
  alpha <- model$faces$alpha[f]
  values <- checking$excess[, f]
  window <- measure_window(model, values, checking$draws$weight, alpha)
  # The audit of a quantile is of the mass beyond it.
  unit <- if (is_averaged(model)) 1 else point$sd[f] / stats::dnorm(stats::qnorm(alpha))
  audit <- point_audit(model, point)
  quantile <- window$exact
  value <- (window$measure %||% quantile) + unit * audit$bias[f]
  # A search puts finite values in place of those that are not.
  if (is_averaged(model) && !checking$fresh && point$undefined + point$infinite > 0) {
    value <- NaN
  }
  unseen <- 0
  if (is_averaged(model) && model$noise$kind != "sample" && is.finite(value)) {
    tails <- list(values - quantile, if (model$measure == "mean") quantile - values)
    unseen <- sum(vapply(tails, unseen_tail, 0, checking$draws)) / averaged_mass(model)[f]
  }
  sampled <- measure_error(model$measure, alpha, window, values, checking$draws)
  list(
    value = value, quantile = quantile, sampled = sampled, unseen = unseen,
    se = sqrt(sampled^2 + (unit * audit$se[f])^2 + unseen^2)
  )
}

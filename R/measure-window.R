# The draws near a quantile of a sample of `g`.

#' The probability that some face fails, for each of some sets of faces
#' @param sets list of integer vectors.
#' @param excess numeric matrix from `excesses()`.
#' @param draws list from `new_draws()`.
#' @return A list of results of `weighted_mass()`.
#' @noRd
failing_mass <- function(sets, excess, draws) {
  lapply(sets, function(faces) {
    weighted_mass(rowSums(excess[, faces, drop = FALSE] > 0) > 0, draws)
  })
}

#' The window of the worst of some faces, in their units
#' @param members integer, faces of one group.
#' @param model environment from `new_model()`.
#' @param point list.
#' @param mass numeric(1) or `NULL`, above the quantile, if not the point's own.
#' @return As from `tail_window()`, with the `mass`; the `worst` at every draw; for the
#'   window's draws all the `scaled` faces, and the worst `face`; the mean `sd` of
#'   those; and the `quantile`. `NULL` if no face has noise.
#' @noRd
worst_faces <- function(members, model, point, mass = NULL) {
  members <- members[point$sd[members] > 0]
  if (length(members) == 0) {
    return(NULL)
  }
  group <- model$faces$group[members[1]]
  scaled <- point$excess[, members, drop = FALSE] /
    repeat_each(point$unit[members], nrow(point$excess))
  worst <- line_max(scaled)
  mass <- mass %||% point$mass[group]
  window <- measure_window(model, worst, point$draws$weight, mass)
  scaled <- scaled[window$draws, , drop = FALSE]
  face <- members[max.col(scaled, "first")]
  sd <- sum(window$weight * (point$sd / point$unit)[face])
  c(window, list(
    mass = mass, worst = worst, scaled = scaled, members = members, face = face, sd = sd,
    quantile = window_quantile(model, window)
  ))
}

#' The window of what a model's faces are held to: a quantile, or a mean
#' @param model environment from `new_model()`.
#' @param x,weight,mass numeric, as for `tail_window()`.
#' @noRd
measure_window <- function(model, x, weight, mass) {
  window <- tail_window(x, weight, mass)
  if (!is_averaged(model)) {
    return(window)
  }
  tail_mean(window, x, weight, if (model$measure == "mean") 1 else mass)
}

#' The quantile that a search goes by
#'
#' Draws are many, so theirs is exact. That of scenarios is smoothed, until some are
#' spared.
#' @param model environment from `new_model()`.
#' @param window list from `measure_window()`.
#' @noRd
window_quantile <- function(model, window) {
  window$measure %||% if (model$noise$kind == "sample") window$value else window$exact
}

# A group is near its level within this many standard deviations.
binding_distance <- 0.5

#' Does a window count fully? One does not if it is far from its limit.
#' @param model environment from `new_model()`.
#' @param window list from `worst_faces()`.
#' @noRd
is_binding <- function(model, window) {
  reported <- is_averaged(model) && !model$solving
  model$is_cost || reported || window$quantile > -binding_distance * window$sd
}

#' Which faces must hold in all scenarios but those that are spared?
#' @param model environment from `new_model()`.
#' @noRd
is_spared <- function(model) {
  several <- lengths(model$members)[model$faces$group] > 1
  !is.null(model$sample$spared) &
    (several | model$noise$kind == "sample" | isTRUE(model$sample$lumped))
}

#' The window of the worst scenarios that are not spared
#' @param excess numeric, by scenario.
#' @param spared logical, by scenario.
#' @noRd
last_window <- function(excess, spared) {
  exact <- max(excess[!spared])
  draws <- which(excess == exact & !spared)
  list(draws = draws, weight = rep(1 / length(draws), length(draws)), exact = exact)
}

#' The worst of a tail's faces at some points, in their units
#' @param excess numeric matrix from `excesses()`.
#' @param point list.
#' @param tail list from `group_tails()`.
#' @noRd
worst_scaled <- function(excess, point, tail) {
  unit <- repeat_each(point$unit[tail$members], nrow(excess))
  line_max(excess[, tail$members, drop = FALSE] / unit)
}

#' The standard error of a face's value
#' @param measure character(1), as in `new_model()`.
#' @param alpha numeric(1).
#' @param window list from `measure_window()`.
#' @param x numeric, by draw.
#' @param draws list from `new_draws()`.
#' @noRd
measure_error <- function(measure, alpha, window, x, draws) {
  switch(measure,
    mean = weighted_error(x - window$measure, draws),
    cvar = weighted_error(pmax(x - window$exact, 0) / alpha, draws),
    quantile = weighted_mass(x > window$exact, draws)$se *
      max(window$spread, 0, na.rm = TRUE) / stats::dnorm(stats::qnorm(alpha))
  )
}

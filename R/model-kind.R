# A *kind* of model is a surrogate with the measure that suits it. Like a `family` in
# stats, each is a list of functions.

#' Describe a kind of model
#' @param name character(1), as in `control$model`.
#' @param measure list from `gaussian_measure()` or `drawn_measure()`.
#' @param open function(model, x): probes `g`, fits the surrogate and adapts the draws.
#'   It tells whether the kind is worth keeping.
#' @param foresee function(model, point, draws, threshold): the `excess` that the
#'   surrogate expects, with a column for each face, and `NA` where there is none; which
#'   faces it takes to be `exact`, and any that are `censored`; and given thresholds,
#'   the `error` of the others.
#' @param review function(model, point, picks, improve): the audit; see `new_review()`.
#'   It learns from its calls only if it may `improve` the model.
#' @param picks function(model, point, room): the calls that the audit wants, of the
#'   `room` that `max_calls` leaves it. They are matrices `x` and `scores`, with whatever
#'   else it needs. It changes nothing.
#' @param fit function(model, x): as `open`, after an audit or for another `x`.
#' @param point function(model, x, from): see `new_point()`; `NULL` if `g` is not finite
#'   there. `from` is an earlier point with slopes, or `NULL`.
#' @param slopes function(model, point, from): the point with its slopes.
#' @param box function(model): the bounds within which it serves for now, or `NULL`.
#' @param restart function(model): readies it for another node of a tree.
#' @param cost function(model): the calls of `g` that it takes at `least`, and that are
#'   `ample`.
#' @param basis character(1), what its probability is of before any audit.
#' @param lessons numeric(1), how many surprises it may learn from.
#' @param sees_spread logical(1): does a spread and slope of 0 prove that a face has no
#'   noise?
#' @noRd
new_kind <- function(name, measure, open, foresee, review,
                     picks = function(model, point, room) list(),
                     fit = function(model, x) TRUE,
                     point = empirical_point, slopes = empirical_slopes,
                     box = function(model) NULL, restart = release_draws, cost = NULL,
                     basis = "approximation", lessons = 0, sees_spread = FALSE) {
  as.list(environment())
}

#' Describe how a surrogate is measured
#' @param joint function(model, point, members, key): see `new_joint()`; for some faces of
#'   one group, at their own margins.
#' @param quantile function(model, point, members, key): the same where those faces just
#'   meet their level, with their `quantile`.
#' @param assess function(model, point, key): see `new_assessment()`.
#' @param derivatives function(model, point, deriv, key): that with derivatives.
#' @param drivers function(model, point): each noise's effect on the risk.
#' @param stakes function(model, point): see `new_stakes()`.
#' @param refine function(model): makes the estimates for a search more precise.
#' @param guard_room numeric(1): by how much the guard on a face's own margin stands back
#'   from its joint's level, so that the two never bind together.
#' @param drawn logical(1): is it on draws?
#' @noRd
new_measure <- function(joint, quantile, assess, derivatives, drivers, stakes, refine,
                        guard_room, drawn) {
  as.list(environment())
}

#' The measure of Gaussian faces, by the kernel
#' @noRd
gaussian_measure <- function() {
  new_measure(
    gaussian_joint, gaussian_quantile, gaussian_assess, gaussian_derivatives,
    gaussian_drivers, gaussian_stakes, gaussian_refine, guard_room = 0.05, drawn = FALSE
  )
}

#' The measure on weighted draws, where a face's own slope rests on few of them
#' @param refine function, as for `new_measure()`.
#' @noRd
drawn_measure <- function(refine) {
  new_measure(
    empirical_joint, empirical_quantile, empirical_assess, empirical_derivatives,
    empirical_drivers, tail_stakes, refine, guard_room = 0.3, drawn = TRUE
  )
}

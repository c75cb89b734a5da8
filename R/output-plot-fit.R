#' Draw a fit or a frontier
#'
#' A fit has five views:
#'
#' * `"map"`, for two variables: the admissible set, the cost's contours, the search's
#'   path and the optimum. It calls `g` on a grid.
#' * `"risk"`: each row's share of the risk, or with `joint = FALSE` its risk against its
#'   `alpha`; and how the search went.
#' * `"rows"`: the rows in their order, such as over time, as a band between their limits.
#'   It calls a linear `g` once for each noise, and any other on 1024 draws or on each
#'   scenario.
#' * `"drivers"`: each noise's share of the risk.
#' * `"calls"`, for a learned model: its calls of `g` and the limit that was learnt, over
#'   the two inputs that matter most. The limit holds the other inputs at the solution and
#'   at a typical failure, so a call that was made elsewhere may lie on its other side.
#'
#' A frontier is drawn as value against risk. Levels that were not solved are
#' marked on the axis.
#'
#' @param x A `chance_fit` or a `chance_frontier`.
#' @param type String, or `NULL` for `"map"` if there are two variables, `"rows"` if only
#'   means or CVaRs are limited, and else `"risk"`.
#' @param lower,upper Numeric vectors or `NULL`: the corners of the map.
#' @param n Whole number: the map's grid points on each side.
#' @param control List of options for the views that call `g`, or `NULL` for the fit's
#'   model on a small sample: see [chance_control()].
#' @param ... Graphical parameters for [plot.default()], such as `main`.
#' @param constraint Name or position: the constraint for the last three views.
#' @return `x`, invisibly.
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 100, milk = 60), sum, stock)
#' plot(fit)
#' plot(fit, type = "risk")
#' plot(chance_frontier(fit, c(0.2, 0.05, 0.01, 0.001)))
#'
#' # Release the most valuable water, and keep a lake within its banks.
#' lake <- chance_constraint(
#'   function(x, inflow) 50 + cumsum(inflow - x), noise_normal(rep(10, 12), 2),
#'   lower = 30, upper = 70
#' )
#' price <- 5 + sin(1:12 / 2)
#' plan <- chance_optim(
#'   rep(10, 12), function(x) sum(price * x), lake,
#'   lower = 0, upper = 16, maximize = TRUE
#' )
#' plot(plan, type = "rows", xlab = "month", ylab = "level")
#' plot(plan, type = "drivers")
#' @export
plot.chance_fit <- function(x, type = NULL, lower = NULL, upper = NULL, n = 35,
                            control = NULL, ..., constraint = 1) {
  fit <- as_fit(x, "x")
  bounds <- fit$problem$bounds
  flat <- length(fit$problem$par) == 2 && all(bounds$lower < bounds$upper)
  means <- NROW(fit$rows) > 0 && all(row_places(fit)$averaged)
  type <- as_choice(
    type %||% c("map", "rows", "risk")[c(flat, means, TRUE)][1], "type",
    c("map", "risk", "rows", "drivers", "calls")
  )
  if (length(fit$model) == 0 && is.null(fit[["cost"]])) {
    abort_argument("x", "stopped before its first point, so there is nothing to draw.")
  }
  if (type == "map" && !flat) {
    abort_argument("type", "= \"map\" needs two variables that are free to move.")
  }
  if (type %in% c("map", "rows")) {
    kept <- names(fit$problem$control) %in% c("method", "model", "map", "retries")
    control <- as_control(control %||% fit$problem$control[kept])
    run <- new_run(control, shape = fit$problem$shape)
    on.exit(end_run(run))
  }
  i <- if (!type %in% c("map", "risk")) constraint_place(fit, constraint)
  switch(type,
    map = draw_map(
      fit, list(lower = lower, upper = upper), as_scalar(n, "n", 2, 500, whole = TRUE),
      run, list(...)
    ),
    risk = draw_risks(fit, list(...)),
    rows = draw_rows(fit, i, run, list(...)),
    drivers = draw_drivers(driver_sets(fit)[i][[1]], list(...)),
    calls = draw_calls(fit$learned[i][[1]], list(...))
  )
  invisible(x)
}

#' The place of one of a fit's constraints
#' @param fit `chance_fit`.
#' @param constraint any object.
#' @noRd
constraint_place <- function(fit, constraint) {
  count <- length(fit$model)
  if (count == 0) abort_argument("type", "needs a fit that has a chance constraint.")
  if (is.character(constraint)) {
    labels <- labels_or(names(fit$model), count)
    return(match(as_choice(constraint, "constraint", labels), labels))
  }
  as_scalar(constraint, "constraint", 1, count, whole = TRUE)
}

#' @rdname plot.chance_fit
#' @export
plot.chance_frontier <- function(x, ...) {
  sorted <- x[order(x$alpha), ]
  solved <- sorted$convergence == 0
  if (!any(solved)) {
    abort_argument("x", "has no level that was solved, so there is nothing to draw.")
  }
  draw_with(graphics::plot, list(
    x = sorted$alpha, y = replace(sorted$value, !solved, NA), type = "o", pch = 19,
    log = "x",
    lwd = 2, col = ink[["blue"]], xlab = "risk allowed, alpha", ylab = "optimal value"
  ), list(...))
  if (!all(solved)) {
    bottom <- rep(graphics::par("usr")[3], sum(!solved))
    graphics::points(
      sorted$alpha[!solved], bottom, pch = 4, lwd = 2, col = ink[["red"]], xpd = NA
    )
    draw_key(
      legend = c("solved", "not solved"), pch = c(19, 4), col = ink[c("blue", "red")]
    )
  }
  invisible(x)
}

# The map of a fit in two variables.

#' The admissible set, the cost, the path and the optimum
#' @param fit `chance_fit`.
#' @param corners list with the user's `lower` and `upper`.
#' @param n numeric(1).
#' @param run environment from `new_run()`.
#' @param given list of graphical parameters.
#' @noRd
draw_map <- function(fit, corners, n, run, given) {
  problem <- fit$problem
  best <- flat_par(fit)
  sought <- seeks_probability(problem)
  surfaces <- if (sought) attained_constraints(fit) else modelled(problem)
  own <- fit_levels(fit)
  surfaces <- lapply(seq_along(surfaces), function(i) {
    held <- own$fitted_alpha[own$place == i]
    if (i > own$levelled) held <- surfaces[[i]]$alpha
    new_surface(surfaces[[i]], best, problem$bounds, run, held = held)
  })
  limits <- seq_along(problem$constraints)
  window <- map_window(fit, surfaces[seq_along(reported(problem))], surfaces[[1]]$scale)
  box <- as_box(corners$lower %||% window$lower, corners$upper %||% window$upper, best)
  box[c("lower", "upper")] <- lapply(box[c("lower", "upper")], clamp, problem$bounds)
  for (surface in surfaces) surface$cover(box)
  grid <- new_grid(box, box$centre, as_axes(1:2, box), n, best)
  found <- lapply(surfaces, function(surface) surface$at(grid$points))
  values <- lapply(found, function(at) at["short", ])
  short <- Reduce(pmax, values[limits], rep(-50, n^2))
  on_grid <- function(name) {
    if (!is.null(problem[[name]])) {
      smooth_at(new_smooth(problem[[name]], name, problem, run), grid$points)
    }
  }
  rules <- on_grid("ineq")
  for (i in seq_len(NROW(rules))) {
    short <- pmax(short, 5 * rules[i, ] / max(abs(rules[i, ]), 1e-300, na.rm = TRUE))
  }
  draw_frame(grid, labels_or(names(best), 2, "x"), given)
  draw_admissible(grid, short)
  if (sought) {
    draw_chances(grid, found[[length(found)]]["prob", ], fit)
  } else {
    cost <- if (is.function(problem$fn)) on_grid("fn") else values[[length(values)]]
    draw_contours(grid, user_value(problem, cost), col = ink[["grey"]], lty = 2)
  }
  equal <- on_grid("eq")
  for (i in seq_len(NROW(equal))) {
    draw_contours(grid, equal[i, ], levels = 0, labels = "eq", lwd = 1.5)
  }
  graphics::lines(fit$path, type = "o", pch = 20, col = ink[["orange"]], lwd = 1.5)
  graphics::points(
    best[1], best[2], pch = 23, cex = 1.5, bg = ink[["red"]], xpd = NA
  )
  draw_key(
    legend = c(
      "admissible", "value", "path", if (fit$convergence == 0) "optimum" else "best found"
    ),
    col = c(ink[c("blue", "grey", "orange")], "black"), lty = c(1, 2, 1, NA),
    lwd = c(2.5, 1, 1.5, 1),
    pch = c(NA, NA, 20, 23), pt.bg = ink[["red"]]
  )
}

#' Contours of a probability that was sought, evenly spaced in its index
#' @param grid list from `new_grid()`.
#' @param prob numeric, by point.
#' @param fit `chance_fit`.
#' @noRd
draw_chances <- function(grid, prob, fit) {
  index <- pmin(pmax(stats::qnorm(prob), -highest_index), highest_index)
  best <- -stats::qnorm(attained_constraints(fit)[[length(fit$model)]]$alpha)
  risk <- unique(signif(stats::pnorm(seq(-1, 4, by = 0.5) - best), 1))
  risk <- risk[risk < 1]
  draw_contours(
    grid, index, -stats::qnorm(risk), if (fit$problem$maximize) 1 - risk else risk,
    col = ink[["grey"]], lty = 2
  )
}

#' A window on the optimum: some margins wide, with the path if that is near
#' @param fit `chance_fit`.
#' @param surfaces list from `new_surface()`, by constraint.
#' @param scale numeric, by variable.
#' @noRd
map_window <- function(fit, surfaces, scale) {
  x <- unname(flat_par(fit))
  rate <- Reduce(pmax, init = 0, lapply(surfaces, function(surface) {
    point <- surface$point
    column_max(
      rbind(abs(margin_slopes(point)) * (point$margin < min(point$margin, Inf) + 6), 0)
    )
  }))
  half <- pmin(8 / rate, scale)
  path <- t(fit$path)
  path <- cbind(x, path[, colSums(abs(path - x) > 4 * half) == 0, drop = FALSE])
  list(
    lower = pmin(x - half, apply(path, 1, min) - half / 4),
    upper = pmax(x + half, apply(path, 1, max) + half / 4)
  )
}

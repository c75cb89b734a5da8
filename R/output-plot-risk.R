# The pictures of where a fit's risk lies.

#' The rows' risks, and how the search went
#' @param fit `chance_fit`.
#' @param given list of graphical parameters.
#' @noRd
draw_risks <- function(fit, given) {
  old <- graphics::par(no.readonly = TRUE)
  on.exit(graphics::par(old))
  constrained <- length(fit$model) > 0
  risky <- constrained && !all(is.na(fit$trace$risk))
  graphics::layout(if (constrained) rbind(c(1, 1), c(2, 2 + risky)) else 1)
  top <- 2.5 + 1.5 * !is.null(given$main)
  graphics::par(mar = c(4, 4, top, 1), mgp = c(2.5, 0.7, 0), cex = 0.85)
  if (constrained) draw_row_risks(fit, given)
  trace <- fit$trace
  panel <- function(y, label, ..., given = list()) {
    draw_with(graphics::plot, list(
      x = trace$iteration, y = y, type = "o", pch = 20, col = ink[["blue"]],
      xlab = "iteration", ylab = label, xaxt = "n", ...
    ), given)
    graphics::axis(1, unique(round(pretty(trace$iteration))))
  }
  if (constrained) graphics::par(mar = c(4, 4, 1, 1))
  if (nrow(trace) > 0) panel(trace$value, "value", given = if (!constrained) given)
  if (risky) {
    places <- row_places(fit)
    alpha <- unique(fit$alpha[places$group[!places$averaged & !places$sought]])
    risk <- pmax(trace$risk, min(alpha) / 1e4)
    panel(risk, "risk (dashed: alpha)", log = "y", ylim = range(risk, alpha))
    graphics::abline(h = alpha, lty = 2, col = ink[["red"]])
  }
}

#' Each row's share of the risk; or its risk, if some have an `alpha` of their own
#' @param fit `chance_fit`.
#' @param given list of graphical parameters.
#' @noRd
draw_row_risks <- function(fit, given) {
  rows <- fit$rows
  places <- row_places(fit)
  constraint <- places$constraint
  joint <- places$joint
  alpha <- replace(fit$alpha[places$group], places$averaged, NA)
  importance <- row_urgency(fit, rows$risk)
  # Levels far apart share no scale.
  relative <- isTRUE(max(alpha) > 10 * min(alpha))
  if (relative) alpha[] <- 1
  height <- if (all(joint)) 100 * rows$share else if (relative) importance else rows$risk
  at <- draw_with(graphics::barplot, list(
    height = height, col = ink[1 + 3 * (constraint %% 2 == 0)], border = NA, xlab = "row",
    ylim = c(0, 1.05 * max(height, if (all(joint)) 1 else alpha, na.rm = TRUE)),
    ylab = if (all(joint)) {
      "share of the risk (%)"
    } else {
      c("risk", "risk / alpha")[1 + relative]
    }
  ), given)
  labels <- paste0(if (max(constraint) > 1) paste0(rows$constraint, "."), rows$row)
  draw_row_axis(at, labels, if (all(joint)) height else importance)
  if (!all(joint) && !all(is.na(alpha))) {
    graphics::segments(at - 0.6, alpha, at + 0.6, col = ink[["red"]], lwd = 2, xpd = NA)
    draw_key("alpha", col = ink[["red"]], lwd = 2)
  }
}

#' Label as many rows as there is room for, the most important first
#' @param at numeric, by row.
#' @param labels character, by row.
#' @param importance numeric, by row.
#' @noRd
draw_row_axis <- function(at, labels, importance) {
  labels <- shortened(labels, graphics::par("pin")[1] / min(length(labels), 4))
  half <- graphics::strwidth(paste0(labels, "m")) / 2
  shown <- integer()
  for (i in order(-importance)) {
    if (all(abs(at[shown] - at[i]) >= half[shown] + half[i])) shown <- c(shown, i)
  }
  graphics::axis(1, at[shown], labels[shown], lwd = 0, lwd.ticks = 1, gap.axis = -1)
}

# The shares of the draws within the bands, from the outside in.
band_shares <- c(0.99, 0.9, 0.5)

#' One constraint's rows, as bands between their limits
#' @param fit `chance_fit`.
#' @param i integer(1), the constraint.
#' @param run environment from `new_run()`.
#' @param given list of graphical parameters.
#' @noRd
draw_rows <- function(fit, i, run, given) {
  found <- row_quantiles(
    reported(fit$problem)[[i]], c(flat_par(fit)), run,
    c(1 - band_shares, 1, 1 + rev(band_shares)) / 2, fit$basis[[i]] == "linear"
  )
  faces <- found$faces
  quantiles <- found$quantiles
  at <- seq_len(faces$rows)
  draw_with(graphics::plot, list(
    x = range(at) + c(-0.5, 0.5), y = range(quantiles, faces$limit, finite = TRUE),
    type = "n", xaxt = "n", xlab = "row", ylab = "value of g"
  ), given)
  risk <- fit$rows$risk[row_places(fit)$constraint == i]
  draw_row_axis(at, faces$labels, (risk == max(risk)) - at / length(at))
  shades <- ink[c("pale", "sky", "blue")]
  # Each row has a level stretch of its own, so that one alone shows too.
  across <- repeat_each(at, 2) + c(-1, 1) * if (length(at) > 3) 0 else 0.3
  edge <- function(k) repeat_each(quantiles[k, ], 2)
  for (k in seq_along(band_shares)) {
    graphics::polygon(
      c(across, rev(across)), c(edge(k), rev(edge(nrow(quantiles) + 1 - k))),
      col = shades[k], border = NA
    )
  }
  graphics::lines(across, edge(length(band_shares) + 1), lwd = 2)
  graphics::segments(
    faces$row - 0.5, faces$limit, faces$row + 0.5, col = ink[["red"]], lwd = 2
  )
  constraint <- reported(fit$problem)[[i]]
  mark <- if (limits_mean(constraint)) mean_names[constraint$measure]
  if (!is.null(mark)) {
    value <- fit$rows$value[row_places(fit)$constraint == i]
    graphics::points(at, value, pch = 19, col = ink[["orange"]])
  }
  draw_key(
    c("median", paste0(100 * rev(band_shares), "%"), "limits", mark),
    col = c("black", rev(shades), ink[c("red", "orange")]), lwd = c(2, 8, 8, 8, 2, NA),
    pch = if (!is.null(mark)) c(rep(NA, 5), 19)
  )
}

# Beyond this many, the lesser drivers share a bar.
most_drivers <- 15

#' Each noise's share of the risk
#' @param drivers numeric or `NULL`, with names.
#' @param given list of graphical parameters.
#' @noRd
draw_drivers <- function(drivers, given) {
  if (!isTRUE(sum(drivers) > 0)) abort_argument("x", "has no drivers to draw.")
  shares <- 100 * sort(drivers, decreasing = TRUE)
  lesser <- seq_along(shares) >= most_drivers & length(shares) > most_drivers
  if (any(lesser)) {
    others <- stats::setNames(sum(shares[lesser]), counted(sum(lesser), "other"))
    shares <- c(shares[!lesser], others)
  }
  margins <- graphics::par("mai")
  names(shares) <- shortened(names(shares), graphics::par("fin")[1] * 0.45)
  width <- max(graphics::strwidth(names(shares), "inches")) + 0.4
  old <- graphics::par(mai = replace(margins, 2, width))
  on.exit(graphics::par(old))
  draw_with(graphics::barplot, list(
    height = rev(shares), horiz = TRUE, las = 1, border = NA,
    col = rev(ink[ifelse(utils::head(lesser, length(shares)), "grey", "blue")]),
    xlim = range(pretty(c(0, shares))), xlab = "share of the risk (%)"
  ), given)
}

#' A learned model's calls of `g`, and its limit
#' @param learned list from `learned_picture()`, or `NULL`.
#' @param given list of graphical parameters.
#' @noRd
draw_calls <- function(learned, given) {
  if (is.null(learned)) {
    abort_argument("type", "= \"calls\" needs a constraint whose model is \"learned\".")
  }
  calls <- learned$calls
  # A discrete noise repeats its values.
  kept <- lapply(learned[c("x", "y")], function(side) !duplicated(side))
  grid <- list(x = learned$x[kept$x], y = learned$y[kept$y])
  frame <- lapply(grid, grDevices::extendrange, f = 0.02)
  draw_frame(frame, learned$labels, given)
  if (all(lengths(grid) > 1)) draw_admissible(grid, learned$excess[kept$x, kept$y])
  marks <- list(pch = c(1, 4, 23), col = c("grey20", ink[["red"]], "black"))
  graphics::points(
    calls$x, calls$y, pch = marks$pch[1 + calls$fails], col = marks$col[1 + calls$fails],
    cex = 0.7
  )
  graphics::points(t(learned$centre), pch = 23, cex = 1.5, bg = ink[["orange"]])
  draw_key(
    c("learnt limit", "call within it", "call past it", "solution"),
    col = c(ink[["blue"]], marks$col), pch = c(NA, marks$pch), lty = c(1, NA, NA, NA),
    lwd = c(2.5, 1, 1, 1), pt.bg = ink[["orange"]]
  )
}

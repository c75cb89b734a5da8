# What the plots share.

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
ink <- c(
  blue = "#0072B2", sky = "#56B4E9", pale = "#D3EAF8", orange = "#E69F00",
  red = "#D55E00", grey = "#666666"
)

#' Call a graphics function with the user's settings over ours
#' @param f function.
#' @param ours,given lists of arguments.
#' @noRd
draw_with <- function(f, ours, given) {
  do.call(f, c(given, ours[setdiff(names(ours), names(given))]))
}

#' A grid over two coordinates of a box
#' @param box list with `lower` and `upper`.
#' @param at numeric, the point that gives the other coordinates.
#' @param which integer(2), the coordinates.
#' @param n numeric(1), the points on each side.
#' @param focus numeric or `NULL`: a point at which it is finer.
#' @return The axes `x` and `y`, and the matrix of `points`.
#' @noRd
new_grid <- function(box, at, which, n, focus = NULL) {
  axes <- lapply(which, function(j) grid_axis(box$lower[j], box$upper[j], n, focus[j]))
  points <- matrix(at, length(at), n^2)
  points[which, ] <- rbind(rep(axes[[1]], n), rep(axes[[2]], each = n))
  list(x = axes[[1]], y = axes[[2]], points = points)
}

# A grid's steps grow with the distance from its focus, beyond this share of its width.
focus_share <- 0.04

#' The places on one axis of a grid
#'
#' An optimum is often in a corner, which a contour cuts where the grid is coarse.
#' @param from,to,n numeric(1).
#' @param focus numeric(1) or `NULL`.
#' @noRd
grid_axis <- function(from, to, n, focus) {
  if (n < 3 || !isTRUE(focus >= from && focus <= to)) {
    return(seq(from, to, length.out = n))
  }
  unit <- focus_share * (to - from)
  ends <- asinh((c(from, to) - focus) / unit)
  steps <- seq(ends[1], ends[2], length.out = n)
  if (focus > from && focus < to) steps[1 + which.min(abs(steps[-c(1, n)]))] <- 0
  c(from, focus + unit * sinh(steps[-c(1, n)]), to)
}

#' Open a plot of a grid
#' @param grid list from `new_grid()`.
#' @param labels character(2), the variables' names.
#' @param given list of the user's graphical parameters.
#' @noRd
draw_frame <- function(grid, labels, given) {
  draw_with(graphics::plot, list(
    x = range(grid$x), y = range(grid$y), type = "n", xlab = labels[1], ylab = labels[2],
    xaxs = "i", yaxs = "i"
  ), given)
}

#' Draw contours of values on a grid, if they vary
#' @param grid list from `new_grid()`.
#' @param values numeric, by point.
#' @param levels numeric or `NULL`, to choose.
#' @param labels vector by level, or `NULL` for none.
#' @param ... graphical parameters for `lines()`.
#' @noRd
draw_contours <- function(grid, values, levels = NULL, labels = levels, ...) {
  values[!is.finite(values)] <- NA
  if (length(unique(stats::na.omit(values))) < 2) {
    return(invisible())
  }
  if (is.null(levels)) {
    # Values next to a pole would draw every contour there.
    usual <- grDevices::boxplot.stats(values, coef = 3)$stats[c(1, 5)]
    levels <- pretty(if (diff(usual) > 0) usual else range(values, na.rm = TRUE), 8)
  }
  curves <- grDevices::contourLines(
    grid$x, grid$y, matrix(values, length(grid$x)), levels = levels
  )
  for (curve in curves) graphics::lines(curve, ...)
  if (is.numeric(labels)) labels <- vapply(labels, format, "", digits = 8)
  of <- match(gather(curves, "level"), levels)
  taken <- matrix(0, 2, 0)
  for (i in if (!is.null(labels)) unique(of)) {
    at <- label_place(curves[of == i], labels[i], taken)
    if (!is.null(at)) draw_label(at, labels[i], list(...)$col)
    taken <- cbind(taken, at)
  }
}

label_size <- 0.7

#' The half-width and half-height of a label's box
#' @param label character(1).
#' @noRd
label_box <- function(label) {
  c(
    graphics::strwidth(label, cex = label_size) * 0.55,
    graphics::strheight(label, cex = label_size) * 0.7
  )
}

#' A point of some curves at which a label clears the frame and the others, or `NULL`
#' @param curves list from `contourLines()`.
#' @param label character(1).
#' @param taken numeric matrix with a column for each earlier label.
#' @noRd
label_place <- function(curves, label, taken) {
  points <- rbind(gather(curves, "x"), gather(curves, "y"))
  half <- label_box(label)
  ends <- matrix(graphics::par("usr"), 2)
  inside <- colSums(points - half > ends[1, ] & points + half < ends[2, ]) == 2
  room <- apply(points, 2, function(at) min(column_max(abs(taken - at) / half), Inf))
  # Near the last label, and else high up, so that they read as a scale.
  wanted <- if (ncol(taken) > 0) taken[, ncol(taken)] else c(mean(ends[, 1]), ends[2, 2])
  distance <- colSums(((points - wanted) / (ends[2, ] - ends[1, ]))^2)
  free <- which(inside & room > 2.6)
  if (length(free) > 0) points[, free[which.min(distance[free])]]
}

#' Write a label over whatever is there
#' @param at numeric(2).
#' @param label,col character(1).
#' @noRd
draw_label <- function(at, label, col) {
  corners <- at + outer(label_box(label), c(-1, 1))
  graphics::rect(
    corners[1, 1], corners[2, 1], corners[1, 2], corners[2, 2], col = "white", border = NA
  )
  graphics::text(at[1], at[2], label, cex = label_size, col = col)
}

#' Shade and outline where values on a grid are at most 0
#' @param grid list from `new_grid()`.
#' @param short numeric, by point.
#' @noRd
draw_admissible <- function(grid, short) {
  short <- pmin(pmax(replace(short, is.na(short), 50), -50), 50)
  graphics::.filled.contour(
    grid$x, grid$y, matrix(short, length(grid$x)), c(-51, 0), ink[["pale"]]
  )
  draw_contours(
    grid, short, levels = 0, labels = NULL, lwd = 2.5, col = ink[["blue"]]
  )
  graphics::box()
}

#' A key in one line above the plot
#' @param legend character, the entries.
#' @param ... other arguments for `legend()`.
#' @noRd
draw_key <- function(legend, ...) {
  key <- function(cex, plot) {
    graphics::legend(
      "bottom",
      legend = paste0(legend, "   "), ...,
      inset = c(0, 1), xpd = NA, horiz = TRUE, bty = "n", cex = cex, seg.len = 1.4,
      text.width = NA, plot = plot
    )
  }
  room <- diff(graphics::par("usr")[1:2])
  key(0.8 * min(room / key(0.8, FALSE)$rect$w, 1), TRUE)
}

#' Labels cut to a width in their middles, since names tend to differ at their ends
#' @param labels character.
#' @param inches numeric(1).
#' @noRd
shortened <- function(labels, inches) {
  size <- nchar(labels)
  share <- inches / graphics::strwidth(paste0(labels, "m"), "inches")
  half <- pmax((size * share - 1) %/% 2, 1)
  cut <- paste0(substr(labels, 1, half), "..", substring(labels, size - half + 1))
  ifelse(share < 1 & nchar(cut) < size, cut, labels)
}

# FORM: each face is linearised at its most probable failure point. A point has
# a line of `load` and a column of `scores` for each face.

# The search for a design point leaves its face's margin with this error.
design_error <- 1e-8

# While solving, a point is sought no further than this beyond the level.
design_reach <- 3

#' A point of the model
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param from list or `NULL`, an earlier point to start the searches from.
#' @param at_level logical(1), as for `design_range()`.
#' @noRd
design_point <- function(model, x, from, at_level = model$at_level) {
  centre <- model$tangent$centre
  value <- g_at(model, x, centre)[, 1]
  if (!all(is.finite(value))) {
    return(NULL)
  }
  faces <- model$faces
  line <- seq_along(faces$row)
  found <- together(model$run, line, function(f, place) {
    start <- if (is.null(from$scores)) centre else from$scores[, f]
    design_search(model, x, c(design_range(model, f, at_level), face = f), start)
  })
  if (any(lengths(found) == 0)) {
    return(NULL)
  }
  by_face <- function(name) matrix(gather(found, name), model$noise$rank, length(line))
  lines <- load_lines(t(by_face("load")), row_sizes(model, x, value, 0)[faces$row])
  size <- row_sizes(model, x, value, replace(0 * value, faces$row, lines$spread))
  middle <- gather(found, "middle")
  point <- gaussian_point(
    model, x, c(lines, list(line = line, middle = middle, value = value, size = size)),
    from,
    scores = by_face("score"),
    radius = gather(found, "radius"), # of each face's point
    # For a search: how far its gap goes beyond that, and see `hold_spreads()`.
    beyond = NULL, stretch = 1
  )
  point$error <- point$resolution <- point$error + design_error * point$sd
  if (model$solving && at_level) {
    point$beyond <- point$gap - point$radius * point$sd
    point <- hold_spreads(point, from$sd %||% point$sd)
  }
  point
}

#' Restate a search's point with other spreads
#'
#' A design point's spread changes with `x` in a way that no slope foresees. Its
#' margin does not, so the spreads are held and the gaps follow the margins.
#' @param point list with `beyond`.
#' @param sd numeric, by face; 0 keeps the point's own.
#' @noRd
hold_spreads <- function(point, sd) {
  own <- point$spread
  noisy <- own > 0
  sd <- ifelse(noisy & sd > 0, sd, own)
  inside <- noisy & abs(point$beyond) <= sqrt(.Machine$double.eps) * own
  point$gap <- point$radius * sd + point$beyond * !inside
  point$sd <- sd
  point$margin[noisy] <- (point$gap / sd)[noisy]
  point$stretch <- ifelse(inside, sd / own, 1) # of the gaps' slopes
  point
}

#' The distances from the centre between which a face's point is sought
#'
#' Near its level, a face that fails at the centre is linearised there, and one that
#' hardly ever fails no further out than matters.
#' @param model environment from `new_model()`.
#' @param f integer(1), the face.
#' @param at_level logical(1): does only the distance to the level matter?
#' @noRd
design_range <- function(model, f, at_level) {
  level <- model$level[model$faces$group[f]]
  if (model$is_cost) { # a cost has no limit to go by
    list(near = level, far = level)
  } else if (at_level) {
    list(near = min(level, 0), far = level + design_reach)
  } else {
    list(near = -farthest_point, far = max(farthest_point, level + design_reach))
  }
}

#' The tangent of one face at some scores, and the point that it suggests
#' @param model environment from `new_model()`.
#' @param x,score numeric.
#' @param target list: the `face`, and the range from `design_range()`.
#' @return `NULL` where `g` is not finite.
#' @noRd
face_tangent <- function(model, x, target, score) {
  row <- model$faces$row[target$face]
  side <- model$faces$side[target$face]
  value <- g_at(model, x, score)[row, 1]
  load <- if (is.finite(value)) score_slope(model, x, score)[row, ] else NaN
  if (!all(is.finite(load))) {
    return(NULL)
  }
  sd <- sqrt(sum(load^2))
  middle <- value - sum(load * score)
  margin <- margins(side * (model$faces$limit[target$face] - middle), sd)
  radius <- min(max(margin, target$near), target$far)
  list(
    score = score, load = load, middle = middle, margin = margin, radius = radius,
    move = if (sd > 0) side * radius * load / sd - score else 0 * score
  )
}

# A search ends within the first distance of its point, or this many errors of a slope.
# A face more than `far_margin` out of range has little risk, and needs only the second.
design_tolerances <- c(near = 1e-5, far = 0.3)
design_slope_errors <- 10
far_margin <- 0.5
most_design_steps <- 60

# In scores, the longest step, and the shortest that is tried after stepping back by
# this factor.
longest_design_step <- 3
shortest_design_step <- 1e-3
design_backtrack <- 3

# Safeguards on Barzilai and Borwein's step length.
design_rates <- c(0.02, 3)

#' Find a face's most probable failure point
#'
#' Hasofer, Lind, Rackwitz and Fiessler's iteration, with Barzilai and Borwein's
#' step length against oscillation, and a step back where `g` is flat or fails.
#' @param model environment from `new_model()`.
#' @param x,start numeric.
#' @param target list: the `face`, and the range from `design_range()`.
#' @noRd
design_search <- function(model, x, target, start) {
  here <- face_tangent(model, x, target, start)
  if (any(start != 0) && !isTRUE(is.finite(here$margin))) {
    here <- face_tangent(model, x, target, model$tangent$centre)
  }
  error <- (model$precision * model$tangent$cancellation)^(2 / 3)
  precision <- max(design_tolerances[["near"]], design_slope_errors * error)
  rate <- 1
  for (iteration in seq_len(if (is.null(here)) 0 else most_design_steps)) {
    distance <- sqrt(sum(here$move^2))
    far <- here$margin > target$far + far_margin && !model$is_cost
    tolerance <- if (far) design_tolerances[["far"]] else precision
    if (distance < tolerance || far && is_idle(model, x, target, here)) {
      return(here)
    }
    step <- min(rate, longest_design_step / distance)
    there <- face_tangent(model, x, target, here$score + step * here$move)
    if (is.null(there) || there$margin == -Inf) {
      rate <- step / design_backtrack
      if (step * distance < shortest_design_step) break
      next
    }
    change <- here$move - there$move
    rate <- step * sum(here$move * change) / sum(change^2)
    rate <- if (isTRUE(rate > 0)) min(max(rate, design_rates[1]), design_rates[2]) else 1
    here <- there
  }
  here
}

# A face is idle if its margin is this far out of range, and at the range's end it keeps
# this share of the gap that its tangent predicts.
idle_excess <- 1
idle_gap_share <- 0.7

#' Is a face far from failing at the centre, and still so further out?
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param target list: the `face`, and the range from `design_range()`.
#' @param here list from `face_tangent()`.
#' @noRd
is_idle <- function(model, x, target, here) {
  radius <- target$far
  if (any(here$score != 0) || here$margin < radius + idle_excess) {
    return(FALSE)
  }
  faces <- model$faces
  value <- g_at(model, x, here$move)[faces$row[target$face], 1]
  left <- faces$side[target$face] * (faces$limit[target$face] - value)
  isTRUE(left > idle_gap_share * (here$margin - radius) * sqrt(sum(here$load^2)))
}

#' Add the slopes in `x` to a point
#'
#' A design point moves with `x`, but to first order that changes no margin.
#' @param model environment from `new_model()`.
#' @param point,from lists; the second is not used.
#' @noRd
design_slopes <- function(model, point, from) {
  faces <- model$faces
  slope <- as.double(unlist(together(model$run, point$line, function(f, place) {
    x_slope(model, point$x, point$scores[, f])[faces$row[f], ]
  })))
  point$gap_slope <- -point$side * t(matrix(slope, length(point$x)))
  point$abs_slope <- sum_by(abs(point$gap_slope), faces$row, faces$rows)
  noisy <- point$spread > 0
  if (!is.null(point$beyond) && are_outdated(point$sd[noisy], point$spread[noisy])) {
    point <- hold_spreads(point, point$spread)
  }
  point$gap_slope <- point$gap_slope * point$stretch
  point
}

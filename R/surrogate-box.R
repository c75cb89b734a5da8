# The box of `x` within which a learned model serves, and how it moves.

# The first box, as a share of the scales; and the largest.
first_box <- 0.15
largest_box <- 3

# Each new box costs calls, so it closes in slowly: see `resized()`.
box_pace <- c(steps = 2, fastest = 0.5)

#' The half-widths of the first box: smaller where only the slopes at one `x` are wanted
#'
#' @param model environment from `new_model()`.
#' @noRd
first_sides <- function(model) model$deriv * model$scale * first_box^(2 - model$solving)

#' The bounds within which the surfaces serve
#' @param model environment from `new_model()`.
#' @noRd
learned_box <- function(model) {
  surface <- model$surface
  lapply(list(lower = -1, upper = 1), function(side) {
    stepped(model, surface$centre, side * surface$box)
  })
}

# A size counts from this share of its scale below 0, so that a token bound is in reach.
size_offset <- 0.01

#' How large each variable is as a size, or `Inf` if it is none
#'
#' A size has a lower bound above 0. A row may go as its power, so its box reaches down by
#' the same factor as up.
#' @param model environment from `new_model()`.
#' @param x numeric vector, or matrix with a column for each point.
#' @noRd
as_sizes <- function(model, x) {
  sized <- (model$bounds$lower %||% 0) > 0 & !model$surface$pictured
  pmax(x, 0) + ifelse(sized, size_offset * model$scale, Inf)
}

#' The points that some steps in a box lead to
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @param step numeric vector, or matrix with a column for each.
#' @noRd
stepped <- function(model, x, step) {
  x + step / ifelse(step < 0 & step > -Inf, 1 - step / as_sizes(model, x), 1)
}

#' Is one point within a box about another?
#' @param x,box numeric.
#' @param centre numeric or `NULL`.
#' @noRd
is_within <- function(x, centre, box) !is.null(centre) && all(abs(x - centre) <= box)

#' Centre the box where a search ended, and resize it
#'
#' As with move limits, a side grows while the search keeps pressing on it and the
#' surfaces foresee where it ends, and shrinks when it turns back.
#' @param model environment from `new_model()`.
#' @param point list with slopes.
#' @param tails list from `group_tails()`.
#' @param side numeric, from `pressed_sides()`.
#' @param misfit numeric(1), from `judge_surface()`.
#' @noRd
move_box <- function(model, point, tails, side, misfit) {
  surface <- model$surface
  move <- abs(point$x - surface$centre)
  surface$centre <- point$x
  if (!model$deriv) {
    return(invisible())
  }
  tails <- tails[lengths(tails) > 0]
  rates <- vapply(tails, function(tail) {
    drop(tail$weight %*% abs(point$gap_slope / point$unit)[tail$face, , drop = FALSE]) /
      max(tail$sd, abs(tail$quantile))
  }, point$x)
  rate <- column_max(rbind(t(matrix(rates, length(move))), 0))
  # A face that is not yet the worst may soon be.
  slack <- point$gap - model$level[model$faces$group] * point$sd
  room <- final_effect[["search"]] * point$sd + abs(slack)
  own <- column_max(rbind(abs(point$gap_slope) * reciprocal(room), 0))
  error <- misfit / max(sum(rate * move), 1)
  effect <- final_effect[[1 + model$solving]]
  final <- pmin(effect / (rate * sqrt(max(sum(rate > 0), 1))), first_box * model$scale)
  final <- pmin(final, 1 / own)
  box <- surface$box
  turned <- side != 0 & side == -surface$heading
  wanted <- resized(box, move * !turned, side != 0 & !turned, 1 - error, box_pace)
  # It closes in on the final box, from either side. Errors that are left in one far
  # smaller are the noise's, and no smaller one helps.
  reach <- box * if (1 - error < move_ratios[["poor"]]) 1 else box_pace[["steps"]]
  least <- pmin(box, final * box_pace[["fastest"]]^2)
  wanted <- pmax(wanted, pmin(reach, final) * (side == 0), least)
  most <- pmax(largest_box * model$scale, box_pace[["fastest"]] * box)
  surface$box <- pmin(wanted, most, bound_ranges(model$bounds)) * (box > 0)
  surface$heading <- side
  wide <- surface$box > box_pace[["steps"]] * pmax(final, move)
  surface$closing <- any(wide & surface$box != box)
}

# The box that a search ends in moves a face by this many standard deviations in all.
# Where only the slopes at one `x` are wanted, a smaller one gives them better.
final_effect <- c(slopes = 0.5, search = 1.5)

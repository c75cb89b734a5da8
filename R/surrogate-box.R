# The box of `x` within which a learned model serves, and how it moves.

# The first box, as a share of the scales; and the largest.
first_box <- 0.15
largest_box <- 3

# The surfaces were good at the end of a step if their error was below the first of
# these shares of its effect, and poor above the second. The box grows by
# `box_growth` in the one case, or by `exact_growth` if there was no error, and shrinks
# by it in the other.
step_errors <- c(good = 0.15, poor = 0.5)
box_growth <- 2
exact_growth <- 6

#' The bounds within which the surfaces serve
#' @param model environment from `new_model()`.
#' @noRd
learned_box <- function(model) {
  surface <- model$surface
  list(lower = surface$centre - surface$box, upper = surface$centre + surface$box)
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
#' @param side numeric, from `box_sides()`.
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
  error <- misfit / max(sum(rate * move), 1)
  effect <- final_effect[[1 + model$solving]]
  final <- pmin(effect / (rate * sqrt(max(sum(rate > 0), 1))), first_box * model$scale)
  box <- surface$box
  growth <- if (error < exact_misfit) {
    exact_growth
  } else if (error < step_errors[["good"]]) {
    box_growth
  } else {
    1
  }
  wanted <- ifelse(
    side == 0,
    pmax(
      pmin(box, pmax(final, box_growth * move)), pmin(final, box * box_growth),
      box / box_growth
    ),
    ifelse(side == -surface$heading, box / box_growth, box * growth)
  )
  if (error > step_errors[["poor"]]) {
    wanted <- pmin(wanted, pmax(box / box_growth, pmin(box, final) * (side == 0)))
  }
  # Errors that are left in a box this small are the noise's, and no smaller one helps.
  wanted <- pmax(wanted, pmin(box, final / box_growth^2))
  range <- (model$bounds$upper %||% Inf) - (model$bounds$lower %||% -Inf)
  surface$box <- pmin(wanted, largest_box * model$scale, range) * (box > 0)
  surface$heading <- side
}

# A search that a side holds back ends only near it: beyond this share of the way there.
pressed_share <- 0.99

#' By variable, -1 or 1 where the box holds a search back, and else 0
#' @param model environment from `new_model()`.
#' @param x numeric.
#' @noRd
box_sides <- function(model, x) {
  box <- learned_box(model)
  off <- (x - model$surface$centre) / (pressed_share * model$surface$box)
  above <- (off >= 1 & box$upper < model$bounds$upper %||% Inf) %in% TRUE
  below <- (off <= -1 & box$lower > model$bounds$lower %||% -Inf) %in% TRUE
  (above - below) * model$solving
}

# The box that a search ends in moves a face by this many standard deviations in all.
# Where only the slopes at one `x` are wanted, a smaller one gives them better.
final_effect <- c(slopes = 0.5, search = 1.5)

# The trust region. A search has one for its steps on the cones, and a learned model one
# for whole descents on its surfaces. Both are judged and resized by these rules.

# A move is accepted above the first of these ratios of its actual to its predicted
# effect. Below the second the region shrinks, and above the third it may grow (Nocedal
# and Wright's Algorithm 4.1 has 0.25 and 0.75). Within the last of 1, the prediction is
# as good as exact.
move_ratios <- c(accepted = 0.05, poor = 0.25, good = 0.7, exact = 0.02)

# The new width over the move's length, in each of those cases.
width_factors <- c(rejected = 0.25, poor = 0.5, good = 3, exact = 10)

# A move of this share of the width is cut short by it.
boundary_share <- 0.99

#' A region's half-widths after a move
#'
#' @param width,moved numeric: those before, and the move's lengths.
#' @param pressed logical like those: has the region cut the move short?
#' @param ratio numeric(1), of its actual to its predicted effect.
#' @param pace numeric: a region that is not pressed closes in on so many `steps`, by at
#'   most that factor at a time; and none falls below the `fastest` share of itself.
#' @noRd
resized <- function(width, moved, pressed, ratio, pace) {
  wanted <- if (ratio < move_ratios[["poor"]]) {
    moved * width_factors[[1 + (ratio >= move_ratios[["accepted"]])]]
  } else {
    exact <- abs(ratio - 1) < move_ratios[["exact"]]
    growth <- if (ratio > move_ratios[["good"]]) width_factors[[3 + exact]] else 1
    steps <- pace[["steps"]]
    ifelse(pressed, growth * width, pmin(pmax(steps * moved, width / steps), width))
  }
  pmax(wanted, pace[["fastest"]] * width)
}

#' By variable, -1 or 1 where a point presses on a box's side, and else 0
#'
#' @param x numeric.
#' @param box list with `lower` and `upper`.
#' @param bounds list like it, or `NULL`. A side on or beyond those does not count.
#' @noRd
pressed_sides <- function(x, box, bounds) {
  near <- (1 - boundary_share) * (box$upper - box$lower) / 2
  on <- function(gap, inside) (gap < near & inside) %in% TRUE
  on(box$upper - x, box$upper < bounds$upper %||% Inf) -
    on(x - box$lower, box$lower > bounds$lower %||% -Inf)
}

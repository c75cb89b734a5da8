# The tree over which scenarios are spared needs each one's *reach*: how far it can fail
# at a point that meets the level. Of any scenarios that weigh more than `alpha`, one
# holds. So the reach is a quantile of how far it fails while each of those holds (after
# Qiu, Ahmed, Dey and Wolsey, 2014).

# In its units, a variable with no bound is given the first. A reach beyond the second
# must be owed to that, and is none.
reach_sizes <- c(bound = 1e8, most = 1e4)

# The most numbers that comparing pairs of scenarios may take. Those that each is compared
# with weigh up to this many times `alpha`.
reach_work <- c(numbers = 4e6, weight = 3)

#' The largest values of some linear functions over a box, each under one linear limit
#'
#' That is the least of the Lagrangian, which is at a kink.
#' @param gain,use numeric matrices with a line for each: the functions, and their
#'   limits'.
#' @param most numeric: one, or one for each.
#' @param box list with finite `lower` and `upper`.
#' @param equal logical(1): must the limit be met exactly?
#' @noRd
knapsack_bounds <- function(gain, use, most, box, equal = FALSE) {
  count <- nrow(gain)
  lower <- repeat_each(box$lower, count)
  upper <- repeat_each(box$upper, count)
  kink <- ifelse(use == 0, 0, gain / use)
  sorted <- matrix(order(row(kink), kink, method = "radix"), count, byrow = TRUE)
  slope <- most - rowSums(pmax(use * lower, use * upper))
  rise <- abs(use) * (upper - lower)
  price <- kink[sorted[, 1]]
  for (k in seq_len(ncol(gain))) {
    price <- ifelse(slope < 0, kink[sorted[, k]], price)
    slope <- slope + rise[sorted[, k]]
  }
  if (!equal) price <- pmax(price, 0) * (most < rowSums(pmax(use * lower, use * upper)))
  left <- gain - price * use
  left[abs(left) <= plan_misfit * abs(gain)] <- 0
  price * most + rowSums(pmax(left * lower, left * upper))
}

#' The row of `eq` or `ineq` that bears on most of some variables, and on no other
#' @param plan list from `find_plan()`.
#' @param columns integer.
#' @return As for `knapsack_bounds()`; a row of zeros if there is none.
#' @noRd
budget_row <- function(plan, columns) {
  for (name in intersect(c("eq", "ineq"), names(plan$forms))) {
    form <- plan$forms[[name]]
    slope <- form$slope
    inside <- total_by(slope$j %in% columns, slope$i, slope$lines)
    row <- which.max(inside * (inside == slope$count))
    if (inside[row] > 0 && inside[row] == slope$count[row]) {
      return(list(
        use = c(as_dense(sparse_lines(slope, row), columns)), equal = name == "eq",
        most = (sparse_times(slope, form$at) - form$value)[row]
      ))
    }
  }
  list(use = 0 * columns, most = 0, equal = FALSE)
}

#' Each scenario's reach, in the faces' units; `Inf` if it has none
#' @param plan list from `find_plan()`.
#' @param state environment from `sparing_part()`.
#' @param x numeric, a good point.
#' @noRd
scenario_reach <- function(plan, state, x) {
  block <- state$limit$block
  weight <- block$weight
  count <- length(weight)
  excess <- scenario_excess(block, x, state$faces)
  reach <- vapply(seq_along(state$faces), function(k) {
    terms <- scenario_terms(block, state$faces[k], seq_len(count))
    columns <- terms$columns
    far <- reach_sizes[["bound"]] * plan$unit[columns]
    box <- list(
      lower = pmax(plan$lower[columns], -far), upper = pmin(plan$upper[columns], far)
    )
    budget <- budget_row(plan, columns)
    within_budget <- function(gain) {
      use <- matrix(budget$use, nrow(gain), ncol(gain), byrow = TRUE)
      knapsack_bounds(gain, use, budget$most, box, budget$equal)
    }
    own <- terms$base + within_budget(terms$slope)
    others <- worst_scenarios(
      excess[, k], weight, min(reach_work[["weight"]] * state$alpha, 1)
    )
    if (length(state$rows) * length(others) * length(columns) > reach_work[["numbers"]]) {
      return(own)
    }
    one <- rep(seq_len(count), length(others))
    other <- repeat_each(others, count)
    gain <- terms$slope[one, , drop = FALSE]
    use <- terms$slope[other, , drop = FALSE]
    pairs <- matrix(nrow = count, terms$base[one] + pmin(
      within_budget(gain - use) - terms$base[other],
      knapsack_bounds(gain, use, -terms$base[other], box)
    ))
    pmin(own, apply(pairs, 1, function(bounds) {
      max(bounds[worst_scenarios(-bounds, weight[others], state$alpha)])
    }))
  }, numeric(count)) / repeat_each(state$limit$unit[state$faces], count)
  reach <- pmax(line_max(matrix(reach, count)), 0)
  replace(reach, reach > reach_sizes[["most"]], Inf)
}

#' Let the tree choose which scenarios are spared
#' @param state environment from `sparing_part()`.
#' @param reach numeric, from `scenario_reach()`.
#' @noRd
branch_on_scenarios <- function(state, reach) {
  limit <- state$limit
  count <- length(reach)
  spare(state, !logical(count))
  add_scenario_rows(state, which(is.na(state$rows)))
  state$z <- add_choices(limit, seq_len(count), state$alpha)
  limit$master$upper[state$z] <- reach > 0
  # A little more, so that a scenario that fails by just its reach can keep its room.
  reach <- reach * (1 + cut_tolerance)
  add_rows(
    limit$master, rows_from(count, list(state$overrun, 1), list(state$z, -reach)), 0
  )
}

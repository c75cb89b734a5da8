# How a node of branch and bound is split, and narrowed.

#' Note how much a node's branch raised the cost
#' @param tree environment from `whole_tree()`.
#' @param node list from `new_node()`.
#' @param cost numeric(1), its optimum.
#' @noRd
learn_rise <- function(tree, node, cost) {
  branch <- node$branch
  rise <- cost - node$bound
  if (!is.null(branch) && is.finite(rise)) {
    cell <- cbind(branch$variable, branch$side)
    tree$rises[cell] <- tree$rises[cell] +
      max(rise, 0) / max(branch$distance, least_fraction)
    tree$counts[cell] <- tree$counts[cell] + 1
    tree$convex <- tree$convex && rise >= -nonconvex_fall * tree$tolerance
  }
}

#' A node's bounds, less the values that their multipliers show to cost too much
#' @param tree environment from `whole_tree()`.
#' @param node list from `new_node()`, which the tree's search has just solved.
#' @param x numeric, its optimum.
#' @noRd
priced_bounds <- function(tree, node, x) {
  bounds <- node$bounds
  last <- tree$search$multipliers
  local <- any_term(tree$search, "rough") || any_term(tree$search, "sought") ||
    any(tree$search$last$cones$concave)
  if (local || !identical(last$phase, "cost")) {
    return(bounds)
  }
  reach <- floor(
    (tree$cutoff + tree$tolerance - node$bound) / (trusted_price * abs(last$bound))
  )
  low <- which(tree$whole & x == bounds$lower & last$bound < 0)
  high <- which(tree$whole & x == bounds$upper & last$bound > 0)
  bounds$upper[low] <- pmin(bounds$upper, x + reach)[low]
  bounds$lower[high] <- pmax(bounds$lower, x - reach)[high]
  bounds
}

#' Split a node in two, on the variable whose pseudocosts promise most
#' @param tree environment from `whole_tree()`.
#' @param node list from `new_node()`.
#' @param x numeric, its optimum.
#' @param free logical, by variable: is it whole and not fixed?
#' @return The children; the first is nearer to `x`.
#' @noRd
split_node <- function(tree, node, x, free) {
  bounds <- node$bounds
  free <- free & bounds$lower < bounds$upper
  if (!any(free)) {
    return(list(replace(node, "branch", list(NULL))))
  }
  below <- pmin(floor(x), bounds$upper - 1)
  distance <- cbind(x - below, below + 1 - x)
  usual <- max(sum(tree$rises) / max(sum(tree$counts), 1), tree$tolerance, tiny_size)
  rise <- (tree$rises + usual * pseudocost_prior) / (tree$counts + pseudocost_prior) *
    distance
  j <- which.max(ifelse(free, rise[, 1] * rise[, 2], -1))
  sides <- list(
    list(lower = bounds$lower, upper = replace(bounds$upper, j, below[j])),
    list(lower = replace(bounds$lower, j, below[j] + 1), upper = bounds$upper)
  )
  lapply(order(distance[j, ]), function(side) {
    # The first side is down, and the distance is how far the variable must go.
    branch <- list(variable = j, side = side, distance = distance[j, side])
    replace(node, c("bounds", "branch"), list(sides[[side]], branch))
  })
}

#' The step between the values that a cost takes at whole points; 0 if it has none
#'
#' It has one if it is linear, and its slopes are multiples of that.
#' @param search environment from `new_search()`, which has ended.
#' @param whole logical, by variable.
#' @noRd
cost_grain <- function(search, whole) {
  here <- search$last
  slope <- here$smooth$fn$slope[1, ]
  if (!is.function(search$problem$fn) || any(slope[!whole] != 0) || all(slope == 0)) {
    return(0)
  }
  grain <- common_step(slope, least_grain)
  z <- normals(next_key(search$run), length(slope), grain_points)
  x <- clamp(here$x + pmax(search$scale, 1) * z, search$problem$bounds)
  rounded <- grain * round(slope / grain)
  misfit <- tolerant_values(search$smooth$fn, x) - here$cost - rounded %*% (x - here$x)
  if (isTRUE(all(abs(misfit) < grain_misfit * grain))) grain else 0
}

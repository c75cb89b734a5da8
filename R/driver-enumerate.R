# Whole points that the general search solves one by one, where its tree proves nothing.

# The most such points; how many times the calls so far they may take; and the audits of
# one that has no continuous variable.
most_enumerated <- 64
enumeration_calls <- 20
enumeration_audits <- 20

#' The whole points that could be better than a tree's best, if those are few
#' @param tree environment from `whole_tree()`.
#' @return A matrix with a column for each, the cheapest first; or `NULL`.
#' @noRd
open_points <- function(tree) {
  problem <- tree$problem
  whole <- tree$whole
  grid <- whole_grid(problem$bounds, whole)
  if (is.null(grid)) {
    return(NULL)
  }
  points <- matrix(tree$root$here$x, length(whole), ncol(grid))
  points[whole, ] <- grid
  if (all(whole)) {
    values <- lapply(tree$search$smooth, tolerant_values, points)
    excess <- rbind(values$ineq, abs(values$eq %||% matrix(0, 1, ncol(points))))
    size <- line_max(replace(abs(excess), is.na(excess), 0))
    cost <- values$fn[1, ]
    kept <- colSums(excess > feasibility_tolerance * size) == 0 &
      (!is.function(problem$fn) | cost < (tree$best$here$cost %||% Inf))
    points <- points[, intersect(order(cost), which(kept)), drop = FALSE]
  }
  if (ncol(points) <= most_enumerated) points
}

# What proves that a point of the general search is the best of all: a convex problem, or
# a look at every whole point.

#' Is a problem convex?
#'
#' It is if `g` is linear in `x` and in Gaussian noise, `ineq` and `eq` are linear, and
#' the cost is linear or a convex quadratic; unless faces whose spreads move share a risk.
#' @param search environment from `new_search()`, which has ended.
#' @param outcome list from `new_outcome()`.
#' @noRd
proves_convex <- function(search, outcome) {
  run <- search$run
  parts <- c(outcome$results, if (!is.null(outcome$cost)) list(outcome$cost))
  points <- search$last$points
  shared <- gather(modelled(search$problem), "joint") & vapply(points, function(point) {
    !is.null(point$tensor) && length(unique(point$line)) > 1
  }, TRUE)
  levels <- gather(search$terms, "levels")
  linear <- gather(parts, "affine") & gather(parts, "basis") == "linear"
  if (!all(linear, !shared, levels >= 0)) {
    return(FALSE)
  }
  problem <- search$problem
  problem[c("par", "integer")] <- list(search$last$x, NULL)
  space <- variable_space(problem)
  is_linear <- function() {
    for (smooth in search$smooth) {
      screen_smooth(smooth, space)
      smooth_form(smooth, space, run$counts[["fn"]])
    }
    far <- scattered_points(space, space$at, 1, run)[, 1]
    all(unlist(Map(model_is_linear, search$models, points, list(far))))
  }
  tryCatch(
    withRestarts(without_warnings(is_linear()), chanceopt_no_plan = function(why) FALSE),
    chanceopt_error = function(e) FALSE
  )
}

# The most whole points that are solved one by one.
most_enumerated <- 64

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
    excess <- rbind(values$ineq, abs(values$eq %||% 0 * values$fn))
    size <- line_max(replace(abs(excess), is.na(excess), 0))
    cost <- values$fn[1, ]
    kept <- colSums(excess > feasibility_tolerance * size) == 0 &
      (!is.function(problem$fn) | cost < (tree$best$here$cost %||% Inf))
    points <- points[, intersect(order(cost), which(kept)), drop = FALSE]
  }
  if (ncol(points) <= most_enumerated) points
}

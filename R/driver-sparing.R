# Few weighted scenarios, as a tree over which of them may fail.

#' The best outcome of all starts, and then of all such choices
#'
#' A better point than one choice gives must spare a scenario that holds that one back. So
#' branching on those, from sparing none, finds the best of all in a convex problem.
#' @param solve environment from `new_solve()`.
#' @noRd
solve_continuous <- function(solve) {
  solve_starts(solve)
  none <- lapply(solve$leader$models, function(model) model_sparings(model)[1][[1]])
  if (all(lengths(none) == 0) || solve$run$control$penalty == "plain") {
    return(solve$best)
  }
  visit <- function(tree, node) {
    outcome <- solve_other(solve, solve$best$here$x, node$spared)
    for (i in seq_along(outcome$models)) {
      for (more in model_sparings(outcome$models[[i]], outcome$here$points[[i]])) {
        child <- new_node(-Inf, spared = replace(node$spared, i, list(more)))
        if (is_unseen(tree, child$spared)) tree$open <- c(tree$open, list(child))
      }
    }
  }
  ended <- explore(new_tree(), new_node(-Inf, spared = none), visit, most_sparings)
  if (!ended && solve$best$code == 0) {
    solve$best$message <- "Solved. Letting other scenarios fail may give a better point."
  }
  solve$best
}

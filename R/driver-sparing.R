# Few weighted scenarios, as branches on which of them may fail. By model, a node has the
# scenarios that are `spared` and those that are `held`, as matrices for `model_spare()`.

#' The choices of a first node: it spares none, and holds none
#'
#' @param search environment from `new_search()`.
#' @return An empty list if no model has such scenarios.
#' @noRd
first_choices <- function(search) {
  none <- lapply(search$models, function(model) model_sparings(model)[1][[1]])
  if (any(lengths(none) > 0)) list(spared = none, held = none) else list()
}

#' Open a node for each scenario that holds back another's optimum, and may be spared
#'
#' In a convex problem a better point must spare one of those. Each child holds the
#' earlier ones, so that no choice comes twice.
#' @param tree environment from `new_tree()`.
#' @param node list from `new_node()`.
#' @param models,points lists, at that optimum.
#' @return The node with them all held, for which that optimum is a bound.
#' @noRd
branch_sparings <- function(tree, node, models, points) {
  for (i in which(lengths(node$spared) > 0 & length(points) > 0)) {
    for (more in model_sparings(models[[i]], points[[i]])) {
      if (any(more & node$held[[i]])) next
      child <- replace(node, "branch", list(NULL))
      child$spared[[i]] <- more
      tree$open <- c(tree$open, list(child))
      node$held[[i]] <- node$held[[i]] | more & !node$spared[[i]]
    }
  }
  node
}

#' Solve again with the scenarios that fail at the start, if that is the cheaper point
#'
#' A smoothed quantile can lead away from such a start, to a worse choice of them.
#' @param solve environment from `new_solve()`.
#' @noRd
keep_start <- function(solve) {
  first <- solve$first
  best <- solve$best
  if (best$code == 0 && first$broken == 0 && first$cost < best$here$cost) {
    spared <- Map(model_met_sparing, first$models, first$points)
    if (any(lengths(spared) > 0)) solve_other(solve, first$x, spared)
  }
}

#' The best outcome of all starts, and then of all such choices
#'
#' @param solve environment from `new_solve()`.
#' @noRd
solve_continuous <- function(solve) {
  solve_starts(solve)
  keep_start(solve)
  choices <- first_choices(solve$leader)
  if (length(choices) == 0 || solve$run$control$penalty == "plain") {
    return(solve$best)
  }
  visit <- function(tree, node) {
    outcome <- solve_other(solve, solve$best$here$x, node$spared)
    branch_sparings(tree, node, outcome$models, outcome$here$points)
    NULL
  }
  ended <- explore(new_tree(), c(new_node(-Inf), choices), visit, most_sparings)
  if (ended) {
    solve$best$choices <- choices
  } else if (solve$best$code == 0) {
    solve$best$message <- "Solved. Letting other scenarios fail may give a better point."
  }
  solve$best
}

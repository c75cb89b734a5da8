# What branch and bound ends with.

#' The outcome of a fresh solve in which the whole variables do not move
#' @param tree environment from `whole_tree()`.
#' @param x numeric.
#' @param spared list or `NULL`, as for `new_search()`.
#' @noRd
held_outcome <- function(tree, x, spared = NULL) {
  problem <- tree$problem
  problem$bounds <- lapply(problem$bounds, replace, tree$whole, x[tree$whole] + 0)
  search <- new_search(problem, tree$run, spared)
  outcome <- solve_from(search, clamp(x, problem$bounds))
  if (all(tree$whole) && outcome$here$feasible) {
    # Such a point cannot move back onto its level, so a close call is looked at again.
    outcome$here$feasible <- !any(vapply(search$limits, function(i) {
      model_just_fails(search$models[[i]], outcome$here$points[[i]], outcome$results[[i]])
    }, TRUE))
  }
  outcome
}

#' The verdict where no whole point is feasible: at the best that was tried, or else at
#' the continuous one rounded
#' @param tree environment from `whole_tree()`.
#' @param code integer(1).
#' @param message character(1).
#' @noRd
rounded_outcome <- function(tree, code, message) {
  outcome <- if (code != 3) tree$nearest
  outcome <- outcome %||% list(here = list(x = rounded_root(tree)), trace = tree$trace)
  outcome$bound <- if (code == 3) -Inf else true_bound(tree)
  outcome$sensitivity <- NULL
  with_verdict(outcome, code, message)
}

#' The continuous point, rounded
#' @param tree environment from `whole_tree()`.
#' @noRd
rounded_root <- function(tree) {
  ifelse(tree$whole, round(tree$root$here$x), tree$root$here$x)
}

#' Say why no whole point is feasible; advice on `alpha` quotes the best that was tried
#' @param tree environment from `whole_tree()`.
#' @noRd
no_whole_message <- function(tree) {
  nearest <- tree$nearest
  root <- tree$root
  if (root$stuck && (root$code != 2 || root$here$broken > 0 || is_hopeless(root))) {
    return(root$message)
  }
  if (is_hopeless(nearest)) {
    return(nearest$message)
  }
  lead <- paste0(
    "No feasible point was found whose `integer` variables are whole",
    if (!root$stuck) ", though there are others", "."
  )
  if (is.null(nearest) || nearest$here$broken > 0) {
    return(paste(lead, "Relax the limits or the bounds."))
  }
  sub("^[^.]*[.]", lead, short_message(tree$problem, nearest, "."))
}

#' By how much `gap` lets the best whole point be too dear
#' @param tree environment from `whole_tree()`.
#' @noRd
given_gap <- function(tree) {
  gap <- tree$run$control$gap
  cost <- tree$best$here$cost %||% 0
  if (seeks_probability(tree$problem)) index_change(gap, cost) else gap * abs(cost)
}

#' The least cost that a tree has not ruled out
#' @param tree environment from `whole_tree()`.
#' @noRd
tree_bound <- function(tree) {
  min(
    gather(tree$open, "bound"), tree$diving$bound, tree$unsettled, tree$best$here$cost,
    if (isTRUE(given_gap(tree) > (1 - grain_misfit) * tree$grain)) {
      tree$best$here$cost - given_gap(tree)
    },
    if (!tree$grown && !tree$root$stuck) -Inf, Inf
  )
}

#' That bound if it is known to hold, or `NULL`
#' @param tree environment from `whole_tree()`.
#' @noRd
true_bound <- function(tree) {
  if (tree$enumerated) tree$best$here$cost %||% Inf else if (tree$convex) tree_bound(tree)
}

#' The best whole point so far, with its bound
#' @param tree environment from `whole_tree()`.
#' @param code integer(1).
#' @param message character(1).
#' @noRd
tree_outcome <- function(tree, code, message) {
  outcome <- tree$best
  if (is.null(outcome)) {
    return(
      rounded_outcome(
        tree, code, paste(message, "No whole point has been found to be feasible.")
      )
    )
  }
  # In the terms of the value that is reported, which fresh draws may have moved.
  moved <- sum(outcome[["value"]] - outcome$here$cost)
  bound <- true_bound(tree)
  outcome[c("bound", "trace", "global")] <-
    list(if (!is.null(bound)) bound + moved, tree$trace, !is.null(bound))
  if (code != 0 || all(tree$whole)) outcome$sensitivity <- NULL
  if (is.null(outcome$doubt)) with_verdict(outcome, code, message) else outcome
}

#' The best whole point so far, of a solve that was cut short
#' @param solve environment from `new_solve()`.
#' @param message character(1).
#' @noRd
stopped_whole <- function(solve, message) {
  start <- if (is.null(solve$tree$best)) whole_start(solve)
  if (!is.null(start)) {
    outcome <- new_outcome(solve$leader, start)
    outcome$bound <- if (is.null(solve$tree)) -Inf else true_bound(solve$tree)
    return(with_verdict(outcome, 1L, message))
  }
  if (!is.null(solve$tree)) {
    return(tree_outcome(solve$tree, 1L, message))
  }
  x <- solve$search$best$x %||% solve$start
  outcome <- list(
    here = list(x = ifelse(solve$problem$integer, round(x), x)), bound = -Inf
  )
  with_verdict(outcome, 1L, message, " No whole point has been found to be feasible.")
}

#' The verdict on a tree that has no open node
#' @param tree environment from `whole_tree()`.
#' @noRd
finished_outcome <- function(tree) {
  root <- tree$root
  if (is.null(tree$best)) {
    code <- if (root$stuck) root$code else 2L
    return(rounded_outcome(tree, code, no_whole_message(tree)))
  }
  if (tree$enumerated) {
    return(tree_outcome(tree, 0L, "Solved."))
  }
  if (root$stuck) {
    # With a problem that is not convex, rounding may find what the search did not.
    tree$convex <- FALSE
    return(tree_outcome(
      tree, 1L,
      "Optimality is not confirmed: the search found no feasible point but this."
    ))
  }
  if (tree$unsettled < tree$cutoff || tree$flawed || tree$best$code != 0) {
    return(tree_outcome(tree, 1L, tree$flaw %||% tree$best$message))
  }
  tree_outcome(tree, 0L, paste0("Solved.", if (!tree$convex) {
    " The problem is not known to be convex, so a better whole point may exist."
  }))
}

#' The first iterate, if it is whole and feasible
#' @param solve environment from `new_solve()`.
#' @noRd
whole_start <- function(solve) {
  first <- solve$leader$first
  x <- first$x[solve$problem$integer]
  if (isTRUE(first$feasible) && all(x == round(x))) first
}

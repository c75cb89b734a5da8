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

#' The verdict where there is no whole point, at the continuous one rounded
#' @param tree environment from `whole_tree()`.
#' @param code integer(1).
#' @param message character(1).
#' @noRd
rounded_outcome <- function(tree, code, message) {
  x <- tree$root$here$x
  x[tree$whole] <- round(x[tree$whole])
  outcome <- if (code == 2) {
    tryCatch(held_outcome(tree, x), chanceopt_error_result = function(e) NULL)
  }
  # With a problem that is not convex, rounding may find what the search did not.
  if (isTRUE(outcome$here$feasible)) {
    list2env(list(best = outcome, unsettled = -Inf), tree)
    return(
      tree_outcome(
        tree, 1L,
        "Optimality is not confirmed: the search found no feasible point but this."
      )
    )
  }
  if (code == 2 && !is.null(outcome)) {
    message <- paste0(
      message, " `par` is the best fractional point, rounded",
      if (outcome$here$broken > 0) ", which breaks `ineq` or `eq`", "."
    )
  }
  outcome <- outcome %||% list(here = list(x = x), trace = tree$trace)
  outcome$bound <- if (code == 3) -Inf else tree_bound(tree)
  outcome$sensitivity <- NULL
  with_verdict(outcome, code, message)
}

#' The least cost that a tree has not ruled out
#' @param tree environment from `whole_tree()`.
#' @noRd
tree_bound <- function(tree) {
  min(
    gather(tree$open, "bound"), tree$diving$bound, tree$unsettled, tree$best$here$cost,
    Inf
  )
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
  moved <- sum(outcome$cost$value - outcome$here$cost)
  outcome[c("bound", "trace")] <- list(tree_bound(tree) + moved, tree$trace)
  if (code != 0 || all(tree$whole)) outcome$sensitivity <- NULL
  if (is.null(outcome$doubt)) with_verdict(outcome, code, message) else outcome
}

#' The verdict on a tree that has no open node
#' @param tree environment from `whole_tree()`.
#' @noRd
finished_outcome <- function(tree) {
  if (is.null(tree$best)) {
    return(rounded_outcome(
      tree, 2L,
      paste(
        "No feasible point was found whose `integer` variables are whole, though there",
        "are others. Relax the limits or the bounds."
      )
    ))
  }
  if (tree$unsettled < tree$cutoff || tree$flawed || tree$best$code != 0) {
    return(tree_outcome(tree, 1L, tree$flaw %||% tree$best$message))
  }
  proven <- !tree$nonconvex && seems_convex(tree)
  tree_outcome(tree, 0L, paste0("Solved.", if (!proven) {
    paste(
      " The problem is not known to be convex, so `bound` may not hold, and a better",
      "whole point may exist."
    )
  }))
}

#' Have the models proved linear, and do `fn`, `ineq` and `eq` bend the right way?
#' @param tree environment from `whole_tree()`.
#' @noRd
seems_convex <- function(tree) {
  search <- tree$search
  root <- tree$root
  parts <- c(root$results, if (!is.null(root$cost)) list(root$cost))
  # Several faces whose spreads move can share their risk in many ways.
  shared <- vapply(search$last$points, function(point) {
    !is.null(point$tensor) && length(point$joints) > 0 &&
      length(point$gap) > 2 * length(point$joints)
  }, TRUE)
  bounds <- tree$problem$bounds
  range <- bounds$upper - bounds$lower
  n <- length(range)
  z <- normals(next_key(tree$run), n, 2 * convexity_chords)
  ends <- bounds$lower + range * stats::pnorm(z)
  open <- !is.finite(range)
  ends[open, ] <- (root$here$x + pmax(root$scale, 1) * z)[open, ]
  ends <- clamp(ends, bounds)
  one <- ends[, seq_len(convexity_chords), drop = FALSE]
  other <- ends[, -seq_len(convexity_chords), drop = FALSE]
  bends <- vapply(search$smooth, function(smooth) {
    at <- lapply(list(one, (one + other) / 2, other), tolerant_values, smooth = smooth)
    sag <- at[[1]] + at[[3]] - 2 * at[[2]]
    allowed <- max(feasibility_tolerance, noise_multiple * smooth$precision) *
      Reduce(`+`, lapply(at, abs))
    all(sag >= -allowed, smooth$name != "eq" | sag <= allowed, na.rm = TRUE)
  }, TRUE)
  all(
    gather(parts, "affine"), gather(parts, "basis") == "linear", !shared,
    root$alpha <= 1 / 2, bends
  )
}

# Whole variables, as a tree over their bounds (Dakin, 1965). A node keeps its `bounds`,
# the iterate `from` which it starts, and the `branch` that made it. Every whole point is
# solved and checked afresh.

#' A tree, with what it keeps for whole variables
#'
#' @param solve environment from `new_solve()`, whose continuous problem is solved.
#' @noRd
whole_tree <- function(solve) {
  root <- solve$best
  none <- matrix(0, length(root$here$x), 2)
  new_tree(
    problem = solve$problem, run = solve$run, whole = solve$problem$integer,
    search = solve$leader, typical = solve$leader$typical, root = root,
    best = NULL, # the outcome of the best whole point
    nearest = NULL, # that of the best one that is not feasible
    trace = root$trace,
    tried = utils::hashtab(), # the whole points, each with the scenarios that it spared
    unsettled = Inf, # the least bound of a node that could not be solved or split
    flaw = NULL, # why that was
    flawed = root$code == 1 && !root$stalled, # can the slopes show no optimum at all?
    grain = cost_grain(solve$leader, solve$problem$integer),
    # Until a node is better than its parent, or has another model.
    convex = proves_convex(solve$leader, root),
    doubted = FALSE, # has a whole point been neither solved nor shown to be infeasible?
    grown = FALSE, # has it had its root?
    enumerated = FALSE, # has every one been tried that could be better?
    # By variable and direction: the rises of the cost for each unit, and their number.
    rises = none, counts = none,
    tolerance = whole_gap * cost_size(solve$leader, solve$leader$last)
  )
}

#' The best whole point, or the continuous outcome if that settles the matter
#' @param solve environment from `new_solve()`.
#' @noRd
solve_whole <- function(solve) {
  dives <- solve$run$given$maxit
  set_maxit(solve$run, max(dives, checked$defaults$maxit))
  root <- solve_continuous(solve)
  tree <- solve$tree <- whole_tree(solve)
  start <- whole_start(solve)
  # A probability that is all but 0 is dear to measure, so its start comes last.
  late <- seeks_probability(solve$problem) && root$code != 3
  if (!is.null(start) && !late) try_whole(tree, start$x, -Inf)
  if (root$code == 3) {
    return(rounded_outcome(tree, root$code, root$message))
  }
  if (tree$flawed) tree$flaw <- root$message
  ended <- root$stuck || branch_and_bound(tree, dives)
  try_others(tree, start, ended)
  if (!ended && !tree$enumerated) {
    return(tree_outcome(tree, 1L, paste0(
      "Stopped at the work that `maxit` = ", dives,
      " allows branch and bound. Raise `maxit`."
    )))
  }
  finished_outcome(tree)
}

#' Grow a tree from its root
#' @param tree environment from `whole_tree()`.
#' @param dives numeric(1), the most.
#' @return Whether no node is left open.
#' @noRd
branch_and_bound <- function(tree, dives) {
  root <- tree$root
  bounds <- tree$problem$bounds
  from <- restart_search(tree, bounds, root$here$x, NULL)
  bound <- if (root$code == 0) root$here$cost else -Inf
  first <- c(new_node(bound, bounds = bounds, from = from), root$choices)
  depth <- dive_nodes * sum(tree$whole)
  nodes <- 2 * depth + dives * tree_nodes / max(1, length(tree$whole) / tree_nodes)^2
  tree$grown <- TRUE
  ended <- explore(tree, first, visit_node, dives, depth, nodes)
  if (ended && any_term(tree$search, "rough") && all(tree$whole)) try_neighbours(tree)
  ended
}

#' Try the points that a tree may have missed
#' @param tree environment from `whole_tree()`.
#' @param start list from `whole_start()`, or `NULL`.
#' @param ended logical(1): is no node left open?
#' @noRd
try_others <- function(tree, start, ended) {
  if (ended && is.null(tree$best)) try_whole(tree, rounded_root(tree), -Inf)
  if (!is.null(start) && (!ended || is.null(tree$best))) try_whole(tree, start$x, -Inf)
  if (!ended || !tree$convex || is.null(tree$best)) try_all(tree)
}

#' Try every whole point that could be better, if those are few
#' @param tree environment from `whole_tree()`.
#' @noRd
try_all <- function(tree) {
  points <- open_points(tree)
  if (is.null(points)) {
    return(invisible())
  }
  ranked <- all(tree$whole) && is.function(tree$problem$fn)
  run <- tree$run
  maxit <- run$control$maxit
  on.exit(set_maxit(run, maxit))
  if (all(tree$whole)) set_maxit(run, enumeration_audits)
  calls <- min(enumeration_calls * run$counts[["g"]], calls_left(run) %/% 2)
  finished <- within_calls(run, calls, for (x in asplit(points, 2)) {
    before <- tree$best
    try_whole(tree, as.vector(x), NULL)
    if (ranked && !identical(tree$best, before)) break # since the rest cost more
  })
  tree$enumerated <- finished && all(tree$whole) && !tree$doubted
}

#' Solve a node, and split it if it may hold a better whole point
#' @param tree environment from `whole_tree()`.
#' @param node list from `new_node()`.
#' @return The node to go on with, or `NULL`.
#' @noRd
visit_node <- function(tree, node) {
  set_status(tree$run, gap_status(
    tree$problem, tree$best$here$cost %||% Inf,
    if (tree$convex) tree_bound(tree) else -Inf
  ))
  show_progress(tree$run)
  bounds <- node$bounds
  free <- tree$whole & bounds$lower < bounds$upper
  x <- clamp(node$from$x, bounds)
  relaxed <- any(free, !is_costly(tree$search), !is.null(node$spared))
  end <- if (relaxed) relax_node(tree, node)
  if (!is.null(end$here)) x <- end$here$x
  node <- branch_sparings(tree, node, tree$search$models, end$here$points)
  if (identical(end$status, "optimal")) {
    learn_rise(tree, node, end$here$cost)
    node$bound <- max(node$bound, end$here$cost)
  }
  near <- ifelse(tree$whole, round(x), x)
  hopeless <- identical(end$status, "infeasible")
  if (!hopeless && node$bound < tree$cutoff && all(abs(x - near) <= whole_distance)) {
    try_whole(tree, near, node$bound, node$spared)
  }
  if (hopeless || node$bound >= tree$cutoff || !any(free)) {
    return(NULL)
  }
  if (identical(end$status, "optimal")) node$bounds <- priced_bounds(tree, node, x)
  children <- split_node(
    tree, replace(node, "from", list(end$from %||% node$from)), x, free
  )
  tree$open <- c(tree$open, children[-1])
  children[[1]]
}

#' Does each point of a search take a sample of `g`, or new surfaces?
#' @param search environment from `new_search()`.
#' @noRd
is_costly <- function(search) is_boxed(search) || any_term(search, "called")

#' Put the tree's search at a point within some bounds, with nothing but its models kept
#' @param tree environment from `whole_tree()`.
#' @param bounds list.
#' @param x numeric.
#' @param from iterate with slopes, or `NULL`.
#' @param spared list or `NULL`, as for `new_search()`.
#' @return The iterate there, or `NULL` if something is not finite.
#' @noRd
restart_search <- function(tree, bounds, x, from, spared = NULL) {
  search <- tree$search
  if (any_term(search, "rough")) from <- NULL
  list2env(list(
    bounds = bounds, radius = first_radius, return_radius = first_radius, former = list(),
    trace = list(), iterations = 0, looked_from = Inf, leapt_from = NULL
  ), search)
  set_scale(search, x, tree$typical)
  here <- tryCatch(
    {
      before <- search$terms
      for (model in search$models) model_restart(model, x)
      for (i in seq_along(spared)) model_spare(search$models[[i]], spared[[i]])
      if (!identical(read_terms(search), before)) search$cuts <- list()
      here <- new_iterate(search, x, from)
      if (!is.null(here)) differentiate(search, here, from)
    },
    chanceopt_error_result = function(e) NULL
  )
  if (!is.null(here)) {
    search$best <- here
    reset_standstill(search)
    arrive(search, here, from)
  }
}

#' The continuous optimum of a node
#'
#' A model that serves there is not checked here, but only at the whole points.
#' @param tree environment from `whole_tree()`.
#' @param node list from `new_node()`.
#' @return As for `descend()`, with an iterate to start its children `from`.
#' @noRd
relax_node <- function(tree, node) {
  search <- tree$search
  bounds <- node$bounds
  here <- restart_search(tree, bounds, clamp(node$from$x, bounds), node$from, node$spared)
  if (is.null(here)) {
    return(list(status = "stalled"))
  }
  repeat {
    end <- minimise(search, here)
    sides <- pressed_sides(end$here$x, search_bounds(search), bounds)
    held <- end$status != "maxit" && (any_term(search, "called") || any(sides != 0))
    onward <- !is.null(end$onward)
    learnt <- (held || onward) && has_learnt(model_audit(search$models, end$here$points))
    if (!learnt && !onward) break
    here <- refit_search(search, within_boxes(search, end$here$x))
  }
  if (end$status == "infeasible" && search$best$feasible) end$status <- "stalled"
  sloped <- !is.null(end$here$smooth$fn$hessian)
  c(end, list(from = if (sloped) end$here else search$last))
}

#' Solve with the whole variables held at a point, and keep the outcome if it is the best
#' @param tree environment from `whole_tree()`.
#' @param x numeric.
#' @param bound numeric(1), that of its node; or `NULL` if it has none, and counts only if
#'   it is solved.
#' @param spared list or `NULL`, as for `new_search()`.
#' @noRd
try_whole <- function(tree, x, bound, spared = NULL) {
  key <- list(x[tree$whole] + 0, spared)
  outcome <- if (is.null(utils::gethash(tree$tried, key))) {
    tryCatch(held_outcome(tree, x, spared), chanceopt_error_result = function(e) NULL)
  }
  utils::sethash(tree$tried, key, TRUE)
  if (!is.null(outcome)) keep_whole(tree, outcome, bound)
}

#' Note what the outcome at a whole point shows
#' @param tree,bound as for `try_whole()`.
#' @param outcome list with a verdict.
#' @noRd
keep_whole <- function(tree, outcome, bound) {
  same <- identical(gather(outcome$results, "model"), gather(tree$root$results, "model"))
  tree$convex <- tree$convex && same
  holds <- outcome$here$feasible && !any(is_above_alpha(outcome), is_hopeless(outcome))
  fails <- outcome$here$broken > 0 || is_hopeless(outcome) ||
    any(outcome$risk - above_alpha[["errors"]] * outcome$se > outcome$alpha)
  tree$doubted <- tree$doubted ||
    !(holds && outcome$code == 0 || fails && outcome$code == 2)
  if (!holds && (is.null(tree$nearest) || is_better(outcome$here, tree$nearest$here))) {
    tree$nearest <- outcome
  }
  holds <- holds && (outcome$code == 0 || !is.null(bound))
  if (holds && outcome$code != 0) {
    tree$unsettled <- min(tree$unsettled, bound)
    tree$flaw <- tree$flaw %||% outcome$message
  }
  if (holds && outcome$here$cost < (tree$best$here$cost %||% Inf)) {
    tree$best <- outcome
    tree$cutoff <- outcome$here$cost -
      max(tree$tolerance, (1 - grain_misfit) * tree$grain, given_gap(tree))
    tree$trace <- c(tree$trace, utils::tail(outcome$trace, 1))
  }
}

#' Move the best whole point to a better one next to it, for as long as there is one
#'
#' On draws, a node's optimum may be only a local one, and so rule out too much.
#' @param tree environment from `whole_tree()`.
#' @noRd
try_neighbours <- function(tree) {
  search <- tree$search
  bounds <- tree$problem$bounds
  moves <- neighbour_moves(length(tree$whole))
  x <- NULL
  while (!identical(x, tree$best$here$x)) {
    x <- tree$best$here$x
    here <- restart_search(tree, bounds, x, NULL)
    for (move in if (!is.null(here)) asplit(moves, 2)) {
      y <- x + as.vector(move)
      if (!identical(clamp(y, bounds), y)) next
      gain <- if (is.function(tree$problem$fn)) here$cost - smooth_at(search$smooth$fn, y)
      there <- if (!isFALSE(gain > 0)) new_iterate(search, y, here)
      near <- isTRUE(there$shortfall < neighbour_shortfall) && there$broken == 0
      if (near && there$shown < min(here$shown, tree$cutoff)) try_whole(tree, y, Inf)
    }
  }
}

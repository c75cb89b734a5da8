# A plan that cannot meet its levels, and its likeliest point.

# The levels are eased by halving, to this precision in their index and up to this risk.
# Each search gets this share of the nodes.
easing <- c(precision = 1e-3, most = 0.99, nodes = 0.1)

#' The verdict on a plan that cannot meet its levels, at its likeliest point
#' @param engine environment from `new_engine()`.
#' @noRd
unmet_plan <- function(engine) {
  plan <- engine$plan
  run <- engine$run
  limits <- engine$limits[seq_along(plan$problem$constraints)]
  alphas <- lapply(limits, function(limit) limit$block$faces$alpha)
  index <- stats::qnorm(as.double(unlist(alphas)))
  relief <- function(x) {
    risk <- gather(lapply(limits, assess_limit, x, TRUE), "risk")
    max(stats::qnorm(pmin(risk, easing[["most"]])) - index)
  }
  best <- if (length(limits) > 0) central_point(plan, run)
  if (is.null(best)) {
    audit_plan(plan, plan$space$at, brief = TRUE)
    outcome <- pointless_plan(engine, "")
    outcome$bound <- Inf
    return(with_verdict(outcome, 2L, unmet_rules_message(plan)))
  }
  listed <- listed_points(engine)
  if (!is.null(listed)) {
    points <- c(list(best), allowed_points(plan, listed))
    best <- points[[which.min(vapply(points, relief, 0))]]
  }
  low <- 0
  high <- if (is.null(listed)) relief(best) else 0
  while (high - low > easing[["precision"]]) {
    middle <- (low + high) / 2
    eased <- lapply(alphas, function(alpha) stats::pnorm(stats::qnorm(alpha) + middle))
    trial <- new_engine(plan, run, eased, costed = FALSE)
    search_plan(trial, easing[["nodes"]])
    reached <- if (is.null(trial$best)) Inf else relief(trial$best$x)
    if (reached < high) best <- trial$best$x
    if (reached < high) high <- min(reached, middle) else low <- middle
  }
  outcome <- plan_outcome(engine, list(x = best), audit_plan(plan, best))
  outcome$bound <- if (engine$proves) Inf else if (engine$bound > -Inf) engine$bound
  if (all(outcome$risk <= outcome$alpha) && !is_confident(plan$problem)) {
    outcome$bound <- NULL
    return(with_verdict(outcome, 1L, edge_message))
  }
  with_verdict(outcome, 2L, short_message(plan$problem, outcome, "."))
}

#' Say which limits without noise cannot be met
#' @param plan list from `find_plan()`.
#' @noRd
unmet_rules_message <- function(plan) {
  certain <- vapply(
    plan$blocks, function(block) any(block$certain[block$faces$row]), TRUE
  )
  limits <- c(
    sprintf("`%s`", intersect(c("ineq", "eq"), names(plan$forms))),
    if (any(certain)) "the rows of `g` that have no noise"
  )
  paste0(
    "No feasible point exists: ", paste(limits, collapse = " and "),
    " cannot be met within the bounds",
    if (any(plan$whole)) " by whole `integer` variables",
    ". Relax them."
  )
}

#' The point that keeps its worst face furthest within its limit at the noise's centre
#' @param plan list from `find_plan()`.
#' @param run environment from `new_run()`.
#' @return `NULL` if none meets the limits that have no noise.
#' @noRd
central_point <- function(plan, run) {
  engine <- new_engine(plan, run, list(), costed = FALSE)
  master <- engine$master
  worst <- add_columns(master, 1, -farthest_point, cost = 1)
  for (block in plan$blocks[seq_along(plan$problem$constraints)]) {
    limit <- new_limit(master, block, block$faces$alpha)
    unit <- limit$unit * !block$certain[block$faces$row]
    add_rows(
      master, rows_from(length(unit), limit$slope, list(worst, -unit)), -limit$base
    )
  }
  status <- search_plan(engine, easing[["nodes"]])
  if (is.null(engine$best) && status != "infeasible") {
    refuse_plan("highs found no optimum")
  }
  engine$best$x
}

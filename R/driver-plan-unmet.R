# A plan that cannot meet its levels.

#' The verdict on such a plan, at its likeliest point
#' @param engine environment from `new_engine()`.
#' @noRd
unmet_plan <- function(engine) {
  plan <- engine$plan
  given <- seq_along(plan$problem$constraints)
  best <- if (length(given) > 0) central_point(plan, engine$run)
  if (is.null(best)) {
    audit_plan(plan, plan$space$at, brief = TRUE)
    outcome <- pointless_plan(engine, "")
    outcome$bound <- Inf
    return(with_verdict(outcome, 2L, unmet_rules_message(plan)))
  }
  alphas <- lapply(plan$blocks[given], function(block) block$faces$alpha)
  open <- !vapply(plan$blocks[given], holds_means, TRUE)
  if (any(open)) best <- ease_levels(engine, alphas, open, best, 0, unmet_easing)$x
  outcome <- plan_outcome(engine, list(x = best), audit_plan(plan, best))
  outcome$bound <- if (engine$proves) Inf else if (engine$bound > -Inf) engine$bound
  if (all(outcome$risk <= outcome$alpha) && !is_confident(plan$problem)) {
    outcome$bound <- NULL
    return(with_verdict(outcome, 1L, edge_message))
  }
  with_verdict(outcome, 2L, short_message(plan$problem, outcome, "."))
}

# That point is found to this share of its risk, by searches that each get this share of
# the nodes.
unmet_easing <- c(precision = 2e-3, nodes = 0.1)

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
  status <- search_plan(engine, unmet_easing[["nodes"]])
  if (is.null(engine$best) && status != "infeasible") {
    refuse_plan("highs found no optimum")
  }
  engine$best$x
}

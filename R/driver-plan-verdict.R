# What the search of a plan ends with.

# A trace has at most this many of the points that were best in their turn.
most_traced <- 20

#' A plan's point as an outcome, with no verdict yet
#' @param engine environment from `new_engine()`.
#' @param best list: the point `x`; and its `prices` and what was `found` there, if known.
#' @param audits list or `NULL`, from `audit_plan()`.
#' @noRd
plan_outcome <- function(engine, best, audits) {
  plan <- engine$plan
  problem <- plan$problem
  x <- best$x
  own <- x[seq_along(plan$space$at)]
  limits <- seq_along(problem$constraints)
  found <- best$found[limits] %||% lapply(engine$limits[limits], assess_limit, x)
  results <- lapply(
    limits, function(i) block_report(plan$blocks[[i]], x, found[[i]], audits[[i]])
  )
  last <- length(plan$blocks)
  cost <- if (last > length(limits)) {
    c(
      random_cost(plan$blocks[[last]], own),
      block_basis(plan$blocks[[last]], audits[[last]])
    )
  }
  alpha <- as.double(gather(results, "alpha"))
  step <- function(x, risk) {
    list(
      x = x[seq_along(own)], cost = plan_value(plan, x), broken = plan_violation(plan, x),
      risk = c(risk[which.max(risk / alpha)], NA)[1], calls = engine$run$counts[["g"]]
    )
  }
  earlier <- if (!any(gather(engine$parts, "drawn"))) utils::head(engine$trace, -1)
  trace <- lapply(utils::tail(earlier, most_traced - 1), function(x) {
    step(x, gather(lapply(engine$limits[limits], assess_limit, x), "risk"))
  })
  here <- step(x, gather(found, "risk"))
  if (is.null(cost) && !is.null(audits)) here$cost <- smooth_at(plan$smooths$fn, own)[1]
  priced <- !is.null(best$prices) && !anyNA(unlist(best$prices)) && !all(plan$space$whole)
  list(
    here = here, trace = c(trace, list(here)), results = results, cost = cost,
    engine = "highs",
    alpha = alpha, risk = gather(results, "risk"),
    discord = sqrt(2) * gather(results, "se"),
    bound = if (engine$bound > -Inf) min(engine$bound, here$cost),
    sensitivity = if (priced) {
      unlist(lapply(limits, function(i) {
        block_sensitivity(plan$blocks[[i]], x, best$prices[[i]], found[[i]]$density)
      }))
    }
  )
}

#' The verdict on a search that has ended, and has not shown the plan to be infeasible
#' @param engine environment from `new_engine()`.
#' @noRd
finished_plan <- function(engine) {
  control <- engine$run$control
  limit <- paste0(
    "Stopped at the work that `maxit` = ", control$maxit, " allows. Raise `maxit`."
  )
  if (engine$status == "unbounded") {
    return(with_verdict(
      list(bound = -Inf, engine = "highs"), 3L,
      "The problem is unbounded: the value keeps ",
      "improving. Add bounds or a constraint, or check `maximize`."
    ))
  }
  failure <- "Optimality is not confirmed: highs could not solve the linear program."
  if (is.null(engine$best)) {
    return(pointless_plan(engine, if (engine$status == "limit") limit else failure))
  }
  outcome <- plan_outcome(engine, engine$best, audit_plan(engine$plan, engine$best$x))
  off <- which(is_above_alpha(outcome))[1]
  rough <- which(outcome$discord > 2 * control$accuracy * outcome$alpha)[1]
  proved <- is_closed(outcome$here$cost, engine$bound, control$gap, engine)
  if (outcome$here$broken > highs_tolerances[["tree"]]) {
    with_verdict(
      outcome, 1L, "`par` breaks `ineq` or `eq`, whose terms differ too much in size."
    )
  } else if (!is.na(off)) {
    with_verdict(outcome, 1L, off_level_message(outcome, off))
  } else if (!is.na(rough)) {
    with_verdict(outcome, 1L, "The work limit came before the risk met `accuracy`.")
  } else if (proved || engine$status == "solved") {
    with_verdict(c(outcome, global = proved), 0L, "Solved.")
  } else {
    outcome$sensitivity <- NULL
    with_verdict(outcome, 1L, if (engine$status == "limit") limit else failure)
  }
}

#' The verdict on a search that has no point to show
#' @param engine environment from `new_engine()`.
#' @param message character(1).
#' @noRd
pointless_plan <- function(engine, message) {
  plan <- engine$plan
  start <- list(x = c(plan$space$at, 0)[seq_along(plan$unit)])
  engine$trace <- list()
  outcome <- plan_outcome(engine, start, NULL)
  outcome$bound <- engine$bound
  with_verdict(
    outcome, 1L, message, " No feasible point has been found, and `par` is the start."
  )
}

#' The best point so far, of a search that was cut short
#' @param engine environment from `new_engine()`.
#' @param message character(1).
#' @noRd
stopped_plan <- function(engine, message) {
  if (is.null(engine$best)) {
    return(pointless_plan(engine, message))
  }
  doubt <- tryCatch(
    withRestarts(
      without_warnings(audit_plan(engine$plan, engine$best$x, brief = TRUE)),
      chanceopt_no_plan = identity
    ),
    chanceopt_error_max_calls = function(e) NULL,
    chanceopt_error = function(e) "a function fails"
  )
  outcome <- plan_outcome(engine, engine$best, if (is.list(doubt)) doubt)
  outcome$sensitivity <- NULL
  if (!is.character(doubt)) {
    return(with_verdict(outcome, 1L, message))
  }
  doubt <- paste0("The result cannot be trusted here: ", doubt, ".")
  outcome$results <- lapply(outcome$results, c, doubt = doubt)
  outcome$bound <- NULL
  with_verdict(outcome, 4L, doubt, " ", message)
}

# The levels are eased by halving, to this precision in their index and up to this risk.
easing <- c(precision = 1e-3, most = 0.99)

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
    search_plan(trial, sparing_tree[["share"]])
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
      master, row_terms_of(length(unit), limit$slope, list(worst, -unit)), -limit$base
    )
  }
  status <- search_plan(engine, sparing_tree[["share"]])
  if (is.null(engine$best) && status != "infeasible") {
    refuse_plan("highs found no optimum")
  }
  engine$best$x
}

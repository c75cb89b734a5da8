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
  limits <- seq_along(reported(problem))
  given <- seq_along(problem$constraints)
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
  step <- function(x, found) {
    sought <- if (seeks_probability(problem)) max(found[[last]]$risk)
    risky <- given[!vapply(plan$blocks[given], holds_means, TRUE)]
    risk <- gather(found[risky], "risk")
    list(
      x = x[seq_along(own)], broken = plan_violation(plan, x),
      cost = if (is.null(sought)) plan_value(plan, x) else stats::qnorm(sought),
      risk = c(risk[which.max(risk / gather(results[risky], "alpha"))], NA)[1],
      calls = engine$run$counts[["g"]]
    )
  }
  start <- c(plan$space$at, 0)[seq_along(x)]
  earlier <- unique(c(list(x, start), utils::tail(engine$trace, most_traced)))[-1]
  trace <- lapply(earlier, function(x) {
    step(x, lapply(engine$limits[limits], assess_limit, x, TRUE))
  })
  here <- step(x, found)
  if (is.function(problem$fn) && !is.null(audits)) {
    here$cost <- smooth_at(plan$smooths$fn, own)[1]
  }
  priced <- !is.null(best$prices) && !all(plan$space$whole)
  list(
    here = here, trace = c(trace, list(here)), results = results, cost = cost,
    engine = "highs", alpha = judged_groups(results[given], "alpha"),
    risk = judged_groups(results[given], "risk"),
    discord = sqrt(2) * as.double(gather(found[given], "se")),
    bound = if (engine$bound > -Inf) min(engine$bound, here$cost),
    sensitivity = if (priced) {
      unlist(lapply(limits, function(i) {
        block_sensitivity(plan$blocks[[i]], x, best$prices$faces[[i]], found[[i]]$density)
      })) %||% numeric()
    },
    # The duals of cuts on draws scatter by tens of percent.
    prices = if (!any(gather(engine$parts, "drawn"))) best$prices,
    rules = lapply(plan$forms[-1], function(form) form_at(form, own)$value)
  )
}

#' The verdict on a search that has ended, and has not shown the plan to be infeasible
#' @param engine environment from `new_engine()`.
#' @noRd
finished_plan <- function(engine) {
  control <- engine$run$control
  if (engine$status == "unbounded") {
    return(with_verdict(
      list(bound = -Inf, engine = "highs"), 3L,
      "The problem is unbounded: the value keeps improving. ",
      "Add bounds or a constraint, or check `maximize`."
    ))
  }
  unfinished <- unfinished_message(engine$status, control)
  if (is.null(engine$best)) {
    return(pointless_plan(engine, unfinished))
  }
  outcome <- plan_outcome(engine, engine$best, audit_plan(engine$plan, engine$best$x))
  off <- which(is_above_alpha(outcome))[1]
  rough <- which(outcome$discord > 2 * control$accuracy * outcome$alpha)[1]
  proved <- is_closed(outcome$here$cost, engine$bound, control$gap, engine)
  if (!is.na(off)) {
    with_verdict(outcome, 1L, off_level_message(outcome, off))
  } else if (!is.na(rough)) {
    with_verdict(outcome, 1L, "The work limit came before the risk met `accuracy`.")
  } else if (engine$status == "solved" || proved && !is_confident(engine$plan$problem)) {
    with_verdict(c(outcome, global = proved), 0L, "Solved.")
  } else {
    outcome$sensitivity <- NULL
    with_verdict(outcome, 1L, unfinished)
  }
}

#' Say why a search has no optimum
#' @param status character(1), from `search_plan()`.
#' @param control list.
#' @noRd
unfinished_message <- function(status, control) {
  if (status == "limit") {
    paste("Stopped at the work that `maxit` =", control$maxit, "allows. Raise `maxit`.")
  } else {
    "Optimality is not confirmed: highs and the cuts found no optimum."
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

# The code and the message with which a solve ends.

# A message names the rows, or the variables, that have this share of the largest risk
# or growth.
named_share <- 0.1

#' Give the end of a descent its code and message
#' @param search environment from `new_search()`.
#' @param end list from `descend()`.
#' @param reviews list from `review_models()`.
#' @noRd
judge_end <- function(search, end, reviews) {
  status <- end$status
  outcome <- new_outcome(search, end$here, reviews)
  outcome$stuck <- !end$here$feasible && status %in% c("infeasible", "stalled")
  doubt <- outcome$doubt
  blind <- outcome$blind
  if (status == "maxit") {
    return(with_verdict(
      outcome, 1L, "Stopped at `maxit` = ", search$control$maxit,
      " iterations. Go on by update(), or raise `maxit`.",
      paste0(" ", c(doubt, cost_flaw(search, end)), collapse = "", recycle0 = TRUE)
    ))
  }
  if (!is.null(doubt)) {
    return(with_verdict(outcome, 4L, doubt))
  }
  flaw <- blind %||% if (status %in% c("optimal", "stalled")) cost_flaw(search, end)
  if (!is.null(flaw)) {
    lead <- if (outcome$stuck) {
      "No feasible point was found. "
    } else {
      "Optimality is not confirmed. "
    }
    return(with_verdict(outcome, 1L, lead, flaw))
  }
  edge <- end$here$broken == 0 &&
    !any(is_above_alpha(outcome), is_confident(search$problem))
  if (outcome$stuck && edge) {
    outcome$retry <- TRUE
    return(with_verdict(outcome, 1L, edge_message))
  }
  switch(status,
    optimal = confirm_optimum(outcome, search$level_multipliers),
    infeasible = with_verdict(outcome, 2L, infeasible_message(search, outcome)),
    unbounded = with_verdict(outcome, 3L, unbounded_message(search, end$here)),
    stalled = with_verdict(
      replace(outcome, "stalled", TRUE), 1L,
      "No step, however short, gains what the slopes promise, so optimality is not ",
      "confirmed. `fn` or `g` may have a kink or jump here, keep too few digits, or be ",
      "undefined next to `par`."
    )
  )
}

edge_message <- paste(
  "The level is at the very edge of what can be reached: the best probability found",
  "meets it only within its error. Raise `alpha` a little."
)

#' Has some constraint a `confidence`, and so a level above that of its `alpha`?
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
is_confident <- function(problem) {
  length(gather(lapply(problem$constraints, `[[`, "noise"), "confidence")) > 0
}

#' Say that a group's risk is not on its level
#' @param outcome list from `new_outcome()`.
#' @param i integer(1), the group.
#' @noRd
off_level_message <- function(outcome, i) {
  means <- unlist(lapply(outcome$results, function(x) {
    rep(!is.null(x[["judged"]]), length(judged_report(x)$risk))
  }))
  if (means[i]) {
    return("Fresh random numbers put a mean past its limit.")
  }
  paste0(
    "Fresh random numbers put the risk at ", signif(outcome$risk[i], 3),
    ", not on `alpha` = ", signif(outcome$alpha[i], 3), "."
  )
}

#' Which groups' risks are above `alpha` by more than their errors?
#' @param outcome list from `new_outcome()`.
#' @noRd
is_above_alpha <- function(outcome) {
  outcome$risk > (1 + above_alpha[["share"]]) * outcome$alpha +
    above_alpha[["errors"]] * outcome$discord
}

#' Code 0, if fresh random numbers agree with the search
#' @param outcome list from `new_outcome()`.
#' @param multipliers numeric by group, the cost's slope in its level.
#' @noRd
confirm_optimum <- function(outcome, multipliers) {
  alpha <- outcome$alpha
  multipliers <- (multipliers %||% (0 * alpha))[seq_along(alpha)]
  binding <- multipliers > 0 & outcome$continuous & outcome$risk > 0 & outcome$se > 0
  off <- is_above_alpha(outcome) | binding & alpha - outcome$risk >
    below_alpha[["errors"]] * pmax(outcome$se, outcome$discord) +
      below_alpha[["share"]] * pmin(alpha, 1 - alpha)
  if (any(off)) {
    outcome$retry <- TRUE
    return(with_verdict(
      outcome, 1L, off_level_message(outcome, which(off)[1]),
      " Raise `samples` or lower `tol`."
    ))
  }
  if (length(gather(outcome$results, "missed")) > 0) {
    return(with_verdict(
      outcome, 1L,
      "The work limit came before the risk met `tol`. Set `samples`, or raise `tol`."
    ))
  }
  outcome$sensitivity <- -multipliers / stats::dnorm(stats::qnorm(alpha))
  with_verdict(outcome, 0L, "Solved.")
}

#' Say how close an infeasible problem came, and what holds it down
#' @param search environment from `new_search()`.
#' @param outcome list from `new_outcome()`.
#' @noRd
infeasible_message <- function(search, outcome) {
  here <- outcome$here
  if (here$broken > 0) {
    broken <- c(
      ineq = any(here$smooth$ineq$value > 0), eq = any(here$smooth$eq$value != 0)
    )
    points <- here$points[search$limits]
    rows <- any(gather(points, "deterministic") & gather(points, "margin") < 0)
    return(paste0(
      "No feasible point was found: ",
      paste0("`", names(which(broken)), "`", collapse = " and "),
      " cannot be met within the bounds",
      if (rows) ", together with the rows of `g` that have no noise",
      ". Relax them, or try another start."
    ))
  }
  short_message(search$problem, outcome, ", or try more `starts`.")
}

#' Say how far the best point is short of its level
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param outcome list from `new_outcome()`.
#' @param ending character(1), that of the advice.
#' @noRd
short_message <- function(problem, outcome, ending) {
  worst <- which.max(stats::qnorm(pmin(outcome$risk, 1)) - stats::qnorm(outcome$alpha))
  sizes <- lengths(lapply(outcome$results, function(x) judged_report(x)$risk))
  place <- rep(seq_along(sizes), sizes)[worst]
  worst_own <- worst - sum(sizes[seq_len(place - 1)])
  result <- outcome$results[[place]]
  rows <- all_rows(outcome$results, reported(problem))
  before <- sum(lengths(lapply(outcome$results[seq_len(place - 1)], `[[`, "risk")))
  mine <- rows[rows$group == before + (result$judged$row[worst_own] %||% worst_own), ]
  if (!is.null(result$judged)) {
    return(short_mean_message(problem, problem$constraints[[place]], mine, ending))
  }
  mine <- mine[order(mine$margin), ]
  holding <- mine$risk >= named_share * max(mine$risk)
  if (all(mine$risk %in% 0:1)) holding <- mine$margin < 0
  risk <- outcome$risk[worst]
  confident <- is_confident(problem)
  fitted <- any(are_fitted(problem$constraints))
  paste0(
    "No feasible point was found",
    if (!is.null(problem$integer)) " whose `integer` variables are whole",
    ". The best point has probability ", format_level(risk),
    ", short of ", if (confident) "what `confidence` asks for a level of ",
    format_level(outcome$alpha[worst]),
    if (fitted) ", which `alpha` asks of the fitted law", "; it is held down by row ",
    enumerate(mine$row[holding]),
    if (length(outcome$results) > 1) paste(" of constraint", mine$constraint[1]), ". ",
    if (confident) {
      "Lower `confidence`, get more scenarios, relax"
    } else if (fitted) {
      "Raise `alpha`, get more observations, relax"
    } else if (risk < 0.5) {
      unit <- 10^(floor(log10(risk)) - 2) # so that the advice is not rounded down
      paste0("Raise `alpha` above ", signif(ceiling(risk / unit) * unit, 3), ", relax")
    } else {
      "Relax"
    },
    " those limits or the bounds", ending
  )
}

#' The same of a mean
#' @param problem,ending as for `short_message()`.
#' @param constraint `chance_constraint`.
#' @param row data frame from `all_rows()`: the one that is furthest past its limit.
#' @noRd
short_mean_message <- function(problem, constraint, row, ending) {
  paste0(
    "No feasible point was found",
    if (!is.null(problem$integer)) " whose `integer` variables are whole",
    ". At the best point, ", measure_words(constraint, paste("row", row$row)),
    if (length(problem$constraints) > 1) paste(" of constraint", row$constraint), " is ",
    signif(row$value, 4), ", past its ", row$limit, " limit. Relax that or the bounds",
    ending
  )
}

#' Say that a problem is unbounded, and which variables ran furthest
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
unbounded_message <- function(search, here) {
  growth <- abs(here$x) / search$first_scale
  paste0(
    "The problem is unbounded: the value keeps improving with the size of ",
    enumerate(variable_labels(search)[growth > named_share * max(growth)]),
    ". Add bounds or a constraint, or check `maximize`."
  )
}

# A *series* of solves finds the levels on fitted laws that meet `alpha` on new data. The
# allowance depends on the solution, so each *pass* solves at what the last one wanted.
# Without a fitted noise, a series is one solve.

most_passes <- 7

#' What a series keeps, so that nothing is lost if it is cut short
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @noRd
new_series <- function(problem, run) {
  new_record(
    problem = problem, run = run,
    fitted = which(are_fitted(reported(problem))), # the places of those with such a noise
    held = which(are_fitted(problem$constraints)), # and of those that have a level
    solve = new_solve(problem, run), # the present one
    solved = NULL, # its outcome, until that has been judged
    kept = NULL, # the best pass, from `judge_pass()`
    relaxed = NULL, # the series in which whole variables may be fractions
    trace = list(), # of the passes before
    key = NULL # of the random numbers that all passes share
  )
}

#' The outcome that is returned
#' @param series environment from `new_series()`.
#' @noRd
solve_series <- function(series) {
  if (length(series$fitted) == 0) {
    return(with_cost_error(series, solve_audited(series$solve)))
  }
  series$key <- next_key(series$run)
  levels <- lapply(series$problem$constraints[series$held], given_levels)
  bracket <- NULL
  for (count in seq_len(most_passes)) {
    pass <- judge_pass(series, solve_pass(series, levels, bracket))
    if (is_better_pass(pass, series$kept)) series$kept <- pass
    if (pass$settled || is.null(series$kept)) break
    bracket <- next_bracket(bracket, pass, count >= most_passes - 2 && !series$kept$safe)
    if (all(bracket$level == pass$level)) break
    levels <- unname(split(bracket$level, pass$owner))
  }
  with_cost_error(series, series_verdict(series$kept, pass, bracket$unmet))
}

#' Solve on the fitted laws
#' @param series environment from `new_series()`.
#' @param levels list by fitted constraint, of indices: by group, or at first by `alpha`.
#' @param bracket list from `next_bracket()`, or `NULL` at first.
#' @noRd
solve_pass <- function(series, levels, bracket) {
  problem <- series$problem
  problem$constraints[series$held] <- Map(
    on_fitted_law, problem$constraints[series$held], levels, !is.null(bracket)
  )
  series$solve <- new_solve(problem, series$run)
  outcome <- solve_audited(series$solve)
  series$trace <- outcome$trace <- c(series$trace, outcome$trace)
  series$solved <- outcome
}

#' Is an outcome's point on the right side of its constraints, as far as is known?
#' @param outcome list from `new_outcome()` or `plan_outcome()`, with a verdict.
#' @noRd
has_solution <- function(outcome) {
  most <- safe_shares[["said"]] * outcome$alpha + 2 * outcome$discord
  !outcome$code %in% 2:3 && length(outcome$results) > 0 && !isTRUE(outcome$stuck) &&
    isTRUE(all(outcome$risk <= most))
}

#' What a solve on the fitted laws means on new data
#' @param series environment from `new_series()`.
#' @param outcome list with a verdict.
#' @return The `outcome` in the user's terms. By fitted group: its constraint's place as
#'   `owner`; and as indices its `level`, that `attained`, and that `wanted`, which is
#'   `NULL` with no solution. Whether each level is `short` of that, or `wasteful`;
#'   whether the pass is `safe`, and `settled` too; and its `choices`.
#' @noRd
judge_pass <- function(series, outcome) {
  results <- outcome$results[series$held]
  pass <- list(
    owner = rep(seq_along(results), lengths(lapply(results, `[[`, "risk"))),
    level = -stats::qnorm(as.double(gather(results, "alpha"))),
    attained = -stats::qnorm(as.double(gather(results, "risk"))),
    safe = FALSE, settled = outcome$code != 2 || length(results) == 0
  )
  found <- if (has_solution(outcome)) solution_outlooks(series, outcome)
  series$solved <- NULL
  pass$outcome <- in_users_terms(series, outcome, found$outlooks)
  if (is.null(found)) {
    return(pass)
  }
  pass$wanted <- as.double(gather(found$outlooks[seq_along(results)], "level"))
  binds <- stats::pnorm(-pass$attained) >
    site_shares[["binds"]] * stats::pnorm(-pass$level)
  pass$short <- pmax(pass$level, pass$attained) < pass$wanted - level_band[["below"]]
  pass$wasteful <- binds & pass$level > pass$wanted + level_band[["above"]]
  pass$safe <- !any(pass$short)
  pass$settled <- pass$safe && !any(pass$wasteful)
  pass$choices <- found$choices
  if (is.character(found$choices) && outcome$code != 4) {
    pass$outcome <- with_verdict(
      pass$outcome, 4L, "The risk on new data may be above `new_risk`: it does not ",
      "allow for `par` having been chosen on the observations, since ", found$choices, "."
    )
  }
  pass
}

#' The `outlooks` of a solution, by fitted constraint; and its `choices`, or as a string
#' why they are not known
#' @param series environment from `new_series()`.
#' @param outcome list with a verdict.
#' @noRd
solution_outlooks <- function(series, outcome) {
  set_status(series$run, "Allowing for the fit, ")
  site <- outcome_site(series$solve, outcome)
  parts <- site_parts(site, outcome, series$fitted, series$key)
  fails <- function(e) "a function fails next to it"
  choices <- tryCatch(
    without_warnings(solution_choices(series, site, outcome, parts)),
    chanceopt_no_choice = conditionMessage, chanceopt_error_callback = fails,
    chanceopt_error_result = fails
  )
  list(
    choices = choices,
    outlooks = Map(function(part, i) {
      choice <- if (is.list(choices)) choices[[i]]
      new_data_outlook(
        part$outline, reported(series$problem)[[i]], asked_alphas(series, i),
        choice %||% new_choice(length(part$outline$group)), series$key
      )
    }, parts, series$fitted)
  )
}

#' The site of a solve's outcome
#' @param solve environment from `new_solve()`.
#' @param outcome list with a point.
#' @noRd
outcome_site <- function(solve, outcome) {
  x <- outcome$here$x
  scale <- outcome[["scale"]] %||% solve$engine$plan$unit[seq_along(x)]
  new_site(solve$problem, solve$run, x, scale)
}

#' By constraint, what the choice of a solution has done; `NULL` if nothing
#' @param series environment from `new_series()`.
#' @param site list from `new_site()`.
#' @param outcome list with a verdict.
#' @param parts list from `site_parts()`, of the fitted constraints.
#' @noRd
solution_choices <- function(series, site, outcome, parts) {
  problem <- site$problem
  whole <- !is.null(problem$integer)
  moving <- if (whole) which(problem$bounds$lower < problem$bounds$upper) else site$free
  turns <- vapply(parts, function(part) {
    if (part$caller$random) refuse_choice("`g` is random")
    load_changes(part, site, moving)[["turns"]]
  }, TRUE)
  places <- seq_along(modelled(problem))
  measured <- function() {
    measure_choice(site, site_parts(site, outcome, places, series$key))
  }
  if (!any(turns)) {
    # Each face then has Student's allowance at most, and only a joint can need less.
    joint <- !whole && length(gather(lapply(parts, `[[`, "outline"), "joints")) > 0
    return(if (joint) tryCatch(measured(), chanceopt_no_choice = function(e) NULL))
  }
  if (whole) relaxed_choices(series) else measured()
}

#' Those of a whole problem
#'
#' A whole solution jumps as the data change, which no slope shows. That with fractions
#' moves smoothly, and stands in for it.
#' @param series environment from `new_series()`.
#' @noRd
relaxed_choices <- function(series) {
  if (is.null(series$relaxed)) {
    problem <- replace(series$problem, "integer", list(NULL))
    series$relaxed <- new_series(problem, series$run)
    solve_series(series$relaxed)
  }
  kept <- series$relaxed$kept
  if (is.null(kept)) refuse_choice("the problem with fractions is not solved")
  if (is.character(kept$choices)) refuse_choice(kept$choices) else kept$choices
}

#' The outcome of a series that has ended
#' @param kept,last,unmet lists from `judge_pass()`: the best pass, the last, and the last
#'   that was infeasible. All but the second may be `NULL`.
#' @noRd
series_verdict <- function(kept, last, unmet) {
  if (isTRUE(kept$safe)) {
    return(kept$outcome)
  }
  if (is.null(last$wanted) || !is.null(unmet)) {
    return((unmet %||% last)$outcome)
  }
  kept$outcome$sensitivity <- NULL
  if (kept$outcome$code != 0) {
    return(kept$outcome)
  }
  with_verdict(
    kept$outcome, 1L, "No level was found that meets `alpha` on new data: the allowance ",
    "for the fit grows as fast as the level does. Get more observations."
  )
}

#' The best point so far, of a series that was cut short
#' @param series environment from `new_series()`.
#' @param message character(1).
#' @param starved logical(1): was it `max_calls` that did so?
#' @noRd
stopped_series <- function(series, message, starved = FALSE) {
  if (length(series$fitted) == 0) {
    return(stopped_outcome(series$solve, message, starved))
  }
  solved <- series$solved
  outcome <- if (isTRUE(series$kept$safe) || is.null(solved)) {
    series$kept$outcome
  } else {
    in_users_terms(series, solved)
  }
  if (is.null(outcome)) {
    return(in_users_terms(series, stopped_outcome(series$solve, message, starved)))
  }
  outcome$sensitivity <- NULL
  if (outcome$code == 4) {
    with_verdict(outcome, 4L, outcome$message, " ", message)
  } else {
    with_verdict(outcome, 1L, message)
  }
}

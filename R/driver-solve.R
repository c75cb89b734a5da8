# A whole solve: as a linear plan; or else the starts or the tree, and one wide batch at
# the point that they give.

#' The outcome that is returned
#' @param solve environment from `new_solve()`.
#' @noRd
solve_audited <- function(solve) {
  control <- solve$run$control
  planned <- if (may_be_plan(solve$problem, control)) solve_plan(solve)
  if (is.list(planned)) {
    return(planned)
  }
  tryCatch(solve_searched(solve), chanceopt_error_size = function(e) {
    if (is.null(e$limit) || e$limit > max_size) stop(e)
    why <- planned %||% if (control$engine == "builtin") {
      "`engine` is \"builtin\""
    } else {
      solve_plan(solve)
    }
    if (is.list(why)) {
      return(why)
    }
    e$message <- paste0(
      e$message, " The package highs takes up to ", max_plan_size,
      " in a linear problem, but ",
      "here ", why, "."
    )
    stop(e)
  })
}

#' That of the general search
#' @param solve environment from `new_solve()`.
#' @noRd
solve_searched <- function(solve) {
  check_size(length(solve$start), "par", "variables")
  outcome <- after_scan(solve, until_unsurprised(function(last) {
    if (!is.null(last)) {
      # What has hardly left 0 would give its variable too small a scale.
      stays <- last$code == 3 |
        solve$start == 0 & abs(last$here$x) < tested_share * last$scale
      solve$start <- ifelse(stays, solve$start, last$here$x)
      solve$opening <- solve$opening %||%
        list(search = solve$leader, here = solve$leader$first)
      solve$refuted <- after_scan(solve, last)
      list2env(list(search = NULL, best = NULL, tree = NULL), solve)
    }
    if (is.null(solve$problem$integer)) solve_continuous(solve) else solve_whole(solve)
  }))
  if (is.null(solve$problem$integer) && outcome$code == 0) {
    outcome$global <- proves_convex(solve$leader, outcome)
  }
  outcome
}

#' An outcome with what a wide batch has added to its reviews
#' @param solve environment from `new_solve()`.
#' @param outcome list from `new_outcome()`.
#' @noRd
after_scan <- function(solve, outcome) {
  for (i in seq_along(outcome$reviews)) {
    review <- outcome$reviews[[i]]
    limit <- i <= length(outcome$results)
    report <- if (limit) outcome$results[[i]] else outcome$cost
    report[c("plain", "basis")] <- review[c("plain", "basis")]
    if (is.null(report$doubt)) {
      review$weighed <- NULL # which the report has judged
      report$doubt <- doubt_message(review, list(), solve$run$control)
      if (!is.null(report$doubt)) outcome <- with_verdict(outcome, 4L, report$doubt)
    }
    if (limit) outcome$results[[i]] <- report else outcome$cost <- report
  }
  outcome
}

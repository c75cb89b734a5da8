# The loop: fit, minimise, audit. The models change only between descents.

#' Solve from one start
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @return An outcome: see `new_outcome()`.
#' @noRd
solve_from <- function(search, x) {
  here <- open_search(search, x)
  if (search$control$penalty == "plain") {
    return(solve_plain(search, here))
  }
  retries <- 0
  repeat {
    end <- minimise(search, here)
    reviews <- model_audit(search$models, end$here$points, end$status != "maxit")
    if (end$status == "infeasible" && !has_learnt(reviews)) {
      end <- likeliest_point(search)
      reviews <- model_audit(search$models, end$here$points)
    }
    onwards <- if (identical(end$status, "unbounded")) x else end$here$x
    if (!is.null(end$status) && is.null(end$onward) && !has_learnt(reviews)) {
      outcome <- likeliest_verdict(search, judge_end(search, end, reviews))
      if (outcome$stuck && length(search$former) > 0) {
        # It was feasible where the models no longer reach.
        onwards <- search$former[[1]]$x
        search$former <- list()
        here <- refit_search(search, onwards)
        next
      }
      if (!outcome$retry || retries == most_retries) {
        return(safe_outcome(search, outcome))
      }
      retries <- retries + 1
      search$key <- next_key(search$run)
      for (model in search$models) model_refine(model)
    }
    here <- refit_search(search, within_boxes(search, onwards))
  }
}

#' An outcome; or if `max_calls` has left it perhaps far from safe, one at a safer point
#' @param search environment from `new_search()`.
#' @param outcome list from `judge_end()`.
#' @noRd
safe_outcome <- function(search, outcome) {
  most <- function(x) max((x$risk + x$se) / x$alpha, 0)
  starved <- length(gather(outcome$reviews, "wanted_calls")) > 0
  if (!starved || !isTRUE(most(outcome) > safe_shares[["most"]]) ||
        !is_nearly_safe(search, search$vouched)) {
    return(outcome)
  }
  safe <- new_outcome(search, search$vouched, starved = TRUE)
  if (!isTRUE(most(safe) < most(outcome))) {
    return(outcome)
  }
  with_verdict(safe, 4L, safe$doubt, " `par` is the last point that seemed safe.")
}

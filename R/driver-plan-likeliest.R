# A plan whose `fn` is a constraint.

#' The outcome at its highest probability
#' @param solve environment from `new_solve()`, which keeps the engine.
#' @param plan list from `find_plan()`.
#' @param accept function, as for `search_levels()`.
#' @noRd
likeliest_plan <- function(solve, plan, accept) {
  run <- solve$run
  if (is_confident(plan$problem)) refuse_plan("a constraint has a `confidence`")
  alphas <- lapply(plan$blocks, function(block) block$faces$alpha)
  open <- seq_along(alphas) == length(alphas)
  engine <- new_engine(plan, run, alphas, costed = FALSE)
  accept(engine$parts)
  watch <- function(trial, x) {
    if (any(gather(trial$parts, "drawn"))) refuse_plan("its probability needs draws")
    engine$best <- if (!is.null(x)) list(x = x)
    engine$trace <- unique(c(engine$trace, if (!is.null(x)) list(x)))
  }
  watch(engine, NULL)
  solve$engine <- engine
  first <- new_engine(plan, run, alphas[!open], costed = FALSE)
  if (search_plan(first) == "infeasible") {
    return(unmet_plan(engine))
  }
  if (is.null(first$best)) refuse_plan("highs found no feasible point")
  alphas[[length(alphas)]][] <- 1 / 2
  gap <- max(run$control$gap, 2 * highest_index * cut_tolerance)
  effort <- c(precision = gap / 2, nodes = 1)
  found <- ease_levels(engine, alphas, open, first$best$x, -highest_index, effort, watch)
  if (found$easing >= stats::qnorm(most_eased)) refuse_plan("its probability is too low")
  engine$bound <- found$bound
  outcome <- plan_outcome(engine, found["x"], audit_plan(plan, found$x))
  exact <- all(gather(lapply(engine$limits, assess_limit, found$x, TRUE), "se") == 0)
  precision <- index_change(gap, min(abs(found$easing), highest_index))
  outcome$global <- found$easing == -Inf ||
    exact && found$easing <= found$bound + precision
  if (!exact) outcome$bound <- NULL
  off <- which(is_above_alpha(outcome))[1]
  if (!is.na(off)) {
    return(with_verdict(outcome, 1L, off_level_message(outcome, off)))
  }
  if (any(plan$whole) && !is.null(found$status) && !outcome$global) {
    return(with_verdict(outcome, 1L, unfinished_message(found$status, run$control)))
  }
  with_verdict(outcome, 0L, likeliest_message(found$easing - precision))
}

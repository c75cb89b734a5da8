# The highest probability, by Dinkelbach's method (Management Science 13, 1967): lower the
# quantile at a level, move the level to the index that is then attained, and repeat. A
# quantile has slopes however far P has underflowed. The levels that have been met and
# missed enclose the answer, which keeps the method safe where a risk moves in steps.

# A learned surface knows the noise about this far from its level, as an index.
level_reach <- 1

#' Lower a search's cost on its present models
#' @param search environment from `new_search()`.
#' @param here iterate from `arrive()`.
#' @return As for `descend()`; and whether it must go `onward` after an audit.
#' @noRd
minimise <- function(search, here) {
  if (any_term(search, "sought")) seek_level(search, here) else descend(search, here)
}

#' The same where that is to raise a probability
#' @param search,here as for `minimise()`.
#' @param enough numeric(1) or `NULL`: the raise at which to stop.
#' @noRd
seek_level <- function(search, here, enough = NULL) {
  met <- NULL # the end at the highest level that was met, with its `raise`
  missed <- Inf
  # A level that was met on the surfaces before, which a step down is not to leap over.
  before <- search$met_raise
  search$met_raise <- -Inf
  reach <- if (is.null(enough) && is_boxed(search)) level_reach else Inf
  within <- sought_level(search, here)$raise + c(-reach, reach)
  for (round in seq_len(most_level_rounds)) {
    end <- meet_level(search, here, enough)
    raise <- NULL
    if (!end$status %in% c("optimal", "stalled") || !end$here$feasible) break
    level <- sought_level(search, end$here)
    level$range[2] <- enough %||% level$range[2]
    if (level$quantile > 0) missed <- level$raise else met <- c(end, level["raise"])
    raise <- next_level(level, met$raise %||% before, missed)
    if (is.null(c(raise, met))) { # these surfaces do not meet that level
      before <- -Inf
      raise <- next_level(level, before, missed)
    }
    if (is.null(raise)) break
    reached <- min(max(raise, within[1]), within[2])
    here <- move_level(search, end$here, reached)
    end <- list(here = here, status = "stalled")
    if (reached != raise || is.finite(reach) && is_pressed(search, here)) {
      search$met_raise <- met$raise %||% -Inf
      return(c(end, onward = TRUE))
    }
    search$iterations <- search$iterations - 1 # that which only found no step
  }
  back_to_level(search, end, met, settled = is.null(raise))
}

#' Lower the quantile at the present level, unless that is the highest and is met
#' @param search,here,enough as for `seek_level()`.
#' @return As for `descend()`.
#' @noRd
meet_level <- function(search, here, enough) {
  level <- sought_level(search, here)
  if (here$feasible && level$quantile <= 0 && level$raise >= level$range[2]) {
    return(stay(search, here))
  }
  search$floor <- -(enough %||% (level$range[2] + 1))
  descend(search, here)
}

#' A search's end, moved to the highest level that was met
#' @param search environment from `new_search()`.
#' @param end,met lists, as from `descend()`: the last, and that one or `NULL`.
#' @param settled logical(1): was no level left to try?
#' @noRd
back_to_level <- function(search, end, met, settled) {
  if (is.null(met) || identical(met$here, end$here) || end$status == "unbounded") {
    return(end)
  }
  list(
    here = move_level(search, met$here, met$raise),
    status = if (end$status == "maxit" || !settled) end$status else met$status
  )
}

#' Is an iterate held back by the box of a surface?
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
is_pressed <- function(search, here) {
  any(pressed_sides(here$x, search_bounds(search), search$bounds) != 0)
}

#' The level of the group that is furthest from it, as from `model_level()`
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
sought_level <- function(search, here) {
  places <- cost_places(search)
  levels <- Map(model_level, search$models[places], here$points[places])
  level <- levels[[which.max(gather(levels, "quantile"))]]
  ends <- vapply(levels, `[[`, level$range, "range")
  level$range <- c(max(ends[1, ]), min(ends[2, ]))
  # A search that is on its way follows a quantile, and not the few draws that hold.
  if (is_pressed(search, here)) level$range[1] <- min(-level$base, level$raise)
  level
}

#' The next raise to try, or `NULL` if there is none
#' @param level list from `sought_level()`.
#' @param met,missed numeric(1): the highest raise that was met, and the lowest that was
#'   not.
#' @noRd
next_level <- function(level, met, missed) {
  step <- -level$quantile * level$rate
  beside <- function(raise, grains) {
    risk <- stats::pnorm(-level$base - raise) - grains * level$grain
    if (level$grain > 0) -stats::qnorm(min(max(risk, 0), 1)) - level$base else raise
  }
  # It aims a little low, so as to end on a level that is met.
  wanted <- level$raise + step - level$closeness / 2
  wanted <- if (step >= 0) {
    max(wanted, beside(level$raise, 1))
  } else {
    min(wanted, beside(level$raise, -1))
  }
  wanted <- min(max(wanted, level$range[1]), level$range[2])
  if (wanted <= met || wanted >= missed) wanted <- (met + missed) / 2
  closed <- is.finite(met + missed) &&
    missed <= beside(met, 1 + program_tolerance) + level$closeness
  near <- step >= 0 && step < level$closeness
  if (!closed && !near && is.finite(wanted)) wanted
}

#' Go on from an iterate at another level
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param raise numeric(1).
#' @return The iterate at that level.
#' @noRd
move_level <- function(search, here, raise) {
  for (i in cost_places(search)) {
    model_move_level(search$models[[i]], here$points[[i]], raise)
  }
  here <- resume_search(search, here$x, renewed = TRUE)
  search$former <- list()
  here
}

#' From a search's point of least violation, go on to that of the highest probability
#'
#' All its levels are lowered alike. Its cost is left out, and any means stay limits.
#' @param search environment from `new_search()`.
#' @return As for `descend()`; with no status if it is feasible after all.
#' @noRd
likeliest_point <- function(search) {
  best <- search$best
  limits <- search$limits
  open <- vapply(search$models[limits], model_can_seek, TRUE)
  hopeless <- !isTRUE(best$risk < stats::pnorm(-hopeless_margin))
  free <- search$bounds$lower < search$bounds$upper
  if (all(!best$feasible, best$broken == 0, !hopeless, any(open), any(free))) {
    x <- likeliest_of(search, open)
    if (!identical(x, best$x)) resume_search(search, x)
  }
  list(here = search$best, status = if (!search$best$feasible) "infeasible")
}

#' That point, from a search of its own on the same models
#' @param search environment from `new_search()`.
#' @param open logical, by constraint: is its probability sought?
#' @noRd
likeliest_of <- function(search, open) {
  best <- search$best
  problem <- search$problem
  problem[c("fn", "gr")] <- list(problem$constraints[open][[1]], NULL)
  inner <- new_search(problem, search$run)
  shared <- c("bounds", "key", "scale", "typical", "first_scale", "iterations", "best")
  list2env(c(mget(shared, search), list(
    models = search$models[search$limits], terms = search$terms[search$limits],
    limits = which(!open)
  )), inner)
  inner$smooth[-1] <- search$smooth[-1]
  restorers <- lapply(inner$models[open], model_seek)
  on.exit(for (restore in restorers) restore())
  best$points <- best$points[search$limits]
  raise <- min(max(-best$shortfall, sought_level(inner, best)$range[1]), 0)
  end <- seek_level(inner, move_level(inner, best, raise), enough = 0)
  search$iterations <- inner$iterations
  if (end$status == "unbounded") best$x else end$here$x
}

#' An outcome's verdict, where a probability was sought
#' @param search environment from `new_search()`.
#' @param outcome list from `judge_end()`.
#' @noRd
likeliest_verdict <- function(search, outcome) {
  if (!seeks_probability(search$problem) || outcome$code > 2) {
    return(outcome)
  }
  outcome$here$cost <- outcome$value # by which outcomes at other levels compare
  found <- outcome$results[[length(outcome$results)]]
  least <- stats::pnorm(-highest_index)
  others <- outcome$here$broken > 0 || any(is_above_alpha(outcome))
  if (min(found$prob) < least && !others && (outcome$code != 1 || outcome$retry)) {
    outcome[c("stuck", "retry", "sensitivity")] <- list(TRUE, FALSE, NULL)
    rows <- found$rows[order(found$rows$margin), ]
    return(with_verdict(
      outcome, 2L, "No point was found at which the probability is above ",
      signif(least, 1), "; it is held down by row ", enumerate(rows$row[rows$margin < 0]),
      ". Relax those limits or the bounds, or try more `starts`."
    ))
  }
  if (outcome$code == 0) {
    level <- sought_level(search, outcome$here)
    rate <- level$rate * stats::dnorm(outcome$value)
    outcome$sensitivity <- outcome$sensitivity * rate
    outcome$prices <- lapply(outcome$prices, `*`, rate)
    outcome$message <- likeliest_message(outcome$value)
  }
  outcome
}

#' Does an outcome meet its constraints, with a sought probability that is all but 0?
#' @param outcome list with a verdict, or `NULL`.
#' @noRd
is_hopeless <- function(outcome) {
  isTRUE(outcome$code == 2) && outcome$here$feasible && !any(is_above_alpha(outcome))
}

#' The message of a solve that has found the highest probability
#' @param cost numeric(1), minus its index.
#' @noRd
likeliest_message <- function(cost) {
  if (cost > -highest_index) {
    "Solved."
  } else {
    "Solved. The risk is all but 0, and other points may do as well."
  }
}

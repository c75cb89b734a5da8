# A search from one start: what it knows, and how it takes in a new point.

#' What a search keeps between its steps
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param run environment from `new_run()`.
#' @param spared list by model, as for `model_spare()`, or `NULL`.
#' @noRd
new_search <- function(problem, run, spared = NULL) {
  functions <- Filter(Negate(is.null), problem[c("fn", "ineq", "eq")])
  new_record(
    problem = problem, run = run, control = run$control, bounds = problem$bounds,
    smooth = Map(new_smooth, functions, names(functions), MoreArgs = list(problem, run)),
    spared = spared,
    models = NULL, # by constraint, and last that of any `fn` that is random
    terms = NULL, # by model, from `model_terms()`
    limits = seq_along(problem$constraints), # the places of the first
    key = next_key(run), # of the random numbers that all iterates share
    # By variable: the unit of the trust region, what it would be at 0, and the first.
    scale = NULL, typical = NULL, first_scale = NULL,
    radius = first_radius,
    return_radius = first_radius, # with which it last went back to `best`
    penalty = c(rules = 0, level = 0), # the merit's weights on the two violations
    hysteresis = penalty_hysteresis, lowered_from = Inf, # see `choose_penalty()`
    floor = -Inf, # a cost that is as good as any below it
    multipliers = NULL, # of the last step: see `new_step()`
    level_multipliers = NULL, # by group, of the last step of the phase "cost"
    prices = NULL, # of that step too: see `step_prices()`
    balance = NULL, # the slope of the cost that those multipliers would balance
    mass = c(rules = 1, level = 1, cost = 0), # their sum, in each phase
    curvature = 0, # the Hessian of `g` that has been learnt, for a mass of 1
    cuts = list(), # see R/search-bundle.R
    secant_ratios = NA, # see `starting_curvature()`
    standstill = NULL, # by phase, from `new_standstill()`
    looked_from = Inf, # see `look_further()`
    leapt_from = NULL, # see `take_leap()`
    met_raise = -Inf, # see `seek_level()`
    best = NULL, # the best iterate under the present models
    first = NULL, vouched = NULL, # iterates: see `vouch()`
    last = NULL, # the last that it moved to
    former = list(), # the `x` and `cost` of those under earlier ones
    trace = list(), iterations = 0
  )
}

#' For how long one phase's objective has stood still
#' @param mark numeric(1), the objective when it last moved by a tolerance.
#' @param steps numeric(1), those since then that promised little.
#' @param nearly logical(1): was one of their points nearly stationary?
#' @param tolerance numeric(1), that of the last.
#' @noRd
new_standstill <- function(mark = Inf, steps = 0, nearly = FALSE, tolerance = 0) {
  list(mark = mark, steps = steps, nearly = nearly, tolerance = tolerance)
}

#' Take the first iterate of a search whose models are open
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @noRd
start_search <- function(search, x) {
  read_terms(search)
  start_scale(search, x)
  for (smooth in search$smooth) probe_smooth(smooth, x, search$scale)
  here <- new_iterate(search, x, NULL)
  search$best <- here
  here <- differentiate(search, here, NULL)
  renew_scale(search, here, here, first = TRUE)
  if (gradient_is_wrong(search$smooth$fn, x, here$cost, search$scale)) {
    abort_argument("gr", "disagrees with differences of `fn` at the start.")
  }
  arrive(search, here, NULL)
}

#' Take note of the models as they are now. They stay so until a descent has ended.
#' @param search environment from `new_search()`.
#' @noRd
read_terms <- function(search) search$terms <- lapply(search$models, model_terms)

#' Does one of those terms hold for some model?
#' @param search environment from `new_search()`.
#' @param name character(1).
#' @noRd
any_term <- function(search, name) any(gather(search$terms, name))

#' Does some model serve only within a box?
#' @param search environment from `new_search()`.
#' @noRd
is_boxed <- function(search) length(gather(search$terms, "box")) > 0

#' Go on from a point, with nothing taken over from another
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @param renewed logical(1): have the models changed since the last iterate?
#' @noRd
resume_search <- function(search, x, renewed = FALSE) {
  lasts <- any_term(search, "kinked") # as a mean's curvature does, under new draws
  if (renewed) {
    probed <- probed_scales(search)
    read_terms(search)
    if (any(probed_scales(search) > unit_drift * probed, na.rm = TRUE)) {
      start_scale(search, x)
    }
    search$cuts <- list()
  }
  here <- differentiate(search, new_iterate(search, x, NULL), NULL)
  best <- search$best
  # The curvature of an earlier quantile or surface could hold the steps back for good.
  if (renewed && any_term(search, "rough")) {
    if (!lasts) search$curvature <- 0
    search$looked_from <- Inf
    search$leapt_from <- NULL
  }
  if (renewed || identical(x, best$x)) {
    if (best$feasible && !identical(x, best$x)) {
      search$former <- c(search$former, list(best[c("x", "cost")]))
    }
    search$best <- here
    search$radius <- max(search$radius, resumed_radius)
  }
  arrive(search, here, NULL)
}

#' Complete an iterate that has its slopes, and add it to the trace
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param from iterate or `NULL`.
#' @noRd
arrive <- function(search, here, from) {
  here <- add_hessians(search, here, from)
  here$cones <- iterate_cones(search, here)
  add_cut(search, here)
  if (is.null(from)) reset_standstill(search)
  search$last <- here
  note_iterate(search, here)
}

#' Forget for how long each phase has stood still
#' @param search environment from `new_search()`.
#' @noRd
reset_standstill <- function(search) {
  search$standstill <- sapply(phases, function(p) new_standstill(), simplify = FALSE)
}

#' Add an iterate to the trace
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
note_iterate <- function(search, here) {
  keep_best(search, here)
  search$trace[[length(search$trace) + 1]] <- c(
    here[c("x", "risk", "broken")], cost = here$shown, calls = search$run$counts[["g"]]
  )
  value <- user_value(search$problem, here$shown)
  count <- length(search$trace)
  set_status(search$run, sprintf("Iteration %d, value %.6g, ", count, value))
  show_progress(search$run)
  here
}

#' Keep an iterate if it is the best
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
keep_best <- function(search, here) {
  replaces <- identical(here$x, search$best$x) || is_better(here, search$best)
  if (replaces) search$best <- here
}

#' Is one iterate a better answer than another?
#'
#' What counts is first `ineq` and `eq`, then the probability up to its level, and
#' then the cost.
#' @param one,other iterates.
#' @noRd
is_better <- function(one, other) {
  rank <- function(x) {
    c(x$broken, max(x$shortfall, 0), x$violation * !x$feasible, x$cost)
  }
  first <- which(rank(one) != rank(other))[1]
  is.na(first) || rank(one)[first] < rank(other)[first]
}

#' The best feasible iterate, if it costs less than some amount
#'
#' Points that earlier models found feasible are tried on the present ones only now,
#' since that takes calls of `g`. From a point nearby, a sample needs few of its draws.
#' @param search environment from `new_search()`.
#' @param here iterate, with slopes.
#' @param cost numeric(1).
#' @noRd
feasible_below <- function(search, here, cost) {
  from <- if (any_term(search, "rough")) here
  wanted <- vapply(search$former, `[[`, 0, "cost") < cost
  wanted <- wanted & vapply(search$former, function(former) {
    identical(clamp(former$x, search_bounds(search)), former$x)
  }, TRUE)
  for (former in search$former[wanted]) {
    again <- tryCatch(
      new_iterate(search, former$x, from), chanceopt_error_result = function(e) NULL
    )
    if (!is.null(again)) keep_best(search, again)
  }
  search$former <- search$former[!wanted]
  if (search$best$feasible && search$best$cost < cost) search$best
}

#' The variables' names, for messages
#' @param search environment from `new_search()`.
#' @noRd
variable_labels <- function(search) {
  variable_names(search$problem$par, search$problem$shape)
}

#' The user's bounds, within those in which the models serve for now
#' @param search environment from `new_search()`.
#' @noRd
search_bounds <- function(search) {
  bounds <- search$bounds
  for (box in lapply(search$terms, `[[`, "box")) {
    if (!is.null(box)) {
      bounds <- list(
        lower = pmax(bounds$lower, box$lower), upper = pmin(bounds$upper, box$upper)
      )
    }
  }
  bounds
}

# What a problem's `fn` is, and what follows from that.

#' Does a problem seek the highest probability of a constraint?
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
seeks_probability <- function(problem) inherits(problem$fn, "chance_constraint")

#' Is its cost random?
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
has_random_cost <- function(problem) inherits(problem$fn, "chance_cost")

#' A problem's `fn`
#' @param fn any object.
#' @noRd
as_objective <- function(fn) {
  if (!inherits(fn, c("chance_cost", "chance_constraint"))) {
    return(as_callback(fn, "fn"))
  }
  if (inherits(fn, "chance_constraint") && limits_mean(fn)) {
    abort_argument(
      "fn", "limits a mean, and has no probability to raise. To minimise a mean or a ",
      "CVaR, use chance_cost()."
    )
  }
  check_format(fn, "fn")
}

#' The constraints that a fit reports on: those given, and last any whose probability is
#' sought, under the name `fn`
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
reported <- function(problem) {
  given <- problem$constraints
  if (!seeks_probability(problem)) {
    given
  } else if (length(given) == 0) {
    list(problem$fn)
  } else {
    c(given, list(fn = problem$fn))
  }
}

# The highest probability is first sought at this risk.
first_risk <- 0.1

#' All that a problem needs models of: its constraints, and last any `fn` that is random
#'
#' That one has a `role`. A cost is a constraint with a limit of 0 on its bad side.
#' @param problem list of the checked arguments of `chance_optim()`.
#' @noRd
modelled <- function(problem) {
  fn <- problem$fn
  if (is.function(fn)) {
    return(problem$constraints)
  }
  if (seeks_probability(problem)) {
    fn[c("role", "alpha")] <- list("sought", first_risk)
    fn$noise$confidence <- NULL
    return(c(problem$constraints, list(fn)))
  }
  c(problem$constraints, list(list(
    g = fn$f, noise = fn$noise, upper = if (problem$maximize) Inf else 0,
    lower = if (problem$maximize) 0 else -Inf,
    alpha = if (fn$measure == "mean") 1 / 2 else fn$alpha, joint = TRUE,
    vectorized = fn$vectorized, jacobian = NULL, perturbed = FALSE,
    measure = fn$measure, role = "cost", runs = fn[["runs"]]
  )))
}

#' Is one of those a random cost?
#' @param constraint list from `modelled()`.
#' @noRd
is_cost <- function(constraint) identical(constraint$role, "cost")

#' What a search minimises, as the user's value
#'
#' For a probability, that is minus its index.
#' @param problem list of the checked arguments of `chance_optim()`.
#' @param cost numeric.
#' @noRd
user_value <- function(problem, cost) {
  value <- if (problem$maximize) -cost else cost
  if (seeks_probability(problem)) stats::pnorm(value) else value
}

#' A change of an index that moves neither of its tails by more than some share
#' @param share,index numeric(1).
#' @noRd
index_change <- function(share, index) share / (abs(index) + 1)

#' A problem at other risks
#' @param problem list from `new_problem()`.
#' @param alpha any object.
#' @noRd
with_alpha <- function(problem, alpha) {
  constraints <- problem$constraints
  levelled <- which(!vapply(constraints, function(x) identical(x$measure, "mean"), TRUE))
  if (length(levelled) == 0) {
    if (!has_random_cost(problem) || problem$fn$measure == "mean") {
      abort_argument("alpha", "is used neither by `fn` nor by any constraint.")
    }
    problem$fn <- at_alpha(problem$fn, unname(alpha))
    return(problem)
  }
  labels <- labels_or(names(constraints), length(constraints))
  places <- match(names(alpha), labels)
  own <- length(constraints) == 1 && !is.list(alpha) &&
    (is.null(names(constraints)) || anyNA(places) && !constraints[[1]]$joint)
  if (own || is.null(names(alpha)) && length(alpha) == 1) {
    places <- levelled
    alpha <- list(unlist(alpha))
  }
  if (length(places) == 0 || !all(places %in% levelled) || anyDuplicated(places)) {
    abort_argument(
      "alpha", "must be one number, or name each constraint that changes: ",
      enumerate(labels[levelled]), "."
    )
  }
  problem$constraints[places] <- Map(at_alpha, constraints[places], unname(alpha))
  problem
}

#' A constraint or a cost at another risk
#' @param x `chance_constraint` or `chance_cost`.
#' @param alpha any object.
#' @noRd
at_alpha <- function(x, alpha) {
  x$alpha <- as_alpha(alpha)
  if (!isFALSE(x$joint) && length(x$alpha) > 1) {
    abort_argument("alpha", "must be one number unless `joint = FALSE`.")
  }
  check_scenarios(x$noise, x$alpha)
  x
}

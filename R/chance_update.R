#' Solve a problem again, with changes
#'
#' The solve starts at the fit's point, or at the first start if the fit was unbounded.
#' Where a stand-in was learnt for a `g` that has not changed, it starts with the fit's
#' `runs`, so a slow `g` is called less. Two of those are made again first, and all are
#' dropped if they differ. A linear `g` is measured afresh.
#'
#' @param object A `chance_fit`.
#' @param ... Named arguments of [chance_optim()]. Each replaces the fit's own, and `NULL`
#'   removes it; a new `fn` also removes `gr`. But a plain list as `control` changes only
#'   the options that it names. A cluster is not kept in a fit, so give `map` again.
#' @param alpha Number or `NULL`: the new risk of all constraints, or with none, of the
#'   cost. A named vector or list changes the constraints that it names. For a single
#'   constraint with `joint = FALSE`, it may be as in [chance_constraint()].
#' @return A `chance_fit`, whose `counts` are of this solve alone.
#' @seealso [chance_frontier()] solves at many values of `alpha`.
#' @examples
#' stock <- chance_constraint(
#'   function(x, demand) demand - x, noise_normal(c(100, 60), c(15, 20))
#' )
#' fit <- chance_optim(c(bread = 0, milk = 0), sum, stock)
#' update(fit, alpha = 0.01)
#' coef(update(fit, upper = c(milk = 95), integer = TRUE))
#' @export
update.chance_fit <- function(object, ..., alpha = NULL) {
  fit <- as_fit(object, "object")
  changes <- list(...)
  labels <- names(changes) %||% character(length(changes))
  if (!all(is_own_name(labels))) {
    abort_argument("...", "must name each argument of chance_optim() that changes, once.")
  }
  unknown <- setdiff(labels, names(formals(chance_optim)))
  check_arguments(unknown, length(unknown), "chance_optim", chance_optim)
  given <- fit_arguments(fit)
  if ("fn" %in% labels) given["gr"] <- list(NULL)
  options <- changes[["control"]]
  if (is.list(options) && !is.object(options)) {
    check_options(options)
    changes$control <- replace(given$control, names(options), options)
  }
  given[labels] <- changes
  problem <- do.call(new_problem, given[names(given) != "control"], quote = TRUE)
  if (!is.null(alpha)) problem <- with_alpha(problem, alpha)
  out <- solve_with_runs(problem, as_control(given$control), fit)
  if (out$convergence != 0) warn("convergence", out$message)
  out
}

#' The arguments of `chance_optim()` that solve a fit's problem from its point
#' @param fit `chance_fit`.
#' @noRd
fit_arguments <- function(fit) {
  problem <- fit$problem
  shape <- problem[["shape"]]
  labels <- names(problem$par)
  # So that they still fit a start of another size, or in another order.
  by_variable <- function(x) {
    if (length(unique(x)) <= 1) {
      x[1]
    } else if (is.null(shape$blocks)) {
      shaped(stats::setNames(x, usable_names(labels)), shape)
    } else {
      shaped(x, shape)
    }
  }
  bounds <- problem[["given_bounds"]] %||% problem$bounds
  list(
    par = if (fit$convergence == 3) shaped(problem$par, shape) else fit$par,
    fn = problem$fn, constraints = problem$constraints, gr = problem[["gr"]],
    ineq = problem[["ineq"]], eq = problem[["eq"]], lower = by_variable(bounds$lower),
    upper = by_variable(bounds$upper), maximize = problem$maximize,
    control = problem$control, integer = by_variable(problem[["integer"]])
  )
}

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
    (is.null(names(constraints)) || anyNA(places))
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

#' Solve a problem with what a fit has learnt of its functions
#' @param problem list from `new_problem()`.
#' @param control `chance_control`.
#' @param fit `chance_fit`.
#' @noRd
solve_with_runs <- function(problem, control, fit) {
  key <- function(x, problem) {
    list(
      x$g, x$perturbed, isTRUE(x$random), x$noise$size, x$noise$names,
      length(problem$par), names(problem$par), problem[["shape"]]
    )
  }
  known <- lapply(modelled(fit$problem), key, fit$problem)
  runs <- lapply(modelled(problem), function(x) {
    place <- Position(function(other) identical(other, key(x, problem)), known)
    # Any runs of the user's are among the fit's, unless they are new.
    same <- identical(x[["runs"]], modelled(fit$problem)[place][[1]][["runs"]])
    if (same) fit[["runs"]][place][[1]]
  })
  taught <- problem
  for (i in which(lengths(runs) > 0)) {
    if (i > length(problem$constraints)) {
      taught$fn$runs <- runs[i]
    } else {
      taught$constraints[[i]]$runs <- runs[i]
    }
  }
  quiet <- "chanceopt_warning_runs"[any(lengths(runs) > 0)]
  out <- suppressWarnings(solve_problem(taught, control), classes = quiet)
  out$problem[c("fn", "constraints")] <- problem[c("fn", "constraints")]
  out
}

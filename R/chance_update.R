#' Solve a problem again, with changes
#'
#' The solve starts at the fit's point, or at the first start if the fit was unbounded.
#' Where a stand-in was learnt for a `g` that has not changed, it starts with the fit's
#' `runs`. Two of those are made again first, and all are dropped if they differ. That
#' saves about half the calls of a solve that took a thousand, and may save none of one
#' that took a hundred. A linear `g` is measured afresh.
#'
#' @param object A `chance_fit`.
#' @param ... Named arguments of [chance_optim()]. Each replaces the fit's own, and `NULL`
#'   removes a function or a bound; a new `fn` also removes `gr`. But what has names in
#'   `lower`, `upper` or `control` changes only the variables or options that it names. A
#'   cluster is not kept in a fit, so give `map` again.
#' @param alpha Number or `NULL`: the new risk of all constraints, or with none, of the
#'   cost. A named vector or list changes the constraints that it names; or the rows, of a
#'   single constraint with `joint = FALSE`.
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
  for (option in intersect(unknown, names(formals(chance_control)))) {
    abort_argument(option, "is an option: give `control = list(", option, " = ...)`.")
  }
  check_arguments(unknown, length(unknown), "chance_optim", chance_optim)
  given <- fit_arguments(fit)
  if ("fn" %in% labels) given["gr"] <- list(NULL)
  options <- changes[["control"]]
  if (is.list(options) && !is.object(options)) {
    check_options(options)
    changes$control <- replace(given$control, names(options), options)
  }
  for (side in intersect(c("lower", "upper"), labels)) {
    changes[side] <- list(merged_bound(changes[[side]], given, side, changes[["par"]]))
  }
  given[labels] <- changes
  problem <- do.call(new_problem, given[names(given) != "control"], quote = TRUE)
  if (!is.null(alpha)) problem <- with_alpha(problem, all_alphas(fit, problem, alpha))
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
  # Fits that were stored without the user's own have them by variable.
  given <- problem[["given"]] %||% lapply(
    c(problem$bounds, list(integer = problem[["integer"]])),
    function(x) if (!is.null(x)) shaped(x, shape)
  )
  c(given, list(
    par = if (fit$convergence == 3) shaped(problem$par, shape) else fit$par,
    fn = problem$fn, constraints = problem$constraints, gr = problem[["gr"]],
    ineq = problem[["ineq"]], eq = problem[["eq"]], maximize = problem$maximize,
    control = problem$control
  ))
}

#' A bound that names some variables, with the old one for the others
#' @param new any object.
#' @param given list from `fit_arguments()`.
#' @param side character(1), `"lower"` or `"upper"`.
#' @param par any object: a new start, or `NULL`.
#' @noRd
merged_bound <- function(new, given, side, par) {
  if (is.null(names(new)) || is.data.frame(new)) {
    return(new)
  }
  par <- par %||% given$par
  shape <- point_shape(par, "par")
  x <- as_point(par, "par")
  read <- function(bound) {
    sides <- replace(list(lower = NULL, upper = NULL), side, list(bound))
    as_bounds(sides$lower, sides$upper, x, shape, sides_of(par) %||% shape)[[side]]
  }
  values <- read(new)
  zeros <- function(x) replace(untabled(x) %||% 0, TRUE, 0)
  named <- is.finite(read(if (is.list(new)) lapply(new, zeros) else zeros(new)))
  if (all(named)) {
    return(new)
  }
  shaped(stats::setNames(ifelse(named, values, read(given[[side]])), names(x)), shape)
}

#' An `alpha` that names some rows of a fit's one constraint, with the old for the others
#' @param fit `chance_fit`.
#' @param problem list from `new_problem()`.
#' @param alpha any object.
#' @noRd
all_alphas <- function(fit, problem, alpha) {
  own <- problem$constraints
  by_row <- length(own) == 1 && !own[[1]]$joint && is.numeric(alpha) &&
    identical(own, fit$problem$constraints) && !is.null(names(alpha))
  rows <- fit$rows$row[row_places(fit)$constraint == 1]
  if (!by_row || !all(names(alpha) %in% rows)) {
    return(alpha)
  }
  replace(stats::setNames(fit$alpha[seq_along(rows)], rows), names(alpha), alpha)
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

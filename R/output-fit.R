#' The object that `chance_optim()` returns
#' @param problem list of its checked arguments.
#' @param run environment from `new_run()`.
#' @param outcome list from `new_outcome()` with a verdict, or the verdict alone
#'   if the solve ended before its first point was known.
#' @noRd
new_fit <- function(problem, run, outcome) {
  control <- run$given
  if (!is.function(control$map)) control$map <- lapply # a cluster cannot be stored
  sign <- if (problem$maximize) -1 else 1
  results <- outcome$results
  constraints <- reported(problem)
  sought <- if (seeks_probability(problem)) results[length(constraints)][[1]]
  if (!is.null(sought)) results[[length(results)]]$alpha[] <- NA
  labels <- group_labels(results, constraints)
  by_group <- function(name) {
    none <- rep(NA_real_, length(constraints) > 0)
    stats::setNames(unlist(lapply(results, `[[`, name)) %||% none, labels)
  }
  by_model <- function(get, type = "") {
    stats::setNames(
      vapply(results, get, type), names(constraints)[seq_along(results)]
    )
  }
  by_constraint <- function(x) {
    if (length(x) == 1) x[[1]] else stats::setNames(x, names(constraints)[seq_along(x)])
  }
  failures <- lapply(seq_along(results), function(i) {
    if (is.null(outcome$models)) {
      return(results[[i]]$design_point)
    }
    model_design_point(outcome$models[[i]], outcome$here$points[[i]], results[[i]]$rows)
  })
  alpha <- by_group("alpha")
  steps <- outcome$trace
  column <- function(name) vapply(steps, `[[`, 0, name)
  rows <- all_rows(results, constraints)
  x <- outcome$here$x %||% clamp(unname(problem$par), problem$bounds)
  cost <- outcome[["cost"]]
  sensitivity <- alpha_slopes(results, outcome$sensitivity) %||% (NA_real_ * alpha)
  names(sensitivity) <- labels
  if (length(alpha) == 0) {
    sensitivity <- c(cost = if (outcome$code == 0) cost$slope else NA_real_)
  }
  fit <- structure(list(
    par = shaped(stats::setNames(x, names(problem$par)), problem$shape),
    value = if (is.null(sought)) {
      user_value(problem, cost$value %||% outcome$here$cost %||% NA_real_)
    } else {
      if (problem$maximize) min(sought$prob) else max(sought$risk)
    },
    counts = run$counts, convergence = outcome$code, message = outcome$message,
    prob = by_group("prob"), risk = by_group("risk"), se = by_group("se"), alpha = alpha,
    sensitivity = sign * sensitivity,
    model = by_model(function(x) x$model), basis = by_model(function(x) x$basis),
    trusted = by_model(function(x) is.null(x$doubt), TRUE),
    drivers = by_constraint(lapply(results, `[[`, "drivers")),
    rows = rows[names(rows) != "group"],
    trace = list2DF(list(
      iteration = seq_along(steps) - 1L, value = user_value(problem, column("cost")),
      risk = column("risk"),
      violation = column("broken"), calls = column("calls")
    )),
    path = matrix(
      as.double(unlist(lapply(steps, `[[`, "x"))), length(steps), length(problem$par),
      byrow = TRUE, dimnames = list(NULL, names(problem$par))
    ),
    problem = c(problem, list(control = unclass(control))),
    format = least_format(
      seeks_probability(problem) || !is.null(problem$shape$blocks),
      c(problem$constraints, Filter(is.list, problem["fn"]))
    ),
    value_se = cost$se %||% sought$se[which.max(sought$risk)] %||% 0,
    bound = user_value(problem, outcome[["bound"]] %||% NA_real_),
    new_risk = by_group("new_risk"), failed = run$failed,
    learned = lapply(results, `[[`, "learned"),
    cost = if (!is.null(cost)) {
      c(cost[c("model", "basis")], trusted = is.null(cost$doubt))
    },
    audit = by_model(function(x) x$plain, 0),
    optimum = if (outcome$code == 0 && isTRUE(outcome$global)) "global" else "local",
    engine = outcome[["engine"]] %||% "builtin",
    wanted_calls = by_model(function(x) x$wanted_calls %||% NA_real_, 0),
    prices = price_table(problem, run, outcome, x),
    design_point = by_constraint(failures), runs = lapply(outcome$models, model_runs)
  ), class = "chance_fit")
  if (any(are_fitted(constraints))) {
    for (name in c("risk_bound", "fitted_alpha")) fit[[name]] <- by_group(name)
  }
  fit
}

#' Names for the groups; `NULL` for one joint constraint with no name
#' @param results list, by constraint, of lists with a table of `rows`.
#' @param constraints list.
#' @noRd
group_labels <- function(results, constraints) {
  if (length(results) == 0) {
    return(NULL)
  }
  lone <- length(constraints) == 1 && is.null(names(constraints))
  label_one <- function(result, constraint, label) {
    if (constraint$joint) {
      if (!lone) label
    } else {
      paste0(if (!lone) paste0(label, "."), result$rows$row)
    }
  }
  labels <- labels_or(names(constraints), length(constraints))
  unlist(Map(label_one, results, constraints, labels), use.names = FALSE)
}

#' @export
coef.chance_fit <- function(object, ...) object$par

#' A fit's variables as a plain vector, with any names
#' @param fit list with the fields of a fit.
#' @noRd
flat_par <- function(fit) {
  stats::setNames(as.vector(unlist(fit$par, use.names = FALSE)), names(fit$problem$par))
}

#' The constraints that a fit reports on. One that was sought has the risk that was found
#' as its `alpha`.
#' @param fit `chance_fit`.
#' @noRd
attained_constraints <- function(fit) {
  constraints <- reported(fit$problem)
  if (seeks_probability(fit$problem)) {
    risk <- if (fit$problem$maximize) 1 - fit$value else fit$value
    least <- stats::pnorm(-highest_index)
    constraints[[length(constraints)]]$alpha <-
      if (is.na(risk)) first_risk else min(max(risk, least), 1 - least)
  }
  constraints
}

#' The levels to which a fit held its constraints on their laws
#' @param fit `chance_fit`.
#' @return Its `constraints`, of which the first so many are `levelled`; and by group, the
#'   `place` of its constraint and its `fitted_alpha`.
#' @noRd
fit_levels <- function(fit) {
  places <- row_places(fit)
  list(
    constraints = attained_constraints(fit), levelled = length(fit$problem$constraints),
    place = places$constraint[!duplicated(places$group)], fitted_alpha = fit$fitted_alpha
  )
}

# An *iterate* is everything known at one `x`. Its *rules* are the deterministic
# constraints: `ineq`, `eq` and the faces that have no noise.

#' Evaluate the problem at `x`
#' @param search environment from `new_search()`.
#' @param x numeric.
#' @param from iterate with slopes, or `NULL`.
#' @return `NULL` if something is not finite there; without `from`, that is an error.
#' @noRd
new_iterate <- function(search, x, from) {
  smooth <- lapply(search$smooth, function(s) list(x = x, value = smooth_at(s, x)[, 1]))
  for (name in names(smooth)) {
    value <- search$smooth[[name]]$sign * smooth[[name]]$value
    if (all(is.finite(value))) next
    if (!is.null(from)) {
      return(NULL)
    }
    abort_callback(
      name, "result", paste0("returned ", value[!is.finite(value)][1], " at the start."),
      x
    )
  }
  points <- unname(together(search$run, search$models, function(model, i) {
    model_point(model, x, from$points[[i]], search$key)
  }))
  if (any(lengths(points) == 0)) {
    return(NULL)
  }
  measure(search, list(
    x = x, cost = smooth$fn$value,
    smooth = smooth, # by function: its value, and later its slopes and Hessian
    points = points, # by model
    rule_unit = from$rule_unit, # by row of `rule_rows()`
    cones = NULL, # from `iterate_cones()`, once the search has moved here
    # From `measure()`.
    shown = NULL, # the cost; or for a probability, minus the index that it has attained
    violation = NULL, # the largest of the rules, and of the quantiles, in their units
    error = NULL, # of those two
    broken = NULL, # the part of the first that is beyond the tolerances of `ineq`, `eq`
    shortfall = NULL, risk = NULL, # of the group whose index is furthest from its level
    feasible = NULL
  ), from)
}

#' `ineq` and `eq` as rows that must be at most 0
#' @param here iterate.
#' @param field character(1), `"value"` or `"slope"`.
#' @return A matrix: `ineq`, `eq` and minus `eq`.
#' @noRd
rule_rows <- function(here, field) {
  none <- matrix(0, 0, if (field == "value") 1 else length(here$x))
  part <- function(name) as.matrix(here$smooth[[name]][[field]] %||% none)
  rbind(part("ineq"), part("eq"), -part("eq"))
}

#' The size of the terms of each row of `rule_rows()`
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param sloped iterate whose slopes serve for it, or `NULL`.
#' @noRd
rule_terms <- function(search, here, sloped) {
  if (is.null(sloped)) {
    return(0 * rule_rows(here, "value")[, 1])
  }
  drop(abs(rule_rows(sloped, "slope")) %*% (abs(here$x) + least_magnitude * search$scale))
}

#' The relative error of `ineq` and `eq`
#' @param search environment from `new_search()`.
#' @noRd
rule_precision <- function(search) max(gather(search$smooth[-1], "precision"), 0)

#' The places of the models that give the cost, if it is random
#' @param search environment from `new_search()`.
#' @noRd
cost_places <- function(search) setdiff(seq_along(search$models), search$limits)

#' An iterate with its cost, if that is random
#'
#' Where a probability is sought, the cost is the worst quantile less the level. That is
#' minus the index, to the first order.
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @noRd
with_random_cost <- function(search, here) {
  places <- cost_places(search)
  if (length(places) > 0) {
    here$cost <- max(unlist(Map(model_cost, search$models[places], here$points[places])))
  }
  here$shown <- here$cost
  if (any(gather(search$terms, "sought"))) {
    attained <- Map(model_attained, search$models[places], here$points[places])
    here$shown <- -min(unlist(attained))
  }
  here
}

#' Fill in how far an iterate is from feasible, and any random cost
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param sloped iterate whose slopes serve for it, or `NULL`.
#' @noRd
measure <- function(search, here, sloped) {
  value <- rule_rows(here, "value")[, 1]
  unit <- here$rule_unit %||% 1
  terms <- rule_terms(search, here, sloped)
  error <- rule_precision(search) * terms
  here <- with_random_cost(search, here)
  sought <- which(gather(search$terms, "sought"))
  points <- here$points[c(search$limits, sought)]
  field <- function(name) as.double(gather(points, name))
  sure <- field("deterministic") > 0
  groups <- lapply(here$points[search$limits], `[[`, "groups")
  quantile <- gather(groups, "quantile")
  rules <- c(value / unit, (-field("gap") / field("unit"))[sure])
  rule_error <- c(error / unit, (field("error") / field("unit"))[sure])
  near <- function(x, error) max(error[x > -noise_multiple * error], 0)
  here$violation <- c(rules = max(rules, 0), level = max(quantile, 0))
  here$error <- c(near(rules, rule_error), near(quantile, gather(groups, "error")))
  here$broken <- max((value - feasibility_tolerance * terms - 2 * error) / unit, 0)
  attained <- c(gather(groups, "attained"), Inf)
  terms <- search$terms[search$limits]
  short <- c(gather(terms, "levels"), 0) - attained
  here$shortfall <- max(short, if (any(sure & field("margin") < 0)) Inf)
  averaged <- rep(gather(terms, "averaged"), lengths(lapply(terms, `[[`, "levels")))
  risky <- which(!c(averaged, TRUE))
  here$risk <- stats::pnorm(-attained[risky][which.max(short[risky])])[1]
  here$feasible <- here$broken == 0 && here$shortfall <= 0
  here
}

#' Add all slopes to an iterate
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param from iterate or `NULL`.
#' @return `NULL` if one is not finite; without `from`, that is an error.
#' @noRd
differentiate <- function(search, here, from) {
  for (name in names(here$smooth)) {
    part <- here$smooth[[name]][c("x", "value")]
    slopes <- smooth_slopes(search$smooth[[name]], here$x, part$value, search$scale)
    part <- c(part, slopes)
    if (!all(is.finite(part$slope))) {
      if (is.null(from)) {
        abort_callback(name, "result", "has no finite derivative at the start.", here$x)
      }
      return(NULL)
    }
    here$smooth[[name]] <- part
  }
  here$points <- unname(together(search$run, search$models, function(model, i) {
    model_slopes(model, here$points[[i]], from$points[[i]], search$key)
  }))
  if (any(lengths(here$points) == 0)) {
    return(NULL)
  }
  unit <- abs(rule_rows(here, "value")[, 1]) +
    drop(abs(rule_rows(here, "slope")) %*% search$scale)
  unit[unit == 0] <- 1
  outdated <- is.null(here$rule_unit) || are_outdated(here$rule_unit, unit)
  if (outdated) here$rule_unit <- unit
  measure(search, here, here)
}

#' All of an iterate's constraints as cones
#' @param search environment from `new_search()`.
#' @param here iterate.
#' @param sloped iterate whose slopes serve for it.
#' @return The cones of `rule_rows()` and then of each model, with the `source` of
#'   each: 0, or the model's place.
#' @noRd
iterate_cones <- function(search, here, sloped = here) {
  terms <- rule_terms(search, here, sloped)
  rules <- new_cones(
    -rule_rows(here, "value")[, 1], -rule_rows(sloped, "slope"), here$rule_unit,
    terms, rule_precision(search) * terms
  )
  by_model <- lapply(seq_along(search$models), function(i) {
    point <- here$points[[i]]
    cones <- model_cones(search$models[[i]], point, sloped$points[[i]], here$cost)
    with_cuts(search, here, cones, i)
  })
  parts <- c(list(rules), by_model)
  cones <- stack_cones(parts, c(0L, lengths(lapply(search$terms, `[[`, "levels"))))
  cones$source <- rep(seq_along(parts) - 1L, lengths(lapply(parts, `[[`, "gap")))
  cones
}

#' Which variables does the cost press onto a bound?
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @noRd
pinned_variables <- function(search, here) {
  slope <- here$smooth$fn$slope[1, ]
  here$x == search$bounds$lower & slope >= 0 | here$x == search$bounds$upper & slope <= 0
}

#' The size of the cost's terms, less those that a bound holds
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @noRd
cost_size <- function(search, here) {
  if (any(gather(search$terms, "sought"))) {
    return(1) # standard deviation
  }
  slope <- here$smooth$fn$slope[1, ]
  for (i in cost_places(search)) slope <- here$points[[i]]$gap_slope[1, ]
  terms <- abs(slope) * (abs(here$x) + least_magnitude * search$scale)
  sum(terms[!pinned_variables(search, here)])
}

#' The error of the cost
#' @param search environment from `new_search()`.
#' @param here iterate with slopes.
#' @noRd
cost_error <- function(search, here) {
  search$smooth$fn$precision * (abs(here$cost) + sum(abs(here$smooth$fn$slope * here$x)))
}
